"""Weights files: edge lists, square matrices, GAL, GWT and Stata's spmatrix export."""

import io
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from stpanel.errors import InputError
from stpanel.reading.cells import Cells, has_number
from stpanel.reading.delimited import read_delimited
from stpanel.reading.files import as_utf8, blaming, extension
from stpanel.reading.ids import locate
from stpanel.reading.numbers import convert, to_numbers
from stpanel.reading.table import load, parse_table
from stpanel.weights.edges import from_edges, named_ends
from stpanel.weights.graph import Graph, link, rank_ids
from stpanel.weights.matrices import from_labelled, from_matrix, relabel

POLYGON_FILES = (".shp", ".geojson", ".json", ".gpkg")


def read_graph(path: Path, directed: bool | None, ids: Any) -> Graph:
    """libpysal is not used for GAL and GWT: it takes seconds to import, and guesses at ids."""
    kind = extension(path)
    with blaming(path, "weights"):
        if kind in POLYGON_FILES:
            raise InputError("For polygons use Weights.from_polygons(path, unit=COLUMN).")
        if kind == ".npz":
            return from_matrix(sparse.load_npz(path), ids, directed)
        content = load(path)
        if kind == ".npy":
            return from_matrix(np.load(io.BytesIO(content), allow_pickle=False), ids, directed)
        if kind == ".gal":
            return _relabelled(_gal(as_utf8(content).decode(), directed), ids)
        if kind in (".gwt", ".kwt"):
            return _relabelled(_gwt(as_utf8(content), directed), ids)
        table = parse_table(content)  # spmatrix's first line, the number of units, is a title
        if isinstance(table, Cells):
            return _from_cells(table, directed, ids)
        if not named_ends(table.columns) and table.shape[1] - len(table) in (0, 1):
            return from_matrix(table, ids, directed)
        return _relabelled(from_edges(table, directed), ids)


def _relabelled(graph: Graph, ids: Any) -> Graph:
    """Replace record numbers by the user's ids."""
    if ids is None:
        return graph
    rank, names = rank_ids(relabel(graph.ids, ids, len(graph.ids)))
    links = graph.matrix.tocoo()
    return link(names, rank[links.row], rank[links.col], links.data, notes=graph.notes)


def _declared_units(header: str, form: str) -> int:
    """The first line is `N`, or `0 N layer id-column`."""
    match = re.fullmatch(r"\s*(?:0\s+(\d+)(?:\s.*)?|(\d+))\s*", header)
    if not match:
        raise InputError(f"A {form} file starts with the number of units, not {header[:40]!r}.")
    return int(match[1] or match[2])


