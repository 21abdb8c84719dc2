from pathlib import Path

import pytest
from small_project import DATASET, STUDY, write

from stpanel.errors import InputError
from stpanel.replication.configuration import Project
from stpanel.replication.project_files import bundled

pytestmark = pytest.mark.usefixtures("own_project")


def test_every_shipped_file_is_valid(monkeypatch):
    monkeypatch.chdir(bundled())
    project = Project()
    assert {"munnell", "cigarettes"} <= set(project.selected)
    for study in project.selected:
        for exhibit in project.exhibits(study):
            assert callable(project.builder(study, exhibit)[0].build)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"titel": "x"}, "Did you mean 'title'"),
        ({"version": 2}, "version 1 only"),
        ({"datasets": ["town"]}, "Did you mean 'towns'"),
        ({"models": {"m": {"formla": "y ~ x"}}}, "models.m: .* Did you mean 'formula'"),
        ({"models": {"m": {}}}, "models.m: The key 'formula' is missing"),
        ({"models": {"m": {"formula": "y ~ x", "weights": "rings"}}}, "Did you mean 'ring'"),
        ({"models": {"../m": {"formula": "y ~ x"}}}, "cannot be used in file names"),
        ({"defaults": {"fixed_efects": "both"}}, "Did you mean 'fixed_effects'"),
        ({"defaults": {"fixed_effects": "bth"}}, "Did you mean 'both'"),
        ({"weights": {"ring": {"file": "a", "normalise": "row"}}}, "Did you mean 'normalize'"),
        ({"weights": {"ring": {"variable": "x", "nearest": "few"}}}, "weights.ring.nearest"),
        ({"uses": ["mine"]}, "circle"),
    ],
)
def test_a_fault_in_a_study_names_the_file_and_the_key(change, message):
    write("config/studies/mine.yaml", STUDY | change)
    with pytest.raises(InputError, match=f"^config/studies/mine.yaml: .*{message}"):
        Project().study("mine")


@pytest.mark.parametrize(
    ("exhibit", "message"),
    [
        ({"kind": "estimats"}, "Did you mean 'estimates'"),
        ({"kind": "os.path"}, "Unknown kind of exhibit"),
        ({"kind": "estimates", "efects": True}, "Did you mean 'effects'"),
    ],
)
def test_a_fault_in_an_exhibit_is_named(exhibit, message):
    write("config/studies/mine.yaml", STUDY | {"exhibits": {"one": exhibit}})
    with pytest.raises(InputError, match=message):
        Project().builder("mine", "one")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version: 1\ntitle: a\ntitle: b\n", "line 3: .* twice"),
        ("version: 1\ntitle: [a\n", "not valid YAML"),
        ("title: !!python/object/apply:os.getcwd []\n", "not valid YAML"),
        ("", "key: value"),
    ],
)
def test_faulty_yaml_is_named(text, message):
    write("config/studies/mine.yaml", text)
    with pytest.raises(InputError, match=message):
        Project().study("mine")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"cleaner": "munnell"}, "exactly one"), ({"file": None, "url": "file.csv"}, "sha256")],
)
def test_a_dataset_has_one_checked_source(change, message):
    write("config/datasets/towns.yaml", DATASET | change)
    with pytest.raises(InputError, match=message):
        Project().dataset("towns")


def test_the_command_line_beats_the_environment_which_beats_the_file(monkeypatch):
    write("config/config.yaml", {"size": "full", "offline": False, "mirror": "a"})
    monkeypatch.setenv("STPANEL_MIRROR", "b")
    config = Project().config
    assert (config.size, config.offline, config.mirror) == ("full", True, Path("b"))
    assert Project({"mirror": "c"}).config.mirror == Path("c")
    with pytest.raises(InputError, match="Did you mean 'size'"):
        Project({"sise": "full"})
