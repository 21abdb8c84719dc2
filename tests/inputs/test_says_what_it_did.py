"""Inputs that fit, with a word on what was done, by every route."""

import numpy as np
import pandas as pd
import pytest
from input_routes import STATIC, assert_same, edges, matrix, panel, said


def without(*units):
    return edges()[~edges().isin(units).any(axis=1)]


def test_units_without_neighbours(fit):
    declared = pd.concat([without(4, 13), pd.DataFrame({"from": [4, 13]})])
    result = fit(weights=declared)
    assert "2 units have no neighbours, so their spatial lag is zero: 4, 13" in said(result)
    assert_same(fit(weights=without(4, 13), islands=True), result)

    w = matrix().to_numpy(float, copy=True)
    w[[3, 12]] = w[:, [3, 12]] = 0
    w /= np.maximum(w.sum(axis=1, keepdims=True), 1)
    data = panel().assign(wx=(w @ panel()["x"].to_numpy().reshape(16, -1)).ravel())
    by_hand = fit(data, declared, "y ~ L(y) + W(y) + x + wx + log(z)")
    np.testing.assert_allclose(result.params, by_hand.params, rtol=1e-7)


def test_weights_that_cover_more_units_are_cut_and_then_normalised(fit):
    data = panel()[~panel()["id"].isin([6, 16])]
    result = fit(data)
    assert_same(result, fit(data, without(6, 16)))
    assert "2 more units than the data (6, 16). They were cut to the data, then norm" in said(
        result
    )


@pytest.mark.parametrize("estimator", ["qml", "m", "unconditional", "kiviet", "gmm"])
def test_a_time_invariant_regressor(fit, estimator):
    data = panel().assign(area=np.sqrt(panel()["id"]))
    result = fit(data, False, "y ~ L(y) + area + x", estimator=estimator)
    assert_same(result, fit(data, False, "y ~ L(y) + x", estimator=estimator), rtol=1e-6)
    assert any("area" in note and "dropped" in note.lower() for note in result.notes)


def test_year_dummies_beside_period_effects(fit):
    result = fit(formula=STATIC + " + C(year)", fixed_effects="both")
    assert_same(result, fit(formula=STATIC, fixed_effects="both"))
    assert "Dropped C(year)[T.1997]" in said(result)
    assert "C(year)[T.2003]" in said(result)


def test_the_spatial_lag_of_a_common_regressor(fit):
    data = panel().assign(oil=np.sin(panel()["year"]))
    result = fit(data, formula=STATIC + " + oil + W(oil)")
    assert_same(result, fit(data, formula=STATIC + " + oil"))
    assert "Dropped W(oil)" in said(result)


def test_effects_come_from_the_actual_matrix(fit):
    result = fit(formula="y ~ W(y) + x + W(x)", normalize="none")
    w, (lag, own, others) = matrix().to_numpy(), result.params[["spatial_lag", "x", "W(x)"]]
    impact = np.linalg.solve(np.eye(16) - lag * w, own * np.eye(16) + others * w)
    effects = result.effects().query("horizon == 'short'").set_index("kind")["estimate"]
    assert effects["direct"] == pytest.approx(np.trace(impact) / 16)
    assert effects["total"] == pytest.approx(impact.sum() / 16)
    assert "not normalised" in said(result)


def assert_long_run_withheld(result):
    effects = result.effects().set_index("horizon")["estimate"]
    assert effects["long"].isna().all()
    assert "long-run effects are withheld" in said(result)


def test_an_explosive_estimate(fit):
    data = panel()
    data["y"] += data["id"] * 1.6 ** (data["year"] - 1996)
    result = fit(data, estimator="qml")
    assert "explosive" in said(result)
    assert_long_run_withheld(result)


def test_an_estimate_on_the_edge(fit):
    data = panel()
    data["y"] += 1e5 * np.sin(3 * data["year"])
    result = fit(data, estimator="qml")
    assert "edge of its admissible range" in said(result)
    assert_long_run_withheld(result)


def test_gmm_with_three_periods(fit):
    result = fit(panel().query("year < 1999"), False, "y ~ L(y) + x", estimator="gmm")
    assert np.isfinite([result.params["time_lag"], result.bse["time_lag"]]).all()
    assert not [test for test in result.tests if "AR(2)" in test.name]
    assert any("AR(2)" in note and "period" in note for note in result.notes)


def test_gmm_with_more_instruments_than_units(fit):
    (warning,) = (
        warning
        for warning in fit(weights=False, formula="y ~ L(y) + x", estimator="gmm").warnings
        if "instruments" in warning and "collapse" in warning
    )
    assert "lags" in warning


def test_balance_drops_incomplete_units_and_names_them(fit):
    data = panel().drop(index=20).astype({"x": object})
    data.loc[50, "x"], data.loc[100, "z"], data.loc[127, "y"] = "n.d.", 0, np.nan
    result = fit(data, balance=True)
    assert_same(result, fit(panel()[~panel()["id"].isin([3, 7, 13, 16])]))
    assert "Dropped 4 of 16 units as incomplete, to balance the panel: 3, 7, 13, 16" in said(result)
