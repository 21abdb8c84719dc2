from pathlib import Path

import numpy as np
import pytest

from stpanel.simulation.schemes import Schemes


def dense(folder=Path(), **keys):
    return Schemes(folder).matrices({"normalize": "none", **keys})["spatial_lag"].sparse.toarray()


@pytest.mark.parametrize("scheme", ["rook", "queen"])
def test_lattices_link_the_cells_that_touch(scheme):
    steps = np.abs(
        np.array(np.divmod(np.arange(15), 5))[:, :, None] - np.divmod([np.arange(15)], 5)
    )
    distance = steps.sum(axis=0) if scheme == "rook" else steps.max(axis=0)
    np.testing.assert_array_equal(dense(scheme=scheme, rows=3, columns=5), distance == 1)


def test_a_band_is_not_cut_at_the_ends_of_rows():
    distance = np.abs(np.subtract.outer(range(9), range(9)))
    band = dense(scheme="band", units=9, offsets=[1, 3])
    np.testing.assert_array_equal(band, np.isin(distance, [1, 3]))


def test_groups_give_every_other_member_the_same_weight():
    expected = np.kron(np.eye(2), (np.ones((3, 3)) - np.eye(3)) / 2)
    np.testing.assert_allclose(dense(scheme="groups", groups=2, size=3, normalize="row"), expected)


def test_random_groups_have_unequal_sizes_that_follow_the_seed():
    one, other = (dense(scheme="random-groups", units=100, seed=seed) for seed in (1, 2))
    sizes = one.sum(axis=1) + 1
    assert (1 / sizes).sum() == pytest.approx(10)
    assert 3 <= sizes.min() < sizes.max() <= 20
    assert (one != other).any()


def test_files_are_found_beside_the_design(tmp_path):
    (tmp_path / "places.csv").write_text("id,east,north\na,0,0\nb,3,4\nc,0,2\n")
    (tmp_path / "links.csv").write_text("from,to\na,b\nb,c\n")
    keys = {"file": "places.csv", "unit": "id", "coordinates": ["east", "north"]}
    assert dense(tmp_path, scheme="inverse-distance", **keys)[0] == pytest.approx([0, 0.2, 0.5])
    links = dense(tmp_path, scheme="file", file="links.csv", directed=False)
    assert links.sum(axis=1).tolist() == [1, 2, 1]
