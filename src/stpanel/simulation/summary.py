"""Statistics over replications, each with its Monte Carlo standard error."""

from typing import NamedTuple

import numpy as np

from stpanel.types import Array

Z_95 = 1.959963984540054


class Statistic(NamedTuple):
    """`replications` counts those that had a finite value."""

    value: float
    error: float
    replications: int


def average(values: Array) -> Statistic:
    """The mean of the finite values."""
    values = values[np.isfinite(values)]
    n = len(values)
    if n < 2:
        return Statistic(float(values[0]) if n else np.nan, np.nan, n)
    return Statistic(float(values.mean()), float(values.std(ddof=1) / np.sqrt(n)), n)


def describe(estimates: Array, truth: float) -> dict[str, Statistic]:
    """The mean, bias, sd and rmse of one quantity's estimates.

    The errors of sd and rmse come from the delta method, without assuming normality.
    """
    mean = average(estimates)
    n = mean.replications
    correction = n / (n - 1) if n > 1 else np.nan
    return {
        "mean": mean,
        "bias": average(estimates - truth),
        "sd": _root(average((estimates - mean.value) ** 2 * correction)),
        "rmse": _root(average((estimates - truth) ** 2)),
    }


def coverage(estimates: Array, std_errors: Array, truth: float) -> Statistic:
    """The share of 95% normal intervals that hold the truth."""
    distance = np.abs(estimates - truth)
    return average(np.where(np.isnan(distance + std_errors), np.nan, distance <= Z_95 * std_errors))


def _root(square: Statistic) -> Statistic:
    root = float(np.sqrt(square.value))
    return Statistic(root, square.error / (2 * root) if root else 0.0, square.replications)
