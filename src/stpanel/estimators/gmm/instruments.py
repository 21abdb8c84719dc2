"""The instrument matrix Z, stored without its zeros.

Stacked over equations, Z is mostly empty: a lag of the outcome instruments one period only. So Z
is a list of cells, each with an equation, a column and one value for every unit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from stpanel.errors import InputError
from stpanel.estimators.gmm.equations import Equations
from stpanel.types import Array

MAX_INSTRUMENTS = 5_000
MAX_VALUES = 150_000_000  # cells × units
FEWER = "Use collapse=True, or limit the lags, as in lags=3."
LEVELS = "lagged differences in the levels equation"
PERIODS = "periods"


@dataclass(frozen=True, eq=False)
class Lagged:
    """A (P, N) variable whose lags `first` to `last` are instruments. It may hold NaN."""

    label: str
    values: Array
    first: int
    last: int | None

    def depth(self, dates: Array) -> Array:
        """How many lags exist at each date."""
        deepest = dates if self.last is None else np.minimum(dates, min(self.last, dates.max()))
        return np.maximum(deepest - self.first + 1, 0)


@dataclass(frozen=True, eq=False)
class Standard:
    """(Q, E, N) variables, already transformed, that give one column each."""

    label: str
    values: Array


@dataclass(frozen=True, eq=False)
class Instruments:
    """Cells are sorted by equation. `groups` labels each column by where it came from."""

    equations: Equations
    equation: Array
    column: Array
    values: Array
    groups: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.groups)

    @cached_property
    def _collect(self) -> sparse.csc_array:
        """Adds up the cells of each column."""
        cells = len(self.column)
        parts = (np.ones(cells), self.column, np.arange(cells + 1))
        return sparse.csc_array(parts, shape=(len(self), cells))

    @cached_property
    def _cells(self) -> list[slice]:
        """The cells of each equation."""
        bounds = np.searchsorted(self.equation, np.arange(len(self.equations) + 1)).tolist()
        return [slice(*pair) for pair in pairwise(bounds)]

    def by_unit(self, values: Array) -> Array:
        """Z_i′v_i for every unit: from (E, N) to (L, N)."""
        return self._collect @ (self.values * values[self.equation])

    def total(self, values: Array) -> Array:
        """Σ Z_i′v_i for several variables: from (K, E, N) to (L, K)."""
        cells = np.empty((len(self.column), len(values)))
        for e, own in enumerate(self._cells):
            np.dot(self.values[own], values[:, e].T, out=cells[own])
        return self._collect @ cells

    def combine(self, weights: Array) -> Array:
        """Z_i·a for every unit: from (L,) to (E, N)."""
        return np.array([weights[self.column[own]] @ self.values[own] for own in self._cells])

    def against_periods(self, values: Array, periods: Array, stop: int | None = None) -> Array:
        """Σ Z_i′M_i v_i, for variables in levels that are each zero outside one period.

        `values` has one row of N for each of them. Only the cells before `stop` take part.
        """
        equations, equation, z = self.equations, self.equation[:stop], self.values[:stop]
        cells = np.zeros((len(self.column), len(periods)))
        same = equations.period[:, None] == periods
        cells[:stop] = (z * equations.own[equation]) @ values.T * same[equation]
        reach = equations.reach[:, periods]
        cells[:stop] -= (z * equations.rest[equation]) @ values.T * reach[equation]
        return self._collect @ cells

    def gram(self) -> Array:
        """Σ Z_i′M_i M_i′Z_i: the variance of the moments when errors in levels are N(0, I).

        M M′ is the identity within orthogonal deviations and within levels. Differences have
        variance 2, and covariance −1 with their neighbours.
        """
        equations, size = self.equations, len(self)
        n, dates = equations.n_transformed, equations.date.tolist()
        half = np.zeros((size, size))  # this plus its transpose is the result
        flat = half.reshape(-1)
        row = self.column[:, None] * size
        for e, own in enumerate(self._cells):
            z = self.values[own]
            differenced = equations.differenced and e < n
            flat[row[own] + self.column[own]] += z @ z.T if differenced else z @ z.T / 2
            if differenced and e + 1 < n and dates[e + 1] == dates[e] + 1:
                after = self._cells[e + 1]
                flat[row[own] + self.column[after]] -= z @ self.values[after].T
        if n < len(equations):
            start = self._cells[n].start
            periods = equations.period[self.equation[start:]]
            cross = self.against_periods(self.values[start:], periods, stop=start)
            half += self._collect[:, start:] @ cross.T
        return half + half.T


def build_instruments(
    equations: Equations,
    lagged: Sequence[Lagged],
    standard: Sequence[Standard],
    *,
    collapse: bool,
    observed: Array | None,
) -> Instruments:
    """Lagged levels for the transformed equations, lagged differences for those in levels.

    Each gets a column for every period and lag, or if collapsed, for every lag. With period
    effects, `observed` marks the (P, N) observations that have a dummy.
    """
    n, n_units = equations.n_transformed, equations.own.shape[1]
    dates, levels = equations.date[:n], np.arange(n, len(equations))
    _check_size(equations, lagged, standard, collapse)
    groups: list[str] = []
    cells: list[tuple[Array, Array, Array]] = []

    def add(label: str, equation: Array, column: Array, values: Array) -> None:
        if len(equation):
            cells.append((equation, column + len(groups), values))
            groups.extend([label] * (int(column.max()) + 1))

    for variable in lagged:
        depth = variable.depth(dates)
        equation, extra = np.nonzero(np.arange(depth.max()) < depth[:, None])
        values = _filled(variable.values)[dates[equation] - variable.first - extra]
        add(variable.label, equation, extra if collapse else np.arange(len(extra)), values)
        if len(levels):
            equation = levels[equations.date[levels] >= variable.first]
            earlier = equations.date[equation] - variable.first
            values = _filled(variable.values[earlier + 1] - variable.values[earlier])
            add(LEVELS, equation, np.arange(len(equation)) * (not collapse), values)
    for group in standard:
        column, equation = np.indices(group.values.shape[:2]).reshape(2, -1)
        add(group.label, equation, column, group.values.reshape(-1, n_units))
    if observed is not None:
        add(PERIODS, *_period_cells(equations, observed))
    if not cells:
        raise InputError("No instrument exists at these lags. Lower the first of `lags`.")

    equation, column, values = (np.concatenate(part) for part in zip(*cells, strict=True))
    cells.clear()
    order = np.argsort(equation, kind="stable")
    values = values[order]
    values *= (equations.own != 0)[equation[order]]
    return Instruments(equations, equation[order], column[order], values, tuple(groups))


def _period_cells(equations: Equations, observed: Array) -> tuple[Array, Array, Array]:
    """The transformed period dummies, or one indicator an equation where that spans the same."""
    balanced = (observed == observed[:, :1]).all()
    if len(equations) == equations.n_transformed and (equations.differenced or balanced):
        return np.arange(len(equations)), np.arange(len(equations)), np.ones(equations.own.shape)
    same = equations.period[:, None] == np.arange(len(observed))
    equation, period = np.nonzero(same | (equations.reach > 0))
    _check_values(len(equation) * observed.shape[1])
    own = same[equation, period, None]
    values = np.where(own, equations.own[equation], -equations.rest[equation]) * observed[period]
    return equation, period, values


def _filled(values: Array) -> Array:
    """A missing instrument contributes nothing to its moment."""
    return np.where(np.isnan(values), 0.0, values)


def _check_size(
    equations: Equations, lagged: Sequence[Lagged], standard: Sequence[Standard], collapse: bool
) -> None:
    n, n_units = equations.n_transformed, equations.own.shape[1]
    depths = [variable.depth(equations.date[:n]) for variable in lagged]
    n_standard = sum(len(group.values) for group in standard)
    in_levels = len(lagged) * (len(equations) - n)
    cells = sum(int(depth.sum()) for depth in depths) + in_levels
    columns = n_standard + (sum(int(depth.max()) for depth in depths) if collapse else cells)
    if columns > MAX_INSTRUMENTS:
        raise InputError(
            f"GMM would have {columns:,} instruments for {n_units:,} units; the limit is "
            f"{MAX_INSTRUMENTS:,}. {FEWER}"
        )
    _check_values((cells + n_standard * len(equations)) * n_units)


def _check_values(size: int) -> None:
    if size > MAX_VALUES:
        raise InputError(
            f"GMM's instruments would hold {size:,} values; the limit is {MAX_VALUES:,}. "
            "Limit the lags, as in lags=2, or use fewer periods."
        )
