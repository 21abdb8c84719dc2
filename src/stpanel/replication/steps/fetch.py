"""Get a dataset's downloads, and record those that could not be had."""

from stpanel.replication import layout
from stpanel.replication.configuration import Project
from stpanel.replication.datasets.download import Unavailable, download
from stpanel.replication.jobs import log


def run(project: Project, dataset: str) -> None:
    config = project.config
    missing: dict[str, str] = {}
    for item in project.downloads(dataset):
        target = project.raw_folder(dataset) / item.file
        # Once one file is out of reach, waiting for the others to fail too would be time lost.
        offline = config.offline or bool(missing)
        try:
            download(item.url, target, sha256=item.sha256, mirror=config.mirror, offline=offline)
        except Unavailable as error:
            if project.dataset(dataset).cleaner is None:
                raise
            untried = f"{item.file} was not requested, since another download had failed."
            missing[item.file] = untried if offline and not config.offline else str(error)
            log.warning("%s", missing[item.file])
    state = project.raw_state(dataset)
    layout.write_json(layout.fetched(dataset), {"version": 1, "missing": missing, "state": state})
