import warnings

import pytest

import stpanel
from stpanel.replication.datasets import munnell
from stpanel.tables import Panel


@pytest.fixture(scope="module")
def fits():
    weights = stpanel.Weights.from_edges(munnell.borders()).normalize("row")
    panel = {"data": munnell.frame(), "unit": "state", "time": "year", "weights": weights}
    dynamic = "log(gsp) ~ L(log(gsp)) + W(log(gsp)) + log(emp)"
    return {
        "Static": stpanel.fit("log(gsp) ~ unemp + log(emp)", spatial_error=True, **panel),
        "Dynamic": stpanel.fit(dynamic, fixed_effects="both", approach="direct", **panel),
        "Restricted": stpanel.fit(dynamic, estimator="qml", restrict=["time_lag = 0.5"], **panel),
    }


def rows_of(table, name):
    """The cells of the first row with this label, and of the row below."""
    rows = [row for row in table.rows if not isinstance(row, Panel)]
    i = [row[0].text for row in rows].index(name)
    return rows[i][1:], rows[(i + 1) % len(rows)][1:]


def test_each_number_stands_in_its_models_column(fits):
    table = stpanel.table(fits, labels={"log(emp)": "Employment"})
    names = [row[0].text for row in table.rows if not isinstance(row, Panel) and row[0].text]
    order = ["time_lag", "spatial_lag", "unemp", "Employment", "spatial_error", "sigma2"]
    assert names[:6] == order
    estimates, errors = rows_of(table, "Employment")
    assert [cell.value for cell in estimates] == [r.params["log(emp)"] for r in fits.values()]
    assert [cell.value for cell in errors] == [r.bse["log(emp)"] for r in fits.values()]
    assert [cell.text for cell in rows_of(table, "Periods (T)")[0]] == ["17", "16", "16"]
    assert any(note.startswith("Covariance in Dynamic: ") for note in table.notes)


def test_a_fixed_parameter_has_no_stars_and_an_absent_one_no_text(fits):
    estimates, errors = rows_of(stpanel.table(fits), "time_lag")
    assert (estimates[0].text, estimates[2].text, errors[2].text) == ("", "0.500", "")


def test_chosen_stars_and_t_ratios(fits):
    result = fits["Dynamic"]
    p = result.pvalues["spatial_lag"]
    table = stpanel.table(result, stars=[p * 0.99, p * 1.01], statistic="t", digits=2)
    (estimate,), (ratio,) = rows_of(table, "spatial_lag")
    assert estimate.text == f"{result.params['spatial_lag']:.2f}*"
    assert ratio.value == pytest.approx(result.tvalues["spatial_lag"])
    assert "*" not in stpanel.table(result, stars=[]).to_text()


def test_effects_tests_and_period_effects(fits):
    result = fits["Dynamic"]
    wald = result.wald_test("spatial_lag = 0")
    table = stpanel.table(
        [result, fits["Static"]],
        terms=["period[1980]"],
        effects=["log(emp)"],
        rows={"No spillover": [wald, None]},
    )
    effects = result.effects().set_index(["horizon", "kind"])["estimate"]
    assert rows_of(table, "log(emp), indirect")[0][0].value == effects["short", "indirect"]
    assert [row[0].value for row in rows_of(table, "No spillover")] == [wald.statistic, wald.pvalue]
    assert rows_of(table, "period[1980]")[0][0].value == result.nuisance.estimate["period[1980]"]


def test_a_fits_warning_is_printed_under_the_table():
    data = munnell.frame().assign(y=lambda d: d.unemp + 1.5 ** (d.year - 1970))
    with warnings.catch_warnings(action="ignore"):
        result = stpanel.fit("y ~ L(y) + unemp", data, unit="state", time="year", estimator="qml")
    assert result.warnings
    assert result.warnings[0].rstrip(".") in " ".join(stpanel.table(result, effects=True).notes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"terms": ["timelag"]}, "Did you mean 'time_lag'"),
        ({"effects": ["emp"]}, r"log\(emp\)"),
        ({"stars": [5]}, "between 0 and 1"),
        ({"rows": {"Note": ["a"]}}, "each of the 3 results"),
    ],
)
def test_refusals(fits, arguments, message):
    with pytest.raises(stpanel.InputError, match=message):
        stpanel.table(fits, **arguments)
