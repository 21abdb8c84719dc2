"""The adjusted score unit by unit, and the feedback that makes the units' rows correlated.

Unit i's row is Σ_t v[t, i] · (R·column)[t, i] / sigma2, with v less its unit means. R·column
responds to the error h periods before through a matrix K[h], so the row holds products of unit i's
errors and unit j's. With S = I − spatial_lag·W1, R = I − spatial_error·W3 and B from `propagation`:

    K[h] = R W1 B^h S⁻¹R⁻¹ for spatial_lag,       K[0] = W3 R⁻¹ for spatial_error,
    K[h + 1] = R B^h S⁻¹R⁻¹ for time_lag,         K[h + 1] = R W2 B^h S⁻¹R⁻¹ for space_time_lag.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stpanel.estimators.conditional import Conditional
from stpanel.model import LAG_PARAMETERS
from stpanel.spatial.matrix import SpatialMatrix, joined
from stpanel.spatial.solvers import Solver
from stpanel.types import Array

TOLERANCE = 1e-3  # of iterative solves, which only standard errors depend on


class Rows:
    """`scores` is (parameters, N). Those of `names`, at `index`, still hold their expectation."""

    def __init__(self, likelihood: Conditional, theta: Array) -> None:
        columns, parameters, model = likelihood.columns, likelihood.parameters, likelihood.model
        self.likelihood, self.weights = likelihood, likelihood.sample.weights
        self.value = {name: parameters.get(theta, name) for name in LAG_PARAMETERS}
        self.variance = parameters.get(theta, "sigma2")
        self.names: list[str] = [name for name in LAG_PARAMETERS if getattr(model, name)]
        self.index = [parameters.index[name] for name in self.names]
        self._solvers: dict[tuple[str, bool], Solver] = {}

        spatial_error = self.value["spatial_error"]
        u = columns.residuals(theta[likelihood.linear])
        self.v = v = columns.filter(u, spatial_error)
        scores = np.zeros((len(theta), columns.n_units))
        scores[likelihood.linear] = np.vstack(
            [
                np.einsum("ktn,tn->kn", columns.filter(columns.z[1:], spatial_error), v),
                columns.patterns @ v * columns.filter(np.ones(columns.n_units), spatial_error),
            ]
        )
        squares = (v**2).sum(axis=0)
        scores[parameters.index["sigma2"]] = (squares - squares.mean()) / (2 * self.variance)
        if columns.error is not None:
            lagged = columns.demean(columns.error.lag(u))
            scores[parameters.index["spatial_error"]] = (v * lagged).sum(axis=0)
        self.scores = scores / self.variance

    @cached_property
    def graph(self) -> SpatialMatrix:
        return joined(self.weights[name] for name in self.names if name != "time_lag")

    def centre(self, scores: Array) -> Array:
        """Less each unit's expectation, by regression on diag(W²), which it follows closely."""
        scores = scores - scores.mean(axis=1, keepdims=True)
        if self.likelihood.model.spatial:
            returns = self.graph.sparse.multiply(self.graph.transposed).sum(axis=1)
            spread = returns - returns.mean()
            if spread.std() > 1e-9 * returns.mean():
                scores[self.index] -= np.outer(
                    scores[self.index] @ spread, spread / (spread @ spread)
                )
        return scores

    def responses(self, impulse: Array, count: int) -> Iterator[dict[str, Array]]:
        """K[h]·impulse for each parameter that has one, for h below `count`."""
        state = None
        for h in range(count):
            columns, state = self.step(state, impulse if h == 0 else None)
            yield columns

    def step(self, state: Array | None, shock: Array | None) -> tuple[dict[str, Array], Array]:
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
        columns = {name: self.filter("spatial_error", column) for name, column in columns.items()}
        if shock is not None and "spatial_error" in self.names:
            columns["spatial_error"] = self._lag("spatial_error", shock)
        return columns, state

    def step_back(self, name: str, state: Array, left: Array) -> tuple[Array, Array]:
        """The transpose of `step` for one parameter: what a shock, and the last outcome, reach."""
        if name == "spatial_error":
            return self._solve(name, self._lag(name, left, True), True), state
        direct = self._lag(name, self.filter("spatial_error", left, True), True)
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

    def filter(self, name: str, b: Array, transpose: bool = False) -> Array:
        return b - self.value[name] * self._lag(name, b, transpose) if name in self.names else b

    def _solve(self, name: str, b: Array, transpose: bool = False) -> Array:
        if name not in self.names:
            return b
        if (name, transpose) not in self._solvers:
            self._solvers[name, transpose] = self.weights[name].solver(
                self.value[name], transpose=transpose, tolerance=TOLERANCE
            )
        return self._solvers[name, transpose](b)
