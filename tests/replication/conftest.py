import pytest
from small_project import lay_out


@pytest.fixture
def own_project(tmp_path, monkeypatch):
    """The working directory is a user's small project, in a path with a space."""
    directory = tmp_path / "my project"
    lay_out(directory)
    monkeypatch.chdir(directory)
    monkeypatch.delenv("STPANEL_MIRROR", raising=False)
    monkeypatch.setenv("STPANEL_OFFLINE", "1")
    return directory
