"""Fit all the models of a study, and save each as JSON."""

from stpanel.fitting import fit
from stpanel.replication import layout
from stpanel.replication.configuration import Project
from stpanel.replication.jobs import log, within
from stpanel.replication.workspace import Workspace


def run(project: Project, study: str) -> None:
    workspace = Workspace(project, study)
    folder = layout.fits(study)
    folder.mkdir(parents=True, exist_ok=True)
    for model in workspace.study.models:
        with within(f"model {model}"):
            result = fit(**workspace.arguments(model))
            result.save(folder / f"{model}.json")
        log.info("%s: %s", model, result.method)
