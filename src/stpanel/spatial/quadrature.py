"""A quadrature rule for the spectrum of a large sparse W, from its moments.

The low moments tr(W^k) are exact, from sparse powers. The others are averages of z′W^k z over
seeded random signs z. Real eigenvalues get a rule on Chebyshev nodes, from Chebyshev moments;
complex ones get a rule on a circle around them, from the powers themselves.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stpanel.spatial.spectrum import Spectrum
from stpanel.types import Array

MAX_POWERS = {True: 8, False: 16}  # if symmetric, higher ones lose digits as Chebyshev moments
MAX_PRODUCT_WORK = 3e8  # multiplications in one sparse product, which also bounds its memory


@dataclass(frozen=True)
class Effort:
    work_per_unit: int  # multiplications that one more exact power may take
    probes: int
    moments: int


EFFORTS = (Effort(40, 8, 24), Effort(200, 16, 64), Effort(1000, 32, 128), Effort(3000, 96, 256))


def approximate_spectrum(
    matrix: sparse.csr_array, radius: float, symmetric: bool, effort: Effort, seed: int
) -> Spectrum:
    """`radius` must bound the modulus of every eigenvalue."""
    scaled = matrix if radius == 1 else matrix / radius
    traces = _power_traces(scaled, symmetric, effort.work_per_unit)[: effort.moments // 2]
    rng = np.random.default_rng(seed)
    sampler = _chebyshev_moments if symmetric else _power_moments
    moments = np.hstack(
        [
            sampler(scaled, random_signs(rng, matrix.shape[0], 8), effort.moments)
            for _ in range(effort.probes // 8)
        ]
    )
    if not symmetric:
        _subtract_known_noise(moments, traces)
    moments[: len(traces)] = (_to_chebyshev(traces) if symmetric else traces)[:, None]

    nodes, rule = (_interval_rule if symmetric else _circle_rule)(len(moments))
    by_probe = moments.T @ rule
    weights = by_probe.mean(axis=0)
    noise = (by_probe - weights) / np.sqrt(effort.probes * (effort.probes - 1))
    last = len(moments) * 3 // 4
    tail = moments[last:].mean(axis=1) @ rule[last:]  # stands for the moments left out
    return Spectrum(radius * nodes, weights, -radius, radius, np.vstack([noise, tail]))


def random_signs(rng: np.random.Generator, rows: int, columns: int) -> Array:
    return rng.integers(0, 2, (rows, columns), dtype=np.int8) * 2.0 - 1.0


def _power_traces(matrix: sparse.csr_array, symmetric: bool, work_per_unit: int) -> Array:
    """tr(W^k) from k = 0 up, as far as the powers stay sparse: tr(W^(a+b)) = Σ W^a ∘ (W^b)′."""
    n = matrix.shape[0]
    links = np.diff(matrix.indptr)
    budget = min(work_per_unit * n, MAX_PRODUCT_WORK)
    traces = [float(n)]
    previous, power = sparse.eye_array(n, format="csr"), matrix
    for k in range(1, MAX_POWERS[symmetric] + 1):
        flipped = power if symmetric else power.T.tocsr()
        traces.append(previous.multiply(flipped).data.sum())
        traces.append(power.data @ power.data if symmetric else power.multiply(flipped).data.sum())
        if k == MAX_POWERS[symmetric] or power.nnz * links.mean() > budget:
            break
        previous, power = power, power @ matrix
    return np.array(traces)


def _subtract_known_noise(moments: Array, traces: Array) -> None:
    """Nearby powers are alike, so a probe's error in the exact ones predicts that in the others."""
    controls = [(len(traces) - 1) * k // 4 for k in (4, 3, 2)][: moments.shape[1] // 16]
    errors = (moments[controls] - traces[controls, None]).T
    design = np.column_stack([np.ones(len(errors)), errors])
    moments -= (errors @ np.linalg.lstsq(design, moments.T, 1e-10)[0][1:]).T


def _to_chebyshev(traces: Array) -> Array:
    """tr T_k(W) from tr W^k, by T_(k+1)·W^j = 2·T_k·W^(j+1) − T_(k−1)·W^j."""
    rows = [traces, traces[1:]]
    while len(rows) < len(traces):
        rows.append(2 * rows[-1][1:] - rows[-2][:-2])
    return np.array([row[0] for row in rows])


def _chebyshev_moments(matrix: sparse.csr_array, probes: Array, count: int) -> Array:
    """z′T_k(W)z for each probe z. One product gives two, since T_2k = 2·T_k² − 1."""
    moments = np.empty((count, probes.shape[1]))
    previous, current = probes, matrix @ probes
    moments[0], moments[1] = len(probes), _dots(previous, current)
    for k in range(2, count, 2):
        following = matrix @ current
        following *= 2
        following -= previous
        moments[k] = 2 * _dots(current, current) - moments[0]
        moments[k + 1] = 2 * _dots(current, following) - moments[1]
        previous, current = current, following
    return moments


def _power_moments(matrix: sparse.csr_array, probes: Array, count: int) -> Array:
    moments = np.empty((count, probes.shape[1]))
    current = probes
    for k in range(count):
        moments[k] = _dots(probes, current)
        current = matrix @ current
    return moments


def _dots(a: Array, b: Array) -> Array:
    return (a.T @ b).diagonal()


def _interval_rule(count: int) -> tuple[Array, Array]:
    """Nodes in (−1, 1), and the matrix that turns Chebyshev moments into their weights."""
    angles = (np.arange(2 * count) + 0.5) * np.pi / (2 * count)
    rule = np.cos(np.outer(np.arange(count), angles)) / count
    rule[0] /= 2
    return np.cos(angles), rule


def _circle_rule(count: int) -> tuple[Array, Array]:
    """The same for powers, by Cauchy's formula. Half the circle suffices, as W is real."""
    angles = (np.arange(4 * count) + 0.5) * np.pi / (4 * count)
    return np.exp(1j * angles), np.exp(-1j * np.outer(np.arange(count), angles)) / (4 * count)
