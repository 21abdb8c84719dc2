"""The variance of the adjusted score, clustered by unit, plus the covariance between units.

Two units' `rows` are correlated only through the products of their own errors. With J the T × T
matrix that takes out the mean and L the one that lags by a period, those add

    Σ_{h,k} tr(J L^h J L^k) · Σ_{i≠j} K[h]_ij · K′[k]_ji

for two parameters with the responses K and K′, whatever the errors' distribution. The sum over
all i and j is a trace, and so a sum over the spectrum; the terms with i = j are then taken out.

OPMD moves only a part of the first difference's products, which overstates the variance of the
spatial terms in a persistent process. This does not, and does not depend on the order of the units.
"""

import numpy as np

from stpanel.errors import InputError
from stpanel.estimators.m.rows import Rows
from stpanel.types import Array


def clustered(rows: Rows) -> Array:
    t, n = rows.v.shape
    if not rows.likelihood.model.spatial:
        scores = rows.centre(rows.scores)
        return scores @ scores.T * n / (n - 1)
    if any(rows.weights[name] is not rows.graph for name in rows.names if name != "time_lag"):
        raise InputError(
            "cov='cluster' needs one matrix for the spatial lag, the space-time lag and the "
            "spatial error. Use cov='nonnormal'."
        )
    lost, spectrum = rows.likelihood.lose_unit, rows.graph.spectrum
    spectrum = spectrum.without_unit_root if lost else spectrum
    remaining = t - np.arange(t)  # the number of ones in L^h
    both = np.maximum(remaining[:, None] + remaining - t, 0)
    over_time = t * (both == t) - 2 * both / t + np.outer(remaining, remaining) / t**2

    # Two independent halves of random probes keep their noise out of products of diagonals.
    probes, halves = rows.graph.probes(), np.zeros((2, len(rows.names), t, n))
    for h, responses in enumerate(rows.responses(probes, t)):
        for name, response in responses.items():
            parts = [np.einsum("ij,ij->i", probes[:, k::2], response[:, k::2]) for k in (0, 1)]
            halves[:, rows.names.index(name), h] = (
                sum(parts) if rows.graph.exact else 2 * np.array(parts)
            )
    halves -= lost / n * _eigenvalues(rows, np.ones(1), t)

    if rows.graph.exact:
        scores = rows.scores.copy()
        scores[rows.index] -= (t * (remaining == t) - remaining / t) @ halves[0]  # tr(J L^h)
        scores -= scores.mean(axis=1, keepdims=True)
    else:
        scores = rows.centre(rows.scores)
    k = _eigenvalues(rows, spectrum.nodes, t)
    between = spectrum.trace((k[:, None] * (over_time @ k)).sum(axis=2))
    between -= np.tensordot(halves[0], over_time @ halves[1], axes=((1, 2), (1, 2)))
    variance = scores @ scores.T * n / (n - 1)
    variance[np.ix_(rows.index, rows.index)] += (between + between.T) / 2
    return variance


def _eigenvalues(rows: Rows, omega: Array, t: int) -> Array:
    """Those of K[h], as (parameter, h, ω)."""
    value = rows.value
    inverse = 1 / (1 - value["spatial_lag"] * omega)
    b = (value["time_lag"] + value["space_time_lag"] * omega) * inverse
    now = np.vander(b, t, increasing=True).T * inverse
    before = np.vstack([0 * omega, now[:-1]])
    by_name = {
        "time_lag": before,
        "spatial_lag": omega * now,
        "space_time_lag": omega * before,
        "spatial_error": np.eye(t, 1) * omega / (1 - value["spatial_error"] * omega),
    }
    return np.array([by_name[name] for name in rows.names])
