"""CSV in which no text from a user's file becomes a spreadsheet formula."""

import csv
import io
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from stpanel.tables.grid import Box, Grid

if TYPE_CHECKING:
    import pandas as pd


def render(grid: Grid) -> str:
    head = [[box.plain for box in row for _ in box.columns] for row in grid.header]
    body = [
        [field for box in row for field in _fields(box)] if isinstance(row, list) else _fields(row)
        for row in grid.rows
        if isinstance(row, list) or row.plain
    ]
    notes = [[note, *[""] * (grid.n_columns - 1)] for note in grid.notes]
    return _write([*head, *body, *notes])


def frame_to_csv(frame: "pd.DataFrame") -> str:
    """The frame without its index, at full precision. Missing values are empty."""
    values = frame.astype(object).where(frame.notna(), None)
    return _write([list(frame.columns), *values.itertuples(index=False)])


def _fields(box: Box) -> list[object]:
    return [box.plain if box.value is None else box.value, *[""] * (box.span - 1)]


def _write(rows: Iterable[Iterable[object]]) -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([map(_inert, row) for row in rows])
    return buffer.getvalue()


def _inert(field: object) -> object:
    """Spreadsheets read a leading apostrophe as "text follows"."""
    if not isinstance(field, str) or not field.lstrip().startswith(("=", "+", "-", "@")):
        return field
    try:
        return field if math.isfinite(float(field)) else f"'{field}"
    except ValueError:
        return f"'{field}"
