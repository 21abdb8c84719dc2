import numpy as np
import pytest

from stpanel.errors import InputError
from stpanel.simulation.process import Process
from stpanel.simulation.schemes import Schemes
from stpanel.simulation.shocks import LAWS
from stpanel.simulation.terms import model_of

VALUES = {
    "time_lag": 0.4,
    "spatial_lag": 0.3,
    "space_time_lag": -0.2,
    "x": 2.0,
    "spatial_error": 0.5,
    "sigma2": 4.0,
}


def three_matrices(rows, tmp_path):
    return Schemes(tmp_path).matrices(
        {
            "spatial_lag": {"scheme": "rook", "rows": rows, "columns": 4},
            "space_time_lag": {"scheme": "queen", "rows": rows, "columns": 4},
            "spatial_error": {"scheme": "groups", "groups": rows, "size": 4},
        }
    )


@pytest.mark.parametrize("rows", [3, 50])
def test_the_draws_satisfy_the_structural_equation(rows, tmp_path):
    weights, n = three_matrices(rows, tmp_path), rows * 4
    w1, w2, w3 = (weights[r] for r in ("spatial_lag", "space_time_lag", "spatial_error"))
    rng = np.random.default_rng(0)
    x, v, effects = rng.normal(size=(1, 6, n)), rng.normal(size=(6, n)), rng.normal(size=(6, n))
    x[:, 0] = np.nan
    first = rng.normal(size=n)
    process = Process(model_of(VALUES, "both"), VALUES, weights)
    y = process.draw(rng, x, effects, first, lambda _rng, _shape: v)
    u = y[1:] - 0.4 * y[:-1] - 0.3 * w1.lag(y[1:]) + 0.2 * w2.lag(y[:-1]) - 2 * x[0, 1:]
    u -= effects[1:]
    np.testing.assert_allclose(u - 0.5 * w3.lag(u), 2 * v[1:], atol=1e-7)
    np.testing.assert_array_equal(y[0], first)


def test_a_constant_impulse_leads_to_the_steady_state_at_the_rate_of_persistence(tmp_path):
    process = Process(model_of(VALUES, "unit"), VALUES, three_matrices(3, tmp_path))
    impulse = np.arange(12.0) ** 2
    y = process.respond(np.tile(impulse, (80, 1)))
    np.testing.assert_allclose(y[-1], process.steady_state(impulse))
    gaps = np.linalg.norm(y - y[-1], axis=1)
    assert gaps[26] / gaps[25] == pytest.approx(process.persistence, abs=0.03)


@pytest.mark.parametrize(
    ("law", "skewness", "kurtosis"),
    [("normal", 0, 3), ("mixture", 0, 12.72), ("chi2", (8 / 3) ** 0.5, 7), ("exponential", 2, 9)],
)
def test_the_laws_are_standardised(law, skewness, kurtosis):
    v = LAWS[law](np.random.default_rng(1), (1_000_000,))
    moments = [v.mean(), (v * v).mean(), (v * v * v).mean(), (v * v * v * v).mean()]
    assert moments[:2] == pytest.approx([0, 1], abs=0.015)
    assert moments[2:] == pytest.approx([skewness, kurtosis], rel=0.03, abs=0.08)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"spatial_lag": 1.0}, "strictly between"), ({"sigma2": -1}, "variance")],
)
def test_impossible_values_are_refused(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Process(model_of(VALUES, "unit"), VALUES | changes, three_matrices(3, tmp_path))
