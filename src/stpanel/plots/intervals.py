"""Estimates with their confidence intervals, across estimators or models."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from textwrap import fill
from typing import TYPE_CHECKING

import pandas as pd

from stpanel.errors import InputError, check_choice
from stpanel.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stpanel.results import Result


def coefficients(
    estimates: "Mapping[str, Result] | pd.DataFrame",
    *,
    terms: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    level: float = 0.95,
) -> "Figure":
    """A panel for each term, on its own scale, with a dot and an interval for each fit.

    `estimates` maps names to results, or has the columns estimator, term, estimate and std_error.
    """
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    frame = _long(estimates)
    present = list(dict.fromkeys(frame["term"]))
    terms = list(terms or (term for term in present if term != "sigma2"))
    for term in terms:
        check_choice("term", term, present)
    if not terms:
        raise InputError("There are no coefficients to draw.")
    names = list(dict.fromkeys(frame["estimator"]))
    z = NormalDist().inv_cdf((1 + level) / 2)
    rows = math.ceil(len(terms) / 3)
    columns = math.ceil(len(terms) / rows)
    height = rows * (0.6 + 0.19 * len(names)) + 0.25
    with style.figure(rows, columns, height=height, sharey=True, squeeze=False) as (figure, grid):
        for axes, term in zip(grid.flat, terms, strict=False):
            for row in frame[frame["term"] == term].itertuples():
                i = names.index(row.estimator)
                look = style.series(i) | {"linestyle": "none"}
                axes.errorbar(row.estimate, i, xerr=z * row.std_error, elinewidth=1.2, **look)
            low, high = axes.get_xlim()
            if low < 0 < high:
                axes.axvline(0, color=style.GREY, linewidth=0.6, zorder=1)
            axes.set_title(fill((labels or {}).get(term, term), 66 // columns))
            axes.set_yticks(range(len(names)), [str(name) for name in names])
            axes.set_ylim(len(names) - 0.5, -0.5)
            axes.tick_params(axis="y", length=0)
            axes.locator_params(axis="x", nbins=3 if columns == 3 else 5)
            axes.spines["left"].set_visible(False)
            axes.grid(axis="y")
        for axes in grid.flat[len(terms) :]:
            axes.remove()
        figure.supxlabel(f"Estimate and {100 * level:g}% confidence interval", fontsize=8)
    return figure


def _long(estimates: "Mapping[str, Result] | pd.DataFrame") -> pd.DataFrame:
    columns = ["estimator", "term", "estimate", "std_error"]
    if isinstance(estimates, Mapping):
        rows = [
            (name, term, value, result.bse[term])
            for name, result in estimates.items()
            for term, value in result.params.items()
        ]
        return pd.DataFrame(rows, columns=columns)
    style.check_columns(estimates, columns)
    if estimates.duplicated(columns[:2]).any():
        raise InputError(
            "A term appears more than once for one estimator. Keep one row of each, or make the "
            "names in the column 'estimator' distinct."
        )
    return estimates
