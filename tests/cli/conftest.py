import shlex

import pytest
from click.testing import CliRunner

from stpanel.cli import main
from stpanel.replication.datasets import munnell


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command line in a directory that holds states.csv and borders.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("STPANEL_MIRROR", raising=False)
    monkeypatch.delenv("STPANEL_OFFLINE", raising=False)
    munnell.frame().query("year > 1979").to_csv("states.csv", index=False)
    munnell.borders().to_csv("borders.csv", index=False)
    return lambda line: CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
