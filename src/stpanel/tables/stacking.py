"""Published numbers below ours, for a table too wide to have them beside."""

from dataclasses import replace

from stpanel.tables.grid import Box, Grid


def stack(grid: Grid) -> Grid:
    """Halve the paired columns, and add one to the stub that says "ours" or "paper"."""
    width = grid.sources[-1] + 2
    if width > grid.n_columns:
        return grid
    rows: list[list[Box] | Box] = []
    for block in _blocks(grid):
        if isinstance(block, Box):
            rows.append(replace(block, span=width))
            continue
        printed = [row for row in block if any(box.is_published and box.text for box in row)]
        for word, lines in (("ours", block), ("paper", printed)):
            for row in lines:
                label = word if printed and row is lines[0] else ""
                rows.append(_half(grid, row, label, published=word == "paper"))
    header = [_half(grid, row, "", published=False) for row in grid.header[:-1]]
    return replace(grid, header=header, rows=rows, stub=grid.stub + 1, sources=[*range(width)])


def _blocks(grid: Grid) -> list[list[list[Box]] | Box]:
    """Headings, and each row together with those that continue it."""
    blocks: list[list[list[Box]] | Box] = []
    for row in grid.rows:
        if isinstance(row, Box):
            blocks.append(row)
        elif grid.continues(row) and blocks and isinstance(blocks[-1], list):
            blocks[-1].append(row)
        else:
            blocks.append([row])
    return blocks


def _half(grid: Grid, row: list[Box], label: str, *, published: bool) -> list[Box]:
    boxes = []
    for box in row:
        first, last = (grid.sources[j] + (j >= grid.stub) for j in (box.column, box.columns[-1]))
        if box.is_published == published:
            boxes.append(replace(box, column=first, span=last - first + 1))
    taken = {j for box in boxes for j in box.columns}
    for j in set(range(grid.sources[-1] + 2)) - taken:
        boxes.append(Box(j, text=label if j == grid.stub else "", is_published=published))
    return sorted(boxes, key=lambda box: box.column)
