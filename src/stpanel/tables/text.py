"""Tables for a terminal."""

import textwrap
from itertools import zip_longest

from stpanel.tables.grid import Box, Grid
from stpanel.tables.symbols import columns

GAP = 2
LONGEST_CELL = 60


def render(grid: Grid) -> str:
    widest = [grid.widest(j) for j in range(grid.n_columns)]
    numeric = [grid.numeric(j) for j in range(grid.n_columns)]

    def content(box: Box) -> list[str]:
        fraction, tail = widest[box.column] if box.span == 1 and numeric[box.column] else ("", "")
        if not box.is_number:
            return [
                line + " " * len(tail) for line in textwrap.wrap(box.plain, LONGEST_CELL) or [""]
            ]
        rest = (box.fraction + box.tail).ljust(len(fraction + tail if box.fraction else tail))
        return [(box.whole + rest).replace("−", "-")]  # so that it can be pasted into a program

    widths = [0] * grid.n_columns

    def room(box: Box) -> int:
        return sum(widths[j] for j in box.columns) + GAP * (box.span - 1)

    for box in sorted((b for row in (*grid.header, *grid.body) for b in row), key=lambda b: b.span):
        lacking = max(map(columns, content(box))) - room(box)
        for k in range(lacking):
            widths[box.columns[k % box.span]] += 1

    def pad(box: Box, line: str) -> str:
        spare = room(box) - columns(line)
        centred = box.span > 1 and box.column >= grid.stub
        left = spare // 2 if centred else spare if numeric[box.column] else 0
        return " " * left + line + " " * (spare - left)

    def lines(row: list[Box]) -> list[str]:
        return [
            (" " * GAP).join(map(pad, row, parts)).rstrip()
            for parts in zip_longest(*map(content, row), fillvalue="")
        ]

    total = sum(widths) + GAP * (grid.n_columns - 1)
    out = [*textwrap.wrap(grid.title, max(total, 79)), "=" * total]
    for row in grid.header:
        out += lines(row)
        if row is not grid.header[-1] and any(box.span > 1 and box.plain for box in row):
            rules = (("-" if box.span > 1 and box.plain else " ") * room(box) for box in row)
            out.append((" " * GAP).join(rules).rstrip())
    if grid.header:
        out.append("-" * total)
    for i, item in enumerate(grid.rows):
        if isinstance(item, list):
            out += lines(item)
        elif item.plain:
            out += ["", item.plain] if i and isinstance(grid.rows[i - 1], list) else [item.plain]
        else:
            out.append("-" * total)
    out.append("=" * total)
    for note in grid.notes:
        out += textwrap.wrap(note, min(max(total, 79), 100), break_on_hyphens=False)
    return "\n".join(out) + "\n"
