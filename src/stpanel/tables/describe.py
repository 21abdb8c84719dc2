"""Descriptive statistics of a panel."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stpanel.errors import InputError, check_choice
from stpanel.tables.cells import Cell, measure, number
from stpanel.tables.table import Table


def describe(
    data: pd.DataFrame,
    *,
    unit: str,
    time: str,
    columns: Sequence[str] | None = None,
    labels: Mapping[str, str] | None = None,
    title: str = "Descriptive statistics",
) -> Table:
    """Mean, range and standard deviations of `columns`, by default all that hold numbers."""
    if not columns:
        numeric = data.select_dtypes(["number", "bool"]).columns
        columns = [name for name in numeric if name not in (unit, time)]
    for name in (unit, time, *columns):
        check_choice("column", name, data.columns)
    rows: list[list[Cell | str]] = []
    for name in columns:
        if not pd.api.types.is_numeric_dtype(data[name]):
            raise InputError(f"Cannot describe the column {name!r}, which holds text.")
        rows.append([(labels or {}).get(name, str(name)), *_statistics(data[name], data[unit])])
    header: list[list[Cell | str]] = [
        ["", "", "", Cell("Standard deviation", span=3)],
        ["", "Obs.", "Mean", "Overall", "Between", "Within", "Min.", "Max."],
    ]
    note = (
        f"{data[unit].nunique():,} units and {data[time].nunique():,} periods. Between: of the "
        "units' means. Within: of the deviations from them. Missing values are left out."
    )
    return Table(title, header, rows, [note])


def _statistics(column: pd.Series, units: pd.Series) -> list[Cell]:
    values = column.astype(float)
    values = values.where(np.isfinite(values))
    by_unit = values.groupby(units.to_numpy())
    within = values - by_unit.transform("mean")
    spread = [values.std(), by_unit.mean().std(), within.std()]
    spread = [0.0 if sd < 1e-12 * values.abs().max() else sd for sd in spread]  # rounding error
    figures = [values.mean(), *spread, values.min(), values.max()]
    size = values.abs().mean()
    digits = min(3, max(1, 3 - math.floor(math.log10(size)))) if size > 0 else 3
    return [number(values.count(), 0), *(measure(figure, digits) for figure in figures)]
