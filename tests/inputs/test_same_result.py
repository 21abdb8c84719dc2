"""Ordinary variations of the clean files give the clean result, by every route."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from input_routes import FILES, FORMULA, assert_same, edges, matrix, pairs, panel
from scipy import sparse

import stpanel
from stpanel import Weights

COUNTRIES = "AT BE CH CI DE DK ES FI FR GR IE IT NA NL NO PT".split()  # noqa: SIM905


def renamed(name_in_data, name_in_weights):
    return panel().assign(id=panel()["id"].map(name_in_data)), edges().map(name_in_weights)


def test_rows_and_links_in_any_order(fit, clean):
    shuffled = (table.sample(frac=1, random_state=1) for table in (panel(), edges()))
    assert_same(fit(*shuffled), clean)


@pytest.mark.parametrize(
    ("in_data", "in_weights"),
    [
        (lambda i: f"{1000 + i:05}", lambda i: 1000 + i),
        (lambda i: 1000 + i, lambda i: f"{1000 + i:05}"),
        (lambda i: f" {i} ", float),
        (lambda i: COUNTRIES[i - 1] + " ", lambda i: COUNTRIES[i - 1]),
    ],
)
def test_ids_spelt_differently(fit, clean, in_data, in_weights):
    assert_same(fit(*renamed(in_data, in_weights)), clean)


def test_ids_as_numbers_in_one_file_and_text_in_the_other(fit, clean):
    data, links = renamed(str, str)
    data.to_parquet("data.parquet")
    links.to_parquet("weights.parquet")
    assert_same(fit("data.parquet"), clean)
    assert_same(fit(weights="weights.parquet"), clean)


TEXT_FORMS = {
    "decimal commas": lambda t: t.to_csv(index=False, sep=";", decimal=",").encode(),
    "tabs": lambda t: t.to_csv(index=False, sep="\t").encode(),
    "byte-order mark": lambda t: t.to_csv(index=False).encode("utf-8-sig"),
    "crlf": lambda t: t.to_csv(index=False, lineterminator="\r\n").encode(),
    "windows-1252": lambda t: t.to_csv(index=False).encode("cp1252"),
    "title": lambda t: ("Regional accounts, 1996–2003\n\n" + t.to_csv(index=False)).encode(),
    "empty rows": lambda t: t.to_csv(index=False).replace("\n", "\n,\n\n", 3).encode(),
}


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_text_files_as_spreadsheets_save_them(fit, clean, form):
    data, links = renamed(*[lambda i: f"Côte {i:02}"] * 2)
    Path("saved.txt").write_bytes(TEXT_FORMS[form](data))
    Path("links.txt").write_bytes(TEXT_FORMS[form](links.assign(weight=0.5)))
    assert_same(fit("saved.txt", links), clean)
    assert_same(fit(data, "links.txt"), clean)


def write_sav(table, path):
    import pyreadstat

    pyreadstat.write_sav(table, path)


@pytest.mark.parametrize(
    ("path", "write"),
    [
        ("data.xlsx", lambda table, path: table.to_excel(path, index=False, startrow=2)),
        ("data.dta", lambda table, path: table.to_stata(path, write_index=False)),
        ("data.sav", write_sav),
        ("data.parquet", pd.DataFrame.to_parquet),
        (FILES / "simulated.sas7bdat", lambda table, path: None),
    ],
)
def test_other_programs_files(fit, clean, path, write):
    write(panel(), path)
    assert_same(fit(path), clean)


@pytest.mark.parametrize("version", [114, 118])
def test_a_stata_label_with_a_stray_byte(fit, clean, version):
    labels = {"variable_labels": {"x": "caf@ prices"}, "value_labels": {"id": {1: "Li@ge"}}}
    panel().to_stata("data.dta", write_index=False, version=version, **labels)
    content = Path("data.dta").read_bytes().replace(b"caf@", b"caf\xe9")
    Path("data.dta").write_bytes(content.replace(b"Li@ge", b"Li\x81ge"))
    assert_same(fit("data.dta"), clean)


PERIODS = {
    "two-digit years across 2000": lambda t: f"{(96 + t) % 100:02}",
    "every second year": lambda t: 1990 + 2 * t,
    "dates": lambda t: f"{2001 + (t + 8) // 12}-{(t + 8) % 12 + 1:02}-01",
    "day-first dates": lambda t: f"01/{(t + 8) % 12 + 1:02}/{2001 + (t + 8) // 12}",
    "quarters": lambda t: f"{2001 + t // 4}Q{t % 4 + 1}",
    "months": lambda t: f"{2001 + (t + 7) // 12}m{(t + 7) % 12 + 1}",
}


@pytest.mark.parametrize("form", PERIODS)
def test_periods(fit, clean, form):
    data = panel().assign(year=(panel()["year"] - 1996).map(PERIODS[form]))
    assert_same(fit(data.sample(frac=1, random_state=2)), clean)


def test_a_regressor_missing_only_in_an_unused_period(fit, clean):
    data = panel()
    data.loc[data["year"] == 1996, "z"] = np.nan
    data.loc[0, "x"] = np.nan
    assert_same(fit(data), clean)


@pytest.mark.parametrize("estimator", ["qml", "bias-corrected", "m", "unconditional", "gmm"])
def test_a_regressor_in_far_larger_units(fit, estimator):
    formula = "y ~ L(y) + x + log(z)" if estimator == "gmm" else "y ~ L(y) + W(y) + x"
    plain = fit(formula=formula, estimator=estimator)
    large = fit(panel().assign(x=panel()["x"] * 1e9), formula=formula, estimator=estimator)
    scale = np.where(plain.params.index == "x", 1e9, 1)
    np.testing.assert_allclose(large.params * scale, plain.params, rtol=1e-6)
    np.testing.assert_allclose(large.bse * scale, plain.bse, rtol=1e-5)


def gal():
    entries = edges().groupby("from")["to"]
    lines = [f"{unit} {len(to)}\n{' '.join(map(str, to))}" for unit, to in entries]
    return "\n".join(["0 16 regions id", *lines[::-1]])


def rows(table, **settings):
    return table.to_csv(sep=" ", header=False, **settings)


WEIGHTS_FILES = {
    "matrix.csv": lambda path: matrix().iloc[::-1, np.roll(range(16), 3)].to_csv(path),
    "matrix.xlsx": lambda path: matrix().iloc[::-1].to_excel(path),
    "w.gal": lambda path: path.write_text(gal()),
    "w.gwt": lambda path: path.write_text("0 16 a id\n" + rows(edges().assign(w=1), index=False)),
    "spmatrix.txt": lambda path: path.write_text("16\n" + rows(matrix().iloc[::-1, ::-1])),
}


@pytest.mark.parametrize("name", WEIGHTS_FILES)
def test_weights_files(fit, clean, name):
    WEIGHTS_FILES[name](Path(name))
    assert_same(fit(weights=name), clean)


def test_each_link_once_with_undirected(fit, clean):
    assert_same(fit(weights=pairs(), directed=False), clean)


def test_a_bare_matrix_with_its_ids(fit, clean):
    order = np.roll(np.arange(1, 17), 5)
    matrix().loc[order, order].to_csv("bare.csv", header=False, index=False)
    np.savetxt("ids.txt", order, fmt="%d")
    assert_same(fit(weights="bare.csv", ids="ids.txt"), clean)


def test_weights_objects(clean):
    from libpysal.graph import Graph
    from libpysal.weights import W

    order = np.roll(np.arange(1, 17), 5).tolist()
    neighbours = {unit: edges()["to"][edges()["from"] == unit].tolist() for unit in order}
    for weights in (
        Weights.from_libpysal(W(neighbours, id_order=order)),
        Weights.from_libpysal(Graph.from_dicts(neighbours)),
        Weights.from_matrix(sparse.csr_matrix(matrix().loc[order, order]), ids=order),
    ):
        result = stpanel.fit(FORMULA, panel(), unit="id", time="year", weights=weights.normalize())
        assert_same(result, clean)
