from itertools import permutations

import numpy as np
import pytest

from stpanel.analysis.moran import moran
from stpanel.errors import InputError
from stpanel.spatial.matrix import SpatialMatrix


def directed_weights(rng, n):
    return rng.uniform(size=(n, n)) * (rng.uniform(size=(n, n)) < 0.5) * (1 - np.eye(n))


def test_the_statistic_is_the_textbook_ratio_in_any_units():
    rng = np.random.default_rng(0)
    w, y = directed_weights(rng, 9), rng.normal(size=9)
    z = y - y.mean()
    found = moran(np.array([y, 5 - 1e9 * y]), SpatialMatrix(w))
    assert found.moran.to_list() == pytest.approx([9 / w.sum() * (z @ w @ z) / (z @ z)] * 2)


def test_z_has_mean_0_and_variance_1_over_all_shuffles():
    rng = np.random.default_rng(1)
    shuffles = np.array(list(permutations(rng.exponential(size=6))))
    z = moran(shuffles, SpatialMatrix(directed_weights(rng, 6))).z
    assert (z.mean(), z.var(ddof=0)) == pytest.approx((0, 1))


def test_cases_without_a_statistic():
    everyone = SpatialMatrix(1 - np.eye(5))
    found = moran(np.array([[0.1] * 5, [1, 2, 3, 4, 9]]), everyone)
    assert np.isnan(found.moran[0])
    assert found.z.isna().all()
    with pytest.raises(InputError, match="four units"):
        moran(np.ones((1, 3)), SpatialMatrix(1 - np.eye(3)))
