"""Projects for tests of the pipeline, and a way to run their steps without Snakemake."""

import shutil
from contextlib import chdir
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from stpanel.replication import layout
from stpanel.replication.configuration import Project
from stpanel.replication.project_files import bundled
from stpanel.replication.scorecard import read_rows

DATASET = {"version": 1, "file": "towns.csv", "unit": "town", "time": "year"}
STUDY = {
    "version": 1,
    "datasets": ["towns"],
    "weights": {"ring": {"file": "ring.csv", "directed": False}},
    "models": {"main": {"formula": "y ~ W(y) + x", "weights": "ring"}},
}
PLAIN_STUDY = {"version": 1, "datasets": ["towns"], "models": {"main": {"formula": "y ~ x"}}}


def write(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
    path.write_text(text, encoding="utf-8")


def towns():
    rng = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([[f"T{i}" for i in range(12)], range(2001, 2007)])
    frame = index.to_frame(index=False, name=["town", "year"]).assign(x=rng.normal(size=72))
    return frame.assign(y=2 * frame["x"] + rng.normal(size=72))


def lay_out(directory):
    """A user's project: a panel, a ring of neighbours, and the study `mine`."""
    write(directory / "towns.csv", towns().to_csv(index=False))
    links = "".join(f"T{i},T{(i + 1) % 12}\n" for i in range(12))
    write(directory / "ring.csv", "from,to\n" + links)
    write(directory / "config/datasets/towns.yaml", DATASET)
    write(directory / "config/studies/mine.yaml", STUDY)
    shutil.copy(bundled() / "Snakefile", directory)


def step(name, *arguments):
    import_module(f"stpanel.replication.steps.{name}").run(Project(), *arguments)


def build(study):
    """Run a study's steps in the working directory, and return its scorecard."""
    for dataset in Project().study(study).datasets:
        step("clean", dataset)
    for name in ("weights", "estimate", "render"):
        step(name, study)
    return read_rows(layout.study_scorecard(study))


def replicate(directory, study, exhibits):
    """Build some exhibits of a shipped study, and return its scorecard as a frame."""
    for folder in ("config/datasets", "data/published"):
        shutil.copytree(bundled() / folder, directory / folder, dirs_exist_ok=True)
    spec = yaml.safe_load((bundled() / f"config/studies/{study}.yaml").read_text(encoding="utf-8"))
    spec["exhibits"] = {name: spec["exhibits"][name] for name in exhibits}
    write(directory / f"config/studies/{study}.yaml", spec)
    with chdir(directory):
        return pd.DataFrame(build(study))
