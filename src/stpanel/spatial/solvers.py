"""Ways to apply (I − a·W)⁻¹ to an (N,) or (N, columns) array."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from stpanel.spatial.components import Components
from stpanel.types import Array

Solver = Callable[[Array], Array]

MAX_ITERATIONS = 400  # beyond this a factorisation is cheaper
CACHED_COLUMNS = 32  # right-hand sides solved at a time, so that they stay in the cache


def block_solver(blocks: list[Array], components: Components, a: float) -> Solver:
    """Dense inverses, component by component."""
    inverses = [np.linalg.inv(np.eye(block.shape[1]) - a * block) for block in blocks]
    if len(components.sizes) == 1:
        return lambda b: inverses[0][0] @ b

    def solve(b: Array) -> Array:
        columns = b.reshape(len(b), -1)
        out = np.empty(columns.shape)
        for batch, inverse in zip(components.batches, inverses, strict=True):
            out[batch] = inverse @ columns[batch]
        return out.reshape(b.shape)

    return solve


def iterative_solver(
    matrix: sparse.csr_array, a: float, radius: float, real_spectrum: bool, tolerance: float
) -> Solver:
    """Iterate x ← b + a·Wx, with Chebyshev acceleration where the eigenvalues are real."""
    contraction = abs(a) * radius
    if contraction < 1:
        rate = contraction / (1 + math.sqrt(1 - contraction**2)) if real_spectrum else contraction
        iterations = max(math.ceil(math.log(tolerance) / math.log(max(rate, 1e-300))), 1)
    if contraction >= 1 or iterations > MAX_ITERATIONS:
        return factorized_solver(sparse.eye_array(matrix.shape[0]) - a * matrix)
    scaled = a * matrix

    def solve(b: Array) -> Array:
        b = np.ascontiguousarray(b)
        previous, current, step = np.zeros(()), b, 2.0
        for _ in range(iterations):
            following = scaled @ current
            following += b
            if real_spectrum:
                step = 1 / (1 - contraction**2 * step / 4)
                following -= previous
                following *= step
                following += previous
            previous, current = current, following
        return current

    return solve


def factorized_solver(system: sparse.sparray) -> Solver:
    from scipy.sparse.linalg import splu

    factors = splu(sparse.csc_matrix(system), permc_spec="MMD_AT_PLUS_A")

    def solve(b: Array) -> Array:
        if b.ndim == 1:
            return factors.solve(b)
        out = np.empty(b.shape)
        for j in range(0, b.shape[1], CACHED_COLUMNS):
            out[:, j : j + CACHED_COLUMNS] = factors.solve(b[:, j : j + CACHED_COLUMNS])
        return out

    return solve
