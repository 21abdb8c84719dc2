"""The adjusted score as a sum of martingale differences over the units: Yang's (10.24)–(10.26).

Unit i starts with its own row of the score, Σ_t v[t, i] · (R·column)[t, i] / sigma2, less that
row's expectation. Spatial feedback puts products of unit i's errors and unit j's into that row.
Each such product is then moved to the later of the two units, so that the units' terms are
uncorrelated. This is why the standard errors depend a little on the order of the units.

The products come from the responses K[h] of R·column to the differenced error h periods before.
With S = I − spatial_lag·W1, R = I − spatial_error·W3 and B as in `propagation`,

    K[h] = R W1 B^h S⁻¹R⁻¹ for spatial_lag,       K[0] = W3 R⁻¹ for spatial_error,
    K[h + 1] = R B^h S⁻¹R⁻¹ for time_lag,         K[h + 1] = R W2 B^h S⁻¹R⁻¹ for space_time_lag.

The first difference enters as the shock R S Δy[1], one period before the first error.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from stpanel.estimators.conditional import Conditional
from stpanel.model import LAG_PARAMETERS
from stpanel.spatial.matrix import SpatialMatrix, joined
from stpanel.spatial.solvers import Solver
from stpanel.types import Array

BATCHES = 13, 101  # of units, where not every pair is followed; more where N is small
TOLERANCE = 1e-3  # of the iterative solves in that approximation


def score_variance(likelihood: Conditional, theta: Array) -> Array:
    """Σ g_i g_i′."""
    columns, parameters, model = likelihood.columns, likelihood.parameters, likelihood.model
    variance = parameters.get(theta, "sigma2")
    spatial_error = parameters.get(theta, "spatial_error")
    u = columns.residuals(theta[likelihood.linear])
    v = columns.filter(u, spatial_error)

    scores = np.zeros((len(theta), columns.n_units))
    scores[likelihood.linear] = np.vstack(
        [
            np.einsum("ktn,tn->kn", columns.filter(columns.z[1:], spatial_error), v),
            columns.patterns @ v * columns.filter(np.ones(columns.n_units), spatial_error),
        ]
    )
    scores[parameters.index["sigma2"]] = (v**2).sum(axis=0) / (2 * variance)
    if columns.error is not None:
        scores[parameters.index["spatial_error"]] = (v * columns.error.lag(u)).sum(axis=0)
    scores /= variance

    # These rows have the same expectation for every unit.
    for name in ["sigma2"] if model.spatial else ["sigma2", "time_lag"]:
        scores[parameters.index[name]] -= scores[parameters.index[name]].mean()
    if not model.spatial:
        return scores @ scores.T

    feedback = Feedback(likelihood, theta, v)
    moved = feedback.exact() if feedback.graph.exact else feedback.in_batches()
    rows = [parameters.index[name] for name in moved]
    g = scores.copy()
    g[rows] += list(moved.values())
    if feedback.graph.exact:
        return g @ g.T
    before, after = (_centre(terms, feedback.graph, rows) for terms in (scores, g))
    before, after = before @ before.T, after @ after.T
    return after + (after - before) / (
        _batches(columns.n_units) - 1
    )  # for the pairs within a batch


class Feedback:
    """What moving the products between units, and centring them, adds to each unit's score."""

    def __init__(self, likelihood: Conditional, theta: Array, v: Array) -> None:
        model, self.weights = likelihood.model, likelihood.sample.weights
        self.value = {name: likelihood.parameters.get(theta, name) for name in LAG_PARAMETERS}
        self.variance = likelihood.parameters.get(theta, "sigma2")
        self.names = [name for name in LAG_PARAMETERS if getattr(model, name)]
        self.graph = joined(self.weights[name] for name in self.names if name != "time_lag")
        self.solvers: dict[tuple[str, bool], Solver] = {
            (name, transpose): self.weights[name].solver(
                self.value[name], transpose=transpose, tolerance=TOLERANCE
            )
            for name in ("spatial_lag", "spatial_error")
            for transpose in ([False] if self.graph.exact else [False, True])
            if name in self.names
        }

        m = len(v) - 1
        self.inverse = np.linalg.inv(2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1))  # of his C
        self.shocks = np.diff(v, axis=0)
        y = likelihood.sample.y
        self.first = self._filter("spatial_error", self._filter("spatial_lag", y[1] - y[0]))

    def exact(self) -> dict[str, Array]:
        """Every pair of units in a component, from the columns K[h]·probes."""
        m, n = self.shocks.shape
        batches = self.graph.components.batches
        # Row d of `left` multiplies the response in period d; `right` starts with the first shock.
        left, right = self.inverse @ self.shocks, self.shocks
        moved = {name: np.zeros(n) for name in self.names}
        for h, responses in enumerate(self._responses(self.graph.probes(), m + 1)):
            for batch in batches:
                pairs = left[h:, batch].transpose(1, 2, 0) @ right[: m - h, batch].transpose(
                    1, 0, 2
                )
                expected = m if h == 0 else -self.inverse[h - 1, 0]
                if h > 0:
                    own = self.inverse[h - 1, 0] * self.shocks[0, batch]
                    pairs += own[:, :, None] * self.first[batch][:, None, :]
                pairs = np.triu(pairs, 1) / self.variance
                for name, response in responses.items():
                    block = response[batch, : batch.shape[1]]
                    products = block * pairs
                    moved[name][batch] += products.sum(axis=1) - products.sum(axis=2)
                    moved[name][batch] -= expected * block.diagonal(axis1=1, axis2=2)
        return moved

    def in_batches(self) -> dict[str, Array]:
        """Units fall into batches that stand in a circle, and products move forward along it.

        That misses the pairs within a batch, a small known share on any graph.
        """
        m, n = self.shocks.shape
        count = _batches(n)
        batch = _depths(self.graph) % count
        ahead = (batch[:, None] - np.arange(count)) % count
        later, earlier = (ahead > 0) & (ahead <= count // 2), ahead > count // 2
        own = np.arange(n), batch
        none = np.zeros((m + 1, n))
        systems = [  # (what multiplies the responses, the shocks), each from the first difference
            (np.vstack([none[0], self.inverse @ self.shocks]), np.vstack([none[0], self.shocks])),
            (
                np.outer(np.append(0, self.inverse[0]), self.shocks[0]),
                np.vstack([self.first, none[1:]]),
            ),
        ]
        moved = {name: np.zeros(n) for name in self.names}
        for left, shocks in systems:
            state = np.zeros((n, count))
            for d, shock in enumerate(shocks):
                columns, state = self._step(state, shock[:, None] * later)
                for name, column in columns.items():
                    moved[name] -= left[d] * column[own]
            for name in self.names:
                state = np.zeros((n, count))
                for d in range(m, -1, -1):
                    reach, state = self._step_back(name, state, left[d][:, None] * earlier)
                    moved[name] += shocks[d] * reach[own]
        return {name: amounts / self.variance for name, amounts in moved.items()}

    def _responses(self, impulse: Array, count: int) -> Iterator[dict[str, Array]]:
        state = None
        for h in range(count):
            columns, state = self._step(state, impulse if h == 0 else None)
            yield columns

    def _step(self, state: Array | None, shock: Array | None) -> tuple[dict[str, Array], Array]:
        """One period forward: each parameter's R·column, and the new outcome."""
        columns: dict[str, Array] = {}
        drive = np.zeros(())
        if state is not None:
            for name in ("time_lag", "space_time_lag"):
                if name in self.names:
                    columns[name] = self._lag(name, state)
                    drive = drive + self.value[name] * columns[name]
        if shock is not None:
            shock = self._solve("spatial_error", shock)
            drive = drive + shock
        state = self._solve("spatial_lag", drive)
        if "spatial_lag" in self.names:
            columns["spatial_lag"] = self._lag("spatial_lag", state)
        columns = {name: self._filter("spatial_error", column) for name, column in columns.items()}
        if shock is not None and "spatial_error" in self.names:
            columns["spatial_error"] = self._lag("spatial_error", shock)
        return columns, state

    def _step_back(self, name: str, state: Array, left: Array) -> tuple[Array, Array]:
        """The transpose of `_step` for one parameter: what a shock, and the last outcome, reach."""
        if name == "spatial_error":
            return self._solve(name, self._lag(name, left, True), True), state
        direct = self._lag(name, self._filter("spatial_error", left, True), True)
        drive = self._solve("spatial_lag", state + direct if name == "spatial_lag" else state, True)
        state = np.zeros(()) if name == "spatial_lag" else direct
        for lag in ("time_lag", "space_time_lag"):
            if lag in self.names:
                state = state + self.value[lag] * self._lag(lag, drive, True)
        return self._solve("spatial_error", drive, True), state

    def _lag(self, name: str, b: Array, transpose: bool = False) -> Array:
        if name == "time_lag":
            return b
        return (self.weights[name].transposed if transpose else self.weights[name].operator) @ b

    def _filter(self, name: str, b: Array, transpose: bool = False) -> Array:
        return b - self.value[name] * self._lag(name, b, transpose) if name in self.names else b

    def _solve(self, name: str, b: Array, transpose: bool = False) -> Array:
        return self.solvers[name, transpose](b) if name in self.names else b


def _batches(n_units: int) -> int:
    """An odd number, so that of any two batches one is ahead."""
    return int(np.clip(400_000 // n_units, *BATCHES)) | 1


def _depths(graph: SpatialMatrix) -> Array:
    """Numbers that rise by little from each unit to the later units near it.

    Batches made from them order most near pairs as the ids do, and so as the exact terms do.
    """
    near = graph.sparse + graph.transposed
    if near.nnz <= 10 * graph.n:
        near = near + near @ near
    earlier = sparse.tril(near, -1, format="csr")
    starts, neighbours = earlier.indptr.tolist(), memoryview(earlier.indices)
    depths: list[int] = []
    for start, stop in pairwise(starts):
        depths.append(1 + max(map(depths.__getitem__, neighbours[start:stop]), default=0))
    return np.array(depths)


def _centre(scores: Array, graph: SpatialMatrix, rows: list[int]) -> Array:
    """Remove each unit's expectation, which follows diag(W²) closely, by regressing on that."""
    scores -= scores.mean(axis=1, keepdims=True)
    returns = graph.sparse.multiply(graph.transposed).sum(axis=1)
    spread = returns - returns.mean()
    if spread.std() > 1e-9 * returns.mean():
        scores[rows] -= np.outer(scores[rows] @ spread, spread) / (spread @ spread)
    return scores
