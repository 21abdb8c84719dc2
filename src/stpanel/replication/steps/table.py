"""Rebuild one exhibit alone, by its name STUDY-EXHIBIT."""

from stpanel.errors import InputError
from stpanel.replication.configuration import Project
from stpanel.replication.report.exhibit import Exhibits


def run(project: Project, name: str) -> None:
    study, exhibit = project.find_exhibit(name)
    built = Exhibits(project, study).build(exhibit)
    if not any(block["type"] == "table" for block in built["blocks"]):
        raise InputError(f"{name} holds no table. Ask for reports/{study}.html instead.")
