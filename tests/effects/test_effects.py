import dense_forms as dense
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from small_panels import ALL, case
from statsmodels.tools.numdiff import approx_fprime

from stpanel import InputError

FORMULA = "y ~ L(y) + W(y) + W(L(y)) + x + L(x) + W(x) + W(L(x)) + z"
KINDS = ["row", "symmetric", "directed", "groups", "different"]


def fitted(kind):
    c = case(ALL[:3], kind, periods=7)
    return c, c.fit(FORMULA, estimator="qml")


def dense_effects(c, v, units=slice(None)):
    s, a, _ = dense.filters(c, v)
    now = v["x"] * np.eye(len(s)) + v["W(x)"] * c.w1
    before = v["L(x)"] * np.eye(len(s)) + v["W(L(x))"] * c.w1
    effects = []
    for matrix in (np.linalg.solve(s, now), np.linalg.solve(s - a, now + before)):
        direct, total = matrix.diagonal()[units].mean(), matrix.sum(axis=1)[units].mean()
        effects += [direct, total - direct, total]
    return np.array(effects)


def check(result, rows, function):
    names = result.params.index

    def of_vector(theta):
        return function(dict(zip(names, theta, strict=True)))

    jacobian = approx_fprime(result.params.to_numpy(), of_vector, centered=True)
    assert_allclose(rows["estimate"], of_vector(result.params), atol=1e-9)
    variances = (jacobian @ result.cov_params().to_numpy() @ jacobian.T).diagonal()
    assert_allclose(rows["std_error"], np.sqrt(variances), 1e-5, 1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_effects_and_their_errors_equal_dense_ones(kind):
    c, result = fitted(kind)
    check(result, result.effects().query("term == 'x'"), lambda v: dense_effects(c, v))


@pytest.mark.parametrize("kind", KINDS)
def test_effects_by_group_and_their_difference(kind):
    c, result = fitted(kind)
    odd = np.arange(30) % 2 == 1
    labels = {str(i): "odd" if odd[i] else "even" for i in reversed(range(30))}
    effects = result.effects(labels, difference=("odd", "even")).query("term == 'x'")
    check(result, effects.query("group == 'odd'"), lambda v: dense_effects(c, v, odd))
    check(
        result,
        effects.query("group == 'odd - even'"),
        lambda v: dense_effects(c, v, odd) - dense_effects(c, v, ~odd),
    )
    with pytest.raises(InputError, match=r"no label for the unit.* 1, 2"):
        result.effects({0: "a"})


def simulate(c, v, change, periods, lasting):
    s, a, _ = dense.filters(c, v)
    y, before, path = np.zeros(len(s)), np.zeros(len(s)), []
    for t in range(periods + 1):
        x = change * (lasting or t == 0)
        drive = (
            v["x"] * x + v["W(x)"] * c.w1 @ x + v["L(x)"] * before + v["W(L(x))"] * c.w1 @ before
        )
        y, before = np.linalg.solve(s, a @ y + drive), x
        path.append(y)
    return np.array(path)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lasting", [False, True])
def test_responses_equal_a_direct_simulation(kind, lasting):
    c, result = fitted(kind)

    def averages(v):
        paths = np.array([simulate(c, v, change, 3, lasting) for change in np.eye(30)])
        direct, total = np.einsum("iti->t", paths) / 30, paths.sum(axis=(0, 2)) / 30
        return np.column_stack([direct, total - direct, total]).ravel()

    check(result, result.responses("x", 3, lasting), averages)
    expected = simulate(c, result.params, np.eye(30)[7], 3, lasting)
    assert_allclose(result.unit_responses("x", 7, 3, lasting), expected, atol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_lasting_responses_run_from_the_short_run_to_the_long_run(kind):
    result = fitted(kind)[1]
    path = result.responses("x", 80, lasting=True).query("period in (0, 80)")
    columns = ["estimate", "std_error"]
    assert_allclose(path[columns], result.effects().query("term == 'x'")[columns], 1e-5)


def test_half_life_of_a_lone_time_lag():
    result = case(("time_lag",), time_lag=0.8, periods=9).fit("y ~ L(y) + x + z")
    lives = result.half_life("x")
    assert lives["total"] == pytest.approx(np.log(0.5) / np.log(result.params["time_lag"]))
    assert np.isnan(lives["indirect"])


def test_fitted_values_and_fixed_effects_add_up():
    c = case(ALL[:3], fixed_effects="both")
    result = c.fit("y ~ L(y) + W(y) + W(L(y)) + x + z", fixed_effects="both", approach="direct")
    effects = result.unit_effects().to_numpy() + result.period_effects().to_numpy()[:, None]
    assert_allclose(
        result.resid.unstack("id"), dense.residuals(c, result.params) - effects, atol=1e-10
    )
    assert_allclose((result.fittedvalues + result.resid).unstack("id"), c.sample.y[1:])
    assert_allclose(np.diff(result.period_effects())[1:], np.diff(result.nuisance["estimate"]))


@pytest.mark.parametrize("estimator", ["m", "gmm"])
def test_forecasts_follow_the_model(estimator):
    c = case(ALL[:2], periods=9, n=40)
    data = c.frame()
    result = c.fit(
        "y ~ L(y) + W(y) + x + L(z)",
        query="t <= 6",
        estimator=estimator,
        **{"collapse": True} if estimator == "gmm" else {},
    )
    future = (
        data[data["t"] > 6].drop(columns="y").astype({"id": str}).sample(frac=1, random_state=0)
    )
    v, (x, z), y, expected = result.params, c.sample.x, c.sample.y[6], []
    s, a, _ = dense.filters(c, v)
    for t in (7, 8):
        y = np.linalg.solve(s, a @ y + v["x"] * x[t] + v["L(z)"] * z[t - 1] + result.unit_effects())
        expected.append(y)
    pd.testing.assert_frame_equal(
        result.forecast(future).unstack("id"), pd.DataFrame(expected, [7, 8]), check_names=False
    )
    with pytest.raises(InputError, match="x is missing for 3 in 8"):
        result.forecast(future.query("not (id == '3' and t == 8)"))
