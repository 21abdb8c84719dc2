"""What the tables with one model a column share."""

from collections.abc import Iterable, Mapping
from itertools import groupby

from stpanel.hypothesis import z_test
from stpanel.replication.context import Context
from stpanel.replication.scorecard import Check, Key
from stpanel.tables import Cell, number

DIGITS = 4
STARS = "Stars mark our own tests: * p < 0.1, ** p < 0.05, *** p < 0.01."
_SYMBOLS = {"time_lag": "λ", "spatial_lag": "ρ_0", "space_time_lag": "ρ_1"}


def header(context: Context, models: Mapping[str, str]) -> list[list[Cell]]:
    """Each model's label, once for neighbours that share it, above its restriction in symbols."""
    labels = (context.study.models[model].label or model for model in models)
    rows = [[Cell(label, span=len(list(run))) for label, run in groupby(labels)]]
    if any(models.values()):
        rows.append([Cell(symbol=s) if s else Cell("unrestricted") for s in models.values()])
    return [[Cell(), *row] for row in rows]


def label(context: Context, term: str) -> Cell:
    return Cell(context.study.labels.get(term, term), symbol=_SYMBOLS.get(term, ""))


def stars(pvalue: float) -> str:
    return "*" * sum(pvalue < level for level in (0.1, 0.05, 0.01))


def cell(check: Check, digits: int = DIGITS, brackets: str = "", marks: str = "") -> Cell:
    published = check.published or None
    return number(
        check.ours,
        None if published else digits,
        brackets=brackets,
        stars=marks,
        published=published,
        verdict=check.verdict,
    )


def estimate_rows(
    context: Context, key: Key, models: Iterable[str], found: Mapping[str, tuple[float, float]]
) -> list[list[Cell]]:
    """A term's estimates over its standard errors, scored at `key` under each model's name.

    `found` has the two numbers for the models that have the term.
    """
    estimates, errors = [label(context, key.term)], [Cell()]
    for model in models:
        if model not in found:
            estimates.append(Cell())
            errors.append(Cell())
            continue
        estimate, error = found[model]
        first, second = (
            context.scorecard.estimated(key._replace(column=model, statistic=name), value)
            for name, value in (("estimate", estimate), ("std_error", error))
        )
        marks = stars(z_test(key.term, estimate / error).pvalue) if error > 0 else ""
        estimates.append(cell(first, marks=marks))
        errors.append(cell(second, brackets="()"))
    return [estimates, errors]
