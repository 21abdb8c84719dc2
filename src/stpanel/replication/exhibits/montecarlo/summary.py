"""Every statistic of any design in config/designs."""

from stpanel.replication.context import Context
from stpanel.replication.montecarlo import files
from stpanel.replication.montecarlo.results import Results, stacked
from stpanel.replication.schema import Config, Settings
from stpanel.simulation.design import cell_name
from stpanel.tables import Cell, Panel, Table, measure


class Options(Settings):
    design: str


def inputs(options: Options, config: Config) -> list[str]:
    return [files.summary(options.design, config.size)]


def build(context: Context, options: Options) -> list[Table]:
    results = Results(context, options.design, f"the design {options.design}", "simulated")
    statistics = [s for s in dict.fromkeys(key[3] for key in results.entries) if s != "mean"]
    order = {frozenset(labels.items()): labels for labels, _ in results.design.cells}
    rows: list[Panel | list[Cell | str]] = []
    heading = None
    for cell, fit, term, statistic in results.entries:
        if statistic != "bias":
            continue
        if heading != (cell, fit):
            heading = cell, fit
            rows.append(Panel(", ".join(filter(None, (cell_name(order[cell]), fit)))))
        entries = [results.find(order[cell], fit, term, name) for name in statistics]
        pairs = [
            (measure(e.value, 4), measure(e.error, 4, brackets="()")) if e else (Cell(), Cell())
            for e in entries
        ]
        true = measure(results.entries[cell, fit, term, statistic].true, 4)
        rows += stacked([term], [(true, Cell()), *pairs])
    return [Table(context.title, [["", "true", *statistics]], rows, results.notes())]
