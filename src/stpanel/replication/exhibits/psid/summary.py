"""Table 9: summary statistics of the wage equation's variables."""

import numpy as np

from stpanel.replication.context import Context
from stpanel.replication.exhibits.psid.columns import cell, label
from stpanel.replication.schema import Settings
from stpanel.replication.scorecard import Key
from stpanel.tables import Table

_STATISTICS = {"mean": "mean", "sd": "std", "min": "min", "max": "max"}


class Options(Settings):
    terms: list[str]
    dataset: str | None = None


def build(context: Context, options: Options) -> list[Table]:
    panel = context.frame(options.dataset)
    panel = panel.assign(**{"log(wage)": np.log(panel["wage"])})
    rows = []
    for term in options.terms:
        checks = [
            context.scorecard.estimated(Key("9", term=term, statistic=s), panel[term].agg(method))
            for s, method in _STATISTICS.items()
        ]
        rows.append([label(context, term), *map(cell, checks)])
    header = ["", "mean", "standard deviation", "minimum", "maximum"]
    note = f"{len(panel):,} observations of {panel['person'].nunique():,} people."
    return [Table(context.title, [header], rows, [note])]
