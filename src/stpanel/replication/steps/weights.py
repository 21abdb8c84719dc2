"""Build the weights of a study, and store each as an edge list.

The list is stored before normalisation, so that a model on fewer units can cut it first.
"""

from dataclasses import replace

from stpanel.replication import layout
from stpanel.replication.configuration import Project
from stpanel.replication.jobs import log, within
from stpanel.replication.workspace import Workspace


def run(project: Project, study: str) -> None:
    workspace = Workspace(project, study)
    folder = layout.weights(study)
    folder.mkdir(parents=True, exist_ok=True)
    for name, entry in workspace.study.weights.items():
        dataset = workspace.study.dataset_name(entry.dataset)
        with within(f"weights {name}"):
            spec = (
                entry.spec(workspace.table_file(entry.table, dataset))
                if entry.table
                else entry.spec()
            )
            weights = replace(spec, normalize="none").build(
                workspace.frame(dataset), project.dataset(dataset).unit
            )
            edges = weights.to_edges()
            edges.attrs["notes"] = list(weights._graph.notes)
            edges.to_parquet(folder / f"{name}.parquet", index=False)
        log.info("%s: %d units.", name, len(weights.ids))
