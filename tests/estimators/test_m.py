from dataclasses import replace

import dense_forms as dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from small_panels import ALL, by_rows, case, rook

from stpanel import ConvergenceError, InputError
from stpanel.estimators import m, qml
from stpanel.spatial.matrix import SpatialMatrix

FIVE_MODELS = [(0, 3), (0, 1), (0, 1, 3), (0, 1, 2), (0, 1, 2, 3)]
CASES = [
    *(([ALL[i] for i in terms], "row", "unit", 4) for terms in [*FIVE_MODELS, (0,), (2,)]),
    *((ALL, kind, "both", 5) for kind in ("symmetric", "directed", "groups", "different")),
    (ALL, "row", "unit", 3),
]


@pytest.mark.parametrize(("terms", "kind", "effects", "periods"), CASES)
def test_score_and_covariances_equal_the_dense_formulas(terms, kind, effects, periods):
    c = case(terms, kind, effects, n=24, periods=periods)
    estimate = m.estimate(c.model, c.sample)
    assert_allclose(dense.adjusted_score(c, dense.at(estimate)), 0, atol=1e-5)

    def score(step):
        return dense.adjusted_score(c, dense.at(estimate, estimate.values + step))

    steps = 1e-6 * np.eye(len(estimate.names))
    bread = np.linalg.inv([(score(-step) - score(step)) / 2e-6 for step in steps])
    g = dense.martingale_differences(c, dense.at(estimate))
    assert_allclose(g.sum(axis=1), 0, atol=1e-5)
    expected = {
        "hessian": bread,
        "outer-product": np.linalg.inv(g @ g.T),
        "nonnormal": bread @ g @ g.T @ bread,
    }
    for name, cov in expected.items():
        assert_allclose(estimate.covariances[name](), cov, 1e-3, 1e-7, err_msg=name)


def test_it_is_centred_where_the_conditional_estimate_is_not():
    cases = [case(ALL[:2], n=60, periods=4, seed=seed) for seed in range(150)]
    fits = [m.estimate(c.model, c.sample) for c in cases]
    draws = np.array([fit.values for fit in fits])
    spread = draws.std(axis=0)
    assert (np.abs(draws.mean(axis=0) - [0.4, 0.3, 1, -0.5, 0.25]) < 0.5 * spread).all()
    assert np.mean([qml.estimate(c.model, c.sample)["time_lag"] for c in cases]) < 0.4 - spread[0]
    errors = np.sqrt([fit.covariances["nonnormal"]().diagonal() for fit in fits]).mean(axis=0)
    assert_allclose(errors / spread, 1, atol=0.17)


@pytest.mark.parametrize("spatial_lag", [0.3, 0.9])
def test_approximate_opmd_is_within_five_percent_of_the_exact_one(spatial_lag):
    w = by_rows(rook(30).toarray())
    c = case(ALL, w, periods=4, spatial_lag=spatial_lag, space_time_lag=-0.4 * spatial_lag)
    rough = replace(
        c.sample, weights=dict.fromkeys(c.sample.weights, SpatialMatrix(w, exact=False))
    )
    exact, approximate = (
        m.estimate(c.model, s).covariances["nonnormal"]() for s in (c.sample, rough)
    )
    assert_allclose(np.sqrt(approximate.diagonal() / exact.diagonal()), 1, atol=0.05)


def test_a_missing_root_is_reported_and_a_present_one_is_found():
    """Without regressors the concentrated score depends on time_lag alone, and can be scanned."""
    outcomes = set()
    for seed in range(30):
        y = np.random.default_rng(seed).standard_normal((5, 40)).cumsum(axis=0)
        c = case(("time_lag",), n=40)
        model, sample = (
            replace(c.model, regressors=()),
            replace(c.sample, y=y, x=np.empty((0, 5, 40))),
        )
        now, past = y[1:] - y[1:].mean(axis=0), y[:-1] - y[:-1].mean(axis=0)
        rho = np.arange(qml.estimate(model, sample)["time_lag"], 1.8, 1e-3)
        e = now - rho[:, None, None] * past
        score = 3 * (e * past).sum((1, 2)) / (e * e).sum((1, 2)) + np.polyval([1, 2, 3], rho) / 4
        outcomes.add(has_root := bool((score < 0).any()))
        if has_root:
            assert m.estimate(model, sample)["time_lag"] == pytest.approx(
                rho[score < 0][0], abs=1e-3
            )
        else:
            with pytest.raises(ConvergenceError, match="no root"):
                m.estimate(model, sample)
    assert outcomes == {True, False}


def test_too_few_periods_and_static_models_are_refused():
    with pytest.raises(InputError, match="at least 3 periods"):
        case(periods=2).fit("y ~ L(y) + x", estimator="m")
    with pytest.raises(InputError, match="These can: qml, bias-corrected, unconditional"):
        case().fit("y ~ W(y) + x", estimator="m")
