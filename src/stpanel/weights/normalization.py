"""Scaling a matrix of non-negative weights."""

import numpy as np
from scipy import sparse

from stpanel.errors import InputError
from stpanel.spatial.matrix import SpatialMatrix
from stpanel.types import Array

NORMALIZATIONS = ("row", "spectral", "max-row", "none")
DENSE_UNITS = 300
PRECISE_LINKS = 200_000  # above this the largest eigenvalue is found to about five digits
STEPS_BETWEEN_CHECKS = 20
MOST_STEPS = 5_000


def normalize(matrix: sparse.csr_array, how: str) -> tuple[sparse.csr_array, Array | None]:
    """The scaled matrix, and what its rows were divided by if that differs between them."""
    if how == "none":
        return matrix, None
    sums = matrix @ np.ones(matrix.shape[0])
    divisor: Array | float
    if how == "row":
        divisor = np.repeat(sums, np.diff(matrix.indptr))
    else:
        divisor = sums.max() if how == "max-row" else spectral_radius(matrix, sums)
    scaled = sparse.csr_array((matrix.data / divisor, matrix.indices, matrix.indptr), matrix.shape)
    return scaled, sums if how == "row" else None


def spectral_radius(matrix: sparse.csr_array, sums: Array) -> float:
    """The largest eigenvalue, which for non-negative weights is real and has a positive vector."""
    from scipy.sparse.csgraph import connected_components

    n = len(sums)
    if np.ptp(sums) <= 1e-14 * sums.max():
        return float(sums.max())
    tolerance = 1e-13 if matrix.nnz <= PRECISE_LINKS or matrix.nnz > n * n / 10 else 3e-7
    if SpatialMatrix(matrix).symmetric:
        return _lanczos(matrix, tolerance)
    if connected_components(matrix, connection="strong")[0] == n:
        raise InputError(
            "No chain of these links returns to its start, so every eigenvalue is zero. "
            "Normalise by row or max-row in place of spectral."
        )
    if n <= DENSE_UNITS:
        return float(np.abs(np.linalg.eigvals(matrix.toarray())).max())
    return _arnoldi(matrix, tolerance)


def _lanczos(matrix: sparse.csr_array, tolerance: float) -> float:
    """The largest Ritz value rises to the eigenvalue, and needs no stored basis to do so."""
    from scipy.linalg import eigvalsh_tridiagonal

    n = matrix.shape[0]
    vector, previous = np.full(n, n**-0.5), np.zeros(n)
    diagonal, beside, largest = [], [0.0], 0.0
    for step in range(1, MOST_STEPS + 1):
        product = matrix @ vector
        diagonal.append(product @ vector)
        previous *= beside[-1]
        product -= previous
        product -= diagonal[-1] * vector
        beside.append(float(np.sqrt(product @ product)))
        exhausted = beside[-1] <= 1e-12 * diagonal[0]
        if exhausted or step % STEPS_BETWEEN_CHECKS == 0:
            last = (step - 1, step - 1)
            ritz = eigvalsh_tridiagonal(diagonal, beside[1:-1], select="i", select_range=last)[0]
            settled, largest = ritz - largest <= tolerance * ritz, float(ritz)
            if exhausted or settled:
                break
        product /= beside[-1]
        previous, vector = vector, product
    return largest


def _arnoldi(matrix: sparse.csr_array, tolerance: float) -> float:
    from scipy.sparse.linalg import ArpackNoConvergence, eigs

    start = np.ones(matrix.shape[0])
    try:
        value = eigs(matrix, 1, which="LR", v0=start, ncv=30, tol=10 * tolerance, maxiter=300)[0]
    except ArpackNoConvergence:
        raise InputError(
            "The largest eigenvalue of these weights could not be found. Normalise by row or "
            "max-row in place of spectral."
        ) from None
    return float(value[0].real)
