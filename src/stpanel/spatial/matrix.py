"""A weights matrix in the order of a sample's units, with what is worth computing only once."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from stpanel.errors import InputError
from stpanel.spatial.components import Components
from stpanel.spatial.spectrum import Spectrum, exact_spectrum
from stpanel.types import Array

DENSE_UNITS = 150  # up to here a dense product beats a sparse one
EXACT_COMPONENT = 1_000  # by default, exact up to this many units in a component
EXACT_CELLS = 30_000_000  # ... and this many units × largest component
DEMANDED_CELLS = 100_000_000  # the same when the user demands it, or W is mostly filled


class SpatialMatrix:
    """W, without labels.

    `row_scale`, if known, is a vector d that makes diag(d)·W symmetric, such as the row sums
    before row normalisation. `exact` demands (True) or declines (False) exact eigenvalues and
    traces; by default the structure of W decides. `seed` seeds the approximations.
    """

    def __init__(
        self,
        matrix: sparse.sparray | Array,
        row_scale: Array | None = None,
        *,
        exact: bool | None = None,
        seed: int = 0,
    ) -> None:
        self.sparse = sparse.csr_array(matrix, dtype=float)
        self.n: int = self.sparse.shape[0]
        self.row_scale = row_scale
        self.demanded = exact
        self.seed = seed

    @cached_property
    def operator(self) -> sparse.csr_array | Array:
        """W in the form that multiplies fastest."""
        filled = self.n <= DENSE_UNITS or self.sparse.nnz > self.n**2 / 5
        return self.sparse.toarray() if filled else self.sparse

    def lag(self, values: Array) -> Array:
        """W times each cross-section of an array whose last axis runs over the units."""
        rows = values.reshape(-1, self.n)
        if self.n < 20_000:
            return (self.operator @ rows.T).T.reshape(values.shape)
        out = np.empty(rows.shape)
        for i, row in enumerate(rows):  # spares transposing a large array twice
            out[i] = self.operator @ row
        return out.reshape(values.shape)

    @cached_property
    def row_sums(self) -> Array:
        return self.sparse @ np.ones(self.n)

    @cached_property
    def row_stochastic(self) -> bool:
        return bool(np.abs(self.row_sums - 1).max() < 1e-9)

    @cached_property
    def components(self) -> Components:
        return Components(self.sparse)

    @cached_property
    def symmetric(self) -> bool:
        return _is_symmetric(self.sparse)

    @cached_property
    def symmetrized(self) -> sparse.csr_array | None:
        """A symmetric matrix with the same eigenvalues, where a scaling of the rows gives one."""
        links = np.diff(self.sparse.indptr)
        for scale in (self.row_scale, links, np.ones(self.n)):
            if scale is None:
                continue
            root = np.sqrt(np.where(scale > 0, scale, 1.0))
            similar = self.sparse.copy()
            similar.data *= np.repeat(root, links) / root[similar.indices]
            if _is_symmetric(similar):
                return similar
        return None

    @cached_property
    def exact(self) -> bool:
        return self.exact_over(self.components)

    def exact_over(self, components: Components) -> bool:
        """Whether to work with dense blocks for these components."""
        cells = self.n * components.largest
        if self.demanded and cells > DEMANDED_CELLS:
            raise InputError(
                f"Exact eigenvalues are limited to {DEMANDED_CELLS:,} for units × units in the "
                f"largest connected component; these weights have {self.n:,} × "
                f"{components.largest:,}. Leave out exact=True to use the approximation."
            )
        if self.demanded is not None:
            return self.demanded
        if self.sparse.nnz > cells / 10:
            return cells <= DEMANDED_CELLS
        return components.largest <= EXACT_COMPONENT and cells <= EXACT_CELLS

    @cached_property
    def spectrum(self) -> Spectrum:
        similar = self.symmetrized
        matrix = self.sparse if similar is None else similar
        return exact_spectrum(matrix, self.components, similar is not None)

    def solver(self, a: float) -> Callable[[Array], Array]:
        """A function that applies (I − a·W)⁻¹ to an (N,) or (N, columns) array."""
        inverse = np.linalg.inv(np.eye(self.n) - a * self.sparse.toarray())
        return lambda b: inverse @ b


def _is_symmetric(matrix: sparse.csr_array) -> bool:
    """Two seeded bilinear forms decide it without transposing."""
    u, v = np.random.default_rng(0).standard_normal((2, matrix.shape[0]))
    mu, mv = matrix @ u, matrix @ v
    return bool(abs(v @ mu - u @ mv) <= 1e-11 * np.sqrt(mu @ mu + mv @ mv))
