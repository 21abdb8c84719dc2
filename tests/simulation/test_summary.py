import numpy as np
import pytest

from stpanel.simulation import summary


def test_monte_carlo_errors_are_the_spread_of_the_statistics_under_skewed_estimates():
    studies = np.random.default_rng(0).exponential(size=(1000, 800))
    described = [summary.describe(estimates, 0.7) for estimates in studies]
    for name, expected in {"mean": 1, "bias": 0.3, "sd": 1, "rmse": 1.09**0.5}.items():
        values, errors, _ = np.array([d[name] for d in described]).T
        assert values.mean() == pytest.approx(expected, abs=0.01)
        assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_missing_replications_are_left_out_and_counted():
    estimates, errors = np.array([1.0, np.nan, 3.0, 1.5]), np.array([1.0, 1.0, 0.1, np.nan])
    assert summary.describe(estimates, 1.0)["bias"][::2] == pytest.approx((2.5 / 3, 3))
    assert summary.coverage(estimates, errors, 1.0)[::2] == (0.5, 2)
    assert np.isnan(summary.describe(np.full(3, np.nan), 0.0)["sd"].value)