def _gal(text: str, directed: bool | None) -> Graph:
    """For each unit a line `id count`, and then its neighbours."""
    lines = [(k, line.split()) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    declared = _declared_units(" ".join(lines[0][1]) if lines else "", "GAL")
    sources: list[str] = []
    targets: list[str] = []
    units, remaining = [], iter(lines[1:])
    for number, fields in remaining:
        if len(fields) != 2 or not fields[1].isdigit():
            raise InputError(f"Line {number} should hold an id and its number of neighbours.")
        unit, count = fields[0], int(fields[1])
        neighbours: list[str] = []
        while len(neighbours) < count and (line := next(remaining, None)):
            neighbours += line[1]
        if len(neighbours) != count:
            raise InputError(f"Line {number} gives {unit} {count} neighbours; the list differs.")
        units.append(unit)
        sources += [unit] * max(count, 1)
        targets += neighbours or [""]
    if len(units) != declared:
        raise InputError(
            f"It declares {declared:,} units and lists {len(units):,}. Is it complete?"
        )
    rank_ids(units)
    graph = from_edges(pd.DataFrame({"from": sources, "to": targets}), directed)
    if len(graph.ids) > declared:
        stray = graph.ids[locate(graph.ids, units) < 0][0]
        raise InputError(f"{stray} is listed as a neighbour but has no entry of its own.")
    return graph


def _gwt(content: bytes, directed: bool | None) -> Graph:
    header, _, body = content.lstrip().partition(b"\n")
    declared = _declared_units(header.decode(), "GWT")
    graph = from_edges(read_delimited(body, ".").frame(header=False), directed)
    if len(graph.ids) > declared:
        raise InputError(f"It declares {declared:,} units and links {len(graph.ids):,}.")
    if np.ptp(graph.matrix.data) == 0:
        return graph
    note = "The GWT file's third column is used as the weight. GeoDa writes distances there."
    return replace(graph, notes=(note,))


def _from_cells(cells: Cells, directed: bool | None, ids: Any) -> Graph:
    for k in range(min(len(cells.text), 10)):
        if named_ends(cells.text.iloc[k, :20]) and (k == 0 or cells.text.shape[1] < 4):
            table = Cells(cells.text.iloc[k:], cells.decimal).frame()
            if not _is_matrix(cells):
                return _relabelled(from_edges(table, directed), ids)
    if _is_matrix(cells):
        return _matrix(cells.without_footnotes(), directed, ids)
    if cells.text.shape[1] > 6 and has_number(cells.text.iloc[-1, 2:].tolist()):
        rows, columns = cells.text.shape
        raise InputError(
            f"With {rows:,} rows and {columns:,} columns, this is neither a square matrix nor an "
            "edge list with the header from,to[,weight]."
        )
    return _relabelled(from_edges(cells.frame(header=_has_header(cells)), directed), ids)


def _is_matrix(cells: Cells) -> bool:
    """Square but for its labels. A small edge list can be so too, but has no zero diagonal."""
    text = cells.without_footnotes().text
    rows, columns = text.shape
    if abs(rows - columns) > 1 or (named_ends(text.iloc[0]) and text.iloc[0, 0] and columns < 7):
        return False
    n = min(rows, columns) - (rows == columns)
    diagonal = [text.iloc[-k, -k] for k in range(1, min(n, 5) + 1)]
    zeros = all(re.fullmatch(r"0?([.,]0*)?(e[-+]?0+)?", cell) for cell in diagonal)
    return columns > 3 or (n >= 2 and zeros)


def _has_header(cells: Cells) -> bool:
    """A first row is a header if neither of its ids comes again and it holds no number."""
    first, below = cells.first_row, cells.text.iloc[1:, :2]
    return not has_number(first) and not below.isin([cell for cell in first[:2] if cell]).any(
        axis=None
    )


def _matrix(cells: Cells, directed: bool | None, ids: Any) -> Graph:
    text = cells.text
    top, left = len(text) > text.shape[1], text.shape[1] > len(text)
    if not (top or left):
        top = left = _has_both_labels(text)
    rows = _labels(text.iloc[int(top) :, 0], cells.decimal) if left else None
    columns = _labels(text.iloc[0, int(left) :], cells.decimal) if top else None
    body = text.iloc[int(top) :, int(left) :]
    flat = pd.concat([body[k] for k in body.columns], ignore_index=True).rename("of weights")
    places = np.flatnonzero(~flat.isin(["", "0"]))
    values, unreadable = to_numbers(convert(flat.iloc[places], cells.decimal))
    j, i = np.divmod(places, len(body))
    if unreadable is not None:
        k = int(unreadable.argmax())
        row = i[k] + 1 if rows is None else rows[i[k]]
        name = j[k] + 1 if columns is None else columns[j[k]]
        raise InputError(
            f"The matrix holds {flat[places[k]]!r} in row {row}, column {name}. Make it a number."
        )
    matrix = sparse.coo_array((values, (i, j)), body.shape)
    return from_labelled(matrix, rows, columns, ids, directed)


def _has_both_labels(text: pd.DataFrame) -> bool:
    """The first row and column of a bare matrix are numbers, and repeat or start with zero."""
    row, column = text.iloc[0, 1:], text.iloc[1:, 0]
    if not (row.is_unique and column.is_unique):
        return not any(has_number([cell]) or not cell for cell in column)
    return not has_number([text.iloc[0, 0]]) or (text.iloc[0, 0] != "0" and set(row) == set(column))


def _labels(cells: pd.Series, decimal: str | None) -> list[Any]:
    return convert(cells.astype("str").rename("of ids"), decimal).tolist()
