import pickle

import numpy as np
import pandas as pd
import pytest
from input_routes import edges
from scipy import sparse

from stpanel import Weights
from stpanel.errors import InputError


def random_matrix(n, symmetric):
    matrix = sparse.random_array((n, n), density=5 / n, rng=0).toarray()
    np.fill_diagonal(matrix, 0)
    return matrix + matrix.T if symmetric else matrix


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("n", [7, 400])
def test_normalisations(n, symmetric):
    matrix = random_matrix(n, symmetric)
    sums = matrix.sum(axis=1, keepdims=True)
    divisors = {
        "row": np.where(sums > 0, sums, 1),
        "spectral": np.abs(np.linalg.eigvals(matrix)).max(),
        "max-row": sums.max(),
        "none": 1,
    }
    weights = Weights.from_matrix(matrix, range(n))
    for how, divisor in divisors.items():
        weights = weights.normalize(how)
        np.testing.assert_allclose(weights.to_sparse().toarray(), matrix / divisor, rtol=1e-10)


def test_the_largest_eigenvalue_of_a_large_lattice():
    side = 250
    path = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    weights = Weights.from_matrix(sparse.kronsum(path, path), range(side**2)).normalize("spectral")
    assert 1 / weights.to_sparse().max() == pytest.approx(4 * np.cos(np.pi / (side + 1)), rel=1e-6)


def test_links_that_never_return_have_no_largest_eigenvalue():
    with pytest.raises(InputError, match="every eigenvalue is zero"):
        Weights.from_edges([(1, 2), (2, 3)], directed=True).normalize("spectral").to_sparse()


def test_row_normalised_weights_keep_their_real_spectrum():
    weights = Weights.from_matrix(random_matrix(30, True), range(30)).normalize("row")
    assert weights._align(list(range(3, 30))).matrix.symmetrized is not None


def test_any_order_of_units_is_matched_by_id():
    matrix, units = random_matrix(9, False), np.random.default_rng(0).permutation(9)[:7]
    aligned = Weights.from_matrix(matrix, [f"{k:02}" for k in range(9)])._align(units)
    np.testing.assert_array_equal(aligned.matrix.sparse.toarray(), matrix[np.ix_(units, units)])


@pytest.mark.parametrize("ids", [[3, 1, 2], ["c", "NA", "b"], ["03", "01", "02"]])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_edges_survive_a_file(tmp_path, ids, suffix):
    weights = Weights.from_matrix([[0, 0, 0], [0, 0, 1.5], [0, 2, 0]], ids)
    getattr(weights.to_edges(), f"to_{suffix}")(tmp_path / "w", index=False)
    for copy in (Weights.read(tmp_path / "w"), pickle.loads(pickle.dumps(weights))):
        assert copy.ids == weights.ids
        assert (copy.to_sparse() != weights.to_sparse()).nnz == 0


def test_likely_misspellings_are_warned_of():
    units = list(range(1, 17))
    typo = edges()
    typo.loc[0, "to"] = 200
    assert "200 is not in the data" in Weights.from_edges(typo)._align(units).warnings[0]
    renamed = Weights.from_edges(edges().replace(2, 200), islands=True)
    assert "2 became islands" in renamed._align(units).warnings[0]
    assert not Weights.from_edges(edges())._align(units[1:]).warnings
    with pytest.raises(InputError, match="lack all the data's units"):
        renamed._align(["a", "b"])


def test_a_frame_s_default_index_is_no_label():
    with pytest.raises(InputError, match="no labels"):
        Weights.from_matrix(pd.DataFrame(random_matrix(7, True)))
    labelled = pd.DataFrame(random_matrix(7, True), range(1, 8), range(1, 8))
    assert Weights.from_matrix(labelled).ids == list(range(1, 8))


def test_row_numbers_that_are_one_off_from_the_ids_point_to_ids():
    with pytest.raises(InputError, match=r"units: 7 .*--ids"):
        Weights.from_matrix(random_matrix(7, True), range(7))._align(list(range(1, 8)))


def test_a_mapping_of_neighbours():
    listed = Weights.from_edges({1: [2], 2: {1: 0.5, 3: 2}, 3: [], 4: []})
    assert listed.ids == [1, 2, 3, 4]
    assert listed.to_sparse().toarray()[:3].tolist() == [[0, 1, 0, 0], [0.5, 0, 2, 0], [0] * 4]


def test_arguments_that_could_be_misread():
    assert Weights.from_edges([(1, 2)], directed=np.False_).to_sparse().nnz == 2
    with pytest.raises(InputError, match="directed"):
        Weights.from_edges([(1, 2)], directed="no")
    with pytest.raises(InputError, match="in the order of the rows"):
        Weights.from_matrix([[0, 1], [1, 0]], ids={"a", "b"})
    with pytest.raises(InputError, match="from_matrix"):
        Weights.from_edges(random_matrix(7, True))


def test_printing():
    links = [("a", "b"), ("b", "c"), ("a", "c"), ("d", None)]
    assert repr(Weights.from_edges(links, directed=False).normalize("row")).splitlines() == [
        "Weights",
        "  Units             4 (a, b, c, …)",
        "  Links             6 (0 to 2 a unit)",
        "  Islands           1 (d)",
        "  Components        2 (the largest has 3 units)",
        "  Symmetry          symmetric",
        "  Normalisation     row",
        "  Admissible range  -2 to 1",
    ]
    assert "3 of the links have no reverse" in repr(Weights.from_edges(links, directed=True))
    assert "symmetric before normalisation" in repr(Weights.from_edges(edges()).normalize())
