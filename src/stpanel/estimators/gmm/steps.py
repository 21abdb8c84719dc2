"""Minimising ḡ(θ)′ A ḡ(θ), where ḡ(θ) = Σ Z_i′M_i (y_i − X_i θ).

A weight matrix is kept as a root R with A = R′R, so that each step is least squares of R Z′y on
R Z′X. Step one has A = (Σ Z_i′M_i M_i′Z_i)⁻¹; step two has A = (Σ g_i g_i′)⁻¹ with the units'
moments g_i at step one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from stpanel.estimators.gmm.moments import Moments
from stpanel.types import Array

REDUNDANT = 1e-12  # share of an instrument's square that the others must leave unexplained
COLLINEAR = 1e-8  # the same for the length of a regressor's projection on the instruments


def inverse_root(gram: Array) -> Array:
    """R with R·gram·R′ = I. It has one row for each column that is not redundant."""
    scale = np.sqrt(np.maximum(np.diag(gram), 0.0))
    scale[scale == 0] = 1.0
    factor, order, rank, _ = lapack.dpstrf(gram / scale / scale[:, None], tol=REDUNDANT, lower=1)
    kept = order[:rank] - 1
    root = np.zeros((rank, len(gram)))
    if rank:
        root[:, kept] = np.tril(lapack.dtrtri(factor[:rank, :rank], lower=1)[0]) / scale[kept]
    return root


def efficient_root(first: Array, by_unit: Array) -> Array:
    """Step two's root, given step one's.

    With too few units the inverse is a generalised one. Taking it in step one's metric keeps the
    estimate independent of the order and scale of the instruments.
    """
    g = first @ by_unit
    values, vectors = np.linalg.eigh(g @ g.T)
    kept = values > REDUNDANT * values[-1]
    return (vectors[:, kept] / np.sqrt(values[kept])).T @ first


@dataclass(frozen=True, eq=False)
class Step:
    """`cross` is Z′M [y, X]. `order` lists the coefficients from the most to the least wanted."""

    root: Array
    cross: Array
    order: Array

    @cached_property
    def _triangle(self) -> tuple[Array, Array]:
        """The R factor of the weighted [X, y], and the lengths of those columns."""
        weighted = self.root @ self.cross[:, np.append(self.order + 1, 0)]
        size = weighted.shape[1]
        triangle = np.zeros((size, size))
        if len(weighted):
            triangle[: len(weighted)] = np.triu(lapack.dgeqrf(weighted)[0][:size])
        return triangle, np.linalg.norm(weighted, axis=0)

    @cached_property
    def unidentified(self) -> int | None:
        """The first coefficient that the instruments cannot tell from those before it."""
        triangle, length = self._triangle
        weak = np.flatnonzero((np.abs(np.diag(triangle)) <= COLLINEAR * length)[:-1])
        return int(self.order[weak[0]]) if len(weak) else None

    @cached_property
    def _inverse(self) -> Array:
        return lapack.dtrtri(self._triangle[0][:-1, :-1])[0][np.argsort(self.order)]

    @cached_property
    def coefficients(self) -> Array:
        return self._inverse @ self._triangle[0][:-1, -1]

    @property
    def objective(self) -> float:
        return float(self._triangle[0][-1, -1] ** 2)

    @cached_property
    def bread(self) -> Array:
        """(X′Z A Z′X)⁻¹."""
        return self._inverse @ self._inverse.T

    @cached_property
    def influence(self) -> Array:
        """(X′Z A Z′X)⁻¹ X′Z A, which maps moments to the error of the estimate."""
        return self._inverse @ (self.root @ self.cross[:, 1:] @ self._inverse).T @ self.root

    def mean_moments(self, coefficients: Array) -> Array:
        """R·ḡ."""
        return self.root @ (self.cross[:, 0] - self.cross[:, 1:] @ coefficients)


@dataclass(frozen=True, eq=False)
class Solution:
    """Both steps, each computed when it is first needed."""

    moments: Moments
    gram: Array
    first: Step
    steps: int

    @cached_property
    def first_by_unit(self) -> Array:
        return self.moments.by_unit(self.first.coefficients)

    @cached_property
    def second(self) -> Step:
        root = efficient_root(self.first.root, self.first_by_unit)
        return Step(root, self.first.cross, self.first.order)

    @property
    def final(self) -> Step:
        return self.first if self.steps == 1 else self.second

    @cached_property
    def clustered(self) -> Array:
        """The sandwich, or after two steps Windmeijer's (2005) V₂ + D V₂ + V₂ D′ + D V₁ D′.

        D is the derivative of step two's estimate in step one's, through the weight matrix.
        """
        g = self.first_by_unit
        errors = self.first.influence @ g
        sandwich = errors @ errors.T
        if self.steps == 1:
            return sandwich
        moments, second = self.moments, self.second
        a = second.root.T @ second.mean_moments(second.coefficients)
        along = moments.equations.adjoint(moments.instruments.combine(a))
        change = moments.cross(a @ g)[:, 1:] + g @ moments.against_regressors(along).T
        d = second.influence @ change
        return second.bread + d @ second.bread + second.bread @ d.T + d @ sandwich @ d.T
