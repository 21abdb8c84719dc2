"""The outer product of martingale differences: Yang's (10.24) to (10.26).

Each product of unit i's errors and unit j's in `rows` is moved to the later of the two units, to
make the units' terms g uncorrelated. So the result depends a little on the order of the units.
The errors are in differences, and the first difference enters as the shock R S Δy[1], one period
before the first of them.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from stpanel.estimators.m.rows import Rows
from stpanel.spatial.matrix import EXACT_COMPONENT, SpatialMatrix
from stpanel.types import Array

BATCHES = 13, 101  # of units, where not every pair is followed; more where N is small


def outer_product(rows: Rows) -> Array:
    """Σ g g′."""
    if not rows.likelihood.model.spatial:
        g = rows.centre(rows.scores)
        return g @ g.T
    moves, g = Moves(rows), rows.scores.copy()
    g[rows.index] += list((moves.exact() if rows.graph.exact else moves.in_batches()).values())
    if rows.graph.exact:
        g -= rows.likelihood.lose_unit * g.mean(axis=1, keepdims=True)
        return g @ g.T
    before, after = (terms @ terms.T for terms in map(rows.centre, (rows.scores, g)))
    return after + (after - before) / (_batches(g.shape[1]) - 1)  # for the pairs within a batch


class Moves:
    """What moving the products between units adds to each unit's row."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.demeaned = rows, rows.likelihood.lose_unit
        self.shocks = np.diff(rows.v, axis=0)
        m, y = len(self.shocks), rows.likelihood.sample.y
        self.inverse = np.linalg.inv(2 * np.eye(m) - np.eye(m, k=1) - np.eye(m, k=-1))  # of his C
        first = rows.filter("spatial_error", rows.filter("spatial_lag", y[1] - y[0]))
        self.first = first - self.demeaned * first.mean()

    def exact(self) -> dict[str, Array]:
        """Every pair of units in a component, from K[h]·probes. This also centres the rows."""
        m, n = self.shocks.shape
        # Taking out period means links every pair. Among many units those links are negligible.
        linked = self.demeaned and n <= EXACT_COMPONENT
        batches = [np.arange(n)[None]] if linked else self.rows.graph.components.batches
        probes = np.eye(n) if linked else self.rows.graph.probes()
        # Row d of `left` multiplies the response in period d; `right` starts with the first shock.
        left, right = self.inverse @ self.shocks, self.shocks
        moved = {name: np.zeros(n) for name in self.rows.names}
        for h, responses in enumerate(self.rows.responses(probes, m + 1)):
            if linked:
                responses = {name: k - k.mean(axis=0) for name, k in responses.items()}
            for batch in batches:
                pairs = left[h:, batch].transpose(1, 2, 0) @ right[: m - h, batch].transpose(
                    1, 0, 2
                )
                expected = m if h == 0 else -self.inverse[h - 1, 0]
                if h > 0:
                    own = self.inverse[h - 1, 0] * self.shocks[0, batch]
                    pairs += own[:, :, None] * self.first[batch][:, None, :]
                pairs = np.triu(pairs, 1) / self.rows.variance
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
        batch = _depths(self.rows.graph) % count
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
        moved = {name: np.zeros(n) for name in self.rows.names}
        for left, shocks in systems:
            state = np.zeros((n, count))
            for d, shock in enumerate(shocks):
                columns, state = self.rows.step(state, shock[:, None] * later)
                for name, column in columns.items():
                    moved[name] -= left[d] * column[own]
            for name in self.rows.names:
                state = np.zeros((n, count))
                for d in range(m, -1, -1):
                    reach, state = self.rows.step_back(name, state, left[d][:, None] * earlier)
                    moved[name] += shocks[d] * reach[own]
        return {name: amounts / self.rows.variance for name, amounts in moved.items()}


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
