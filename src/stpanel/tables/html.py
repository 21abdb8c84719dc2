"""Tables for a page or a notebook."""

import re
from html import escape

from stpanel.tables import symbols
from stpanel.tables.grid import Box, Grid

CSS = """\
.stpanel-table { margin: 1.5em 0; width: fit-content; max-width: 100%; min-width: min(100%, 28em); }
.stpanel-table figcaption { font-weight: 600; margin-bottom: .4em; }
.stpanel-table figcaption, .stpanel-table p { contain: inline-size; overflow-wrap: break-word; }
.stpanel-table p { font-size: .82em; line-height: 1.4; margin: .4em 0 0; }
.stpanel-table .scroll { overflow-x: auto; }
.stpanel-table table { border-collapse: collapse; width: 100%; margin: 0; font-size: .9em;
  line-height: 1.3; font-variant-numeric: tabular-nums lining-nums;
  border-top: 2px solid; border-bottom: 2px solid; }
.stpanel-table thead { border-bottom: 1px solid; }
.stpanel-table tbody tr { background: none; }
.stpanel-table th, .stpanel-table td { padding: .22em .5em; border: 0; font-weight: normal;
  text-align: left; vertical-align: baseline; }
.stpanel-table thead th { vertical-align: bottom; }
.stpanel-table .right { text-align: right; }
.stpanel-table .centre { text-align: center; }
.stpanel-table td.right, .stpanel-table .short { white-space: nowrap; }
.stpanel-table .long { min-width: 14em; }
.stpanel-table .over { display: block; border-bottom: 1px solid; padding-bottom: .15em; }
.stpanel-table .decimals { display: inline-grid; text-align: left; }
.stpanel-table .decimals > span, .stpanel-table .decimals::after { grid-area: 1 / 1; }
.stpanel-table .decimals > span:empty::before { content: "\\200b"; }
.stpanel-table .decimals::after { content: attr(data-widest); visibility: hidden; }
.stpanel-table sub, .stpanel-table sup { line-height: 0; }
.stpanel-table .continued > * { padding-top: 0; }
.stpanel-table .rule { border-top: 1px solid; }
.stpanel-table .panel th { font-style: italic; padding-top: .6em; }
.stpanel-table .published { color: color-mix(in srgb, currentColor 68%, transparent); }
.stpanel-table .differs { background: rgb(230 159 0 / .22); color: inherit; }
"""


def render(grid: Grid, label: str, *, style: bool) -> str:
    right = [grid.numeric(j) for j in range(grid.n_columns)]
    widest = [grid.widest(j) for j in range(grid.n_columns)]

    def cell(box: Box, in_header: bool) -> str:
        content = _content(box)
        spread = box.span > 1 and box.column >= grid.stub
        fraction, tail = widest[box.column]
        room = fraction + tail if box.fraction else tail
        if content and room and box.span == 1 and right[box.column]:
            rest = f"<span>{escape(box.fraction + box.tail)}</span>"
            content = escape(box.whole) if box.is_number else content
            content += _tag("span", rest, {"class": "decimals", "data-widest": room})
        elif in_header and spread and content:
            content = f'<span class="over">{content}</span>'
        flowing = "long" if len(box.plain) > 30 else "" if in_header else "short"
        classes = [
            "centre" if spread else "right" if right[box.column] else flowing,
            "published" if box.is_published else "",
            "differs" if box.verdict == "differs" else "",
        ]
        is_label = bool(content) and (in_header or box.column < grid.stub)
        return _tag(
            "th" if is_label else "td",
            content,
            {
                "scope": ("col" if in_header else "row") if is_label else "",
                "colspan": str(box.span) if box.span > 1 else "",
                "class": " ".join(filter(None, classes)) if content else "",
                "title": box.verdict or "",
            },
        )

    head = [_tag("tr", "".join(cell(box, True) for box in row), {}) for row in grid.header]
    body, rule = [], ""
    for row in grid.rows:
        if isinstance(row, list):
            kind = "continued" if grid.continues(row) else ""
            cells = "".join(cell(box, False) for box in row)
        elif row.plain:
            kind, cells = "panel", _tag("th", _content(row), {"colspan": str(row.span)})
        else:
            rule = "rule"
            continue
        body.append(_tag("tr", cells, {"class": f"{kind} {rule}".strip()}))
        rule = ""
    lines = [
        *([f"<figcaption>{escape(grid.title)}</figcaption>"] if grid.title else []),
        '<div class="scroll" tabindex="0"><table>',
        *(["<thead>", *head, "</thead>"] if head else []),
        *["<tbody>", *body, "</tbody>"],
        "</table></div>",
        *(f"<p>{escape(note)}</p>" for note in grid.notes),
    ]
    attributes = {"class": "stpanel-table", "id": re.sub(r"\s", "-", label)}
    figure = _tag("figure", "\n".join(["", *lines, ""]), attributes)
    return f"<style>\n{CSS}</style>\n{figure}\n" if style else f"{figure}\n"


def page(title: str, body: str) -> str:
    """A whole document round a fragment."""
    return (
        '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title or 'Table')}</title>\n{body}</html>\n"
    )


def _content(box: Box) -> str:
    pieces = []
    for script, text in symbols.runs(box.symbol):
        slanted = "".join(
            f"<i>{escape(part)}</i>" if part[:1].isalpha() else escape(part)
            for part in re.split(r"((?:[^\W\d_][\u0300-\u036f]*)+)", text)
        )
        pieces.append(_tag({"_": "sub", "^": "sup"}[script], slanted, {}) if script else slanted)
    return " ".join(filter(None, ("".join(pieces), escape(box.text))))


def _tag(name: str, content: str, attributes: dict[str, str]) -> str:
    listed = "".join(f' {key}="{escape(value)}"' for key, value in attributes.items() if value)
    return f"<{name}{listed}>{content}</{name}>"
