import re
import shutil
import subprocess

import pytest

from stpanel.tables import Cell, Panel, Table, number
from stpanel.tables.tex import escape, mathematics

AWKWARD = [
    r"50% of R&D_2 costs $5 #1 {a} ~ ^ \LaTeX <|> \"q\"",
    "[first]",
    "*star",
    "Île-de-France, Śląskie, Iași, Åland, Straße, Αττική, Київ, 北京 🙂",
    "χ²(3) ≥ 5 ≠ σ₁ · ½ € £ § © β̂",
    "a_very_long_name_" * 8,
]


def wide(groups, rows):
    def cells(value, **look):
        return [number(value, 4, published="-1.2345", verdict="differs", **look)] * (3 * groups)

    return Table(
        "Wide",
        [
            ["", *(Cell(f"Group {i}", span=3) for i in range(groups))],
            ["", *["CQML", "FQML", "A rather long heading"] * groups],
        ],
        [["log(pcap)", *cells(-1.2)], ["", *cells(0.2, brackets="()")]] * rows,
        ["A note. " * 40],
        label=f"tab:{groups}x{rows}",
    )


def test_escaping():
    assert escape("a_b & 5% é") == r"a\_b \& 5\% \'{e}"
    assert escape(r"\input") == r"$\backslash $input"
    assert mathematics("σ^2_v") == mathematics(r"\sigma^{2}_{v}") == r"$\sigma ^{2}_{v}$"
    assert r"\input" not in mathematics(r"\input{file}")


def test_a_wide_table_is_cut_between_groups_and_loses_no_number():
    source = wide(4, 2).to_latex().rpartition("narrower page")[2]
    assert source.count(r"\begin{longtable}") == 4
    assert source.count("$-$1.2000") == source.count("$-$1.2345") // 2 == 24


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize(("size", "width"), [("10pt", 345), ("12pt", 390), ("11pt", 469)])
def test_every_shape_compiles_and_fits_a_plain_article(tmp_path, size, width):
    symbols = ["λ_1", r"\hat\beta_{t-1}", "x_a_b^c^d", "{%$", "é"]
    rows = [[name, number(-1e-3), name] for name in AWKWARD]
    rows += [[Cell("x", symbol=symbol)] for symbol in symbols] + [Panel(AWKWARD[0] * 3)]
    tables = [
        Table(AWKWARD[0], [["", *AWKWARD[1:3]]], rows, AWKWARD[:5], label="a b_{"),
        wide(1, 3),
        wide(5, 3),
        wide(1, 40),
        Table("Ten", [["", *"abcdefghij"]], [["name", *[number(-0.5)] * 10]], label="ten"),
        Table(rows=[["No title", number(1.0)]] * 50),
        Table("Last", rows=[["A long sentence. " * 30, "Another one. " * 20]], label="last"),
    ]
    body = "".join(table.to_latex() for table in tables)
    assert body.isascii()
    preamble = f"\\documentclass[{size}]{{article}}\\usepackage{{booktabs,longtable}}"
    preamble += f"\\setlength{{\\textwidth}}{{{width}pt}}"
    (tmp_path / "a.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}")
    for _ in range(2):
        run = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", "a.tex"], cwd=tmp_path, capture_output=True
        )
    log = run.stdout.decode(errors="replace")
    assert run.returncode == 0, log
    assert not re.findall(r"Overfull.*|Float too large.*|Missing character.*", log)
    assert r"\newlabel{last}{{6}" in (tmp_path / "a.aux").read_text()
