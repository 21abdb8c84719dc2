"""The figures on accuracy in docs/performance.md and docs/estimators.md, from simulated panels.

python benchmarks/accuracy.py approximation [N]    approximate against exact weights
python benchmarks/accuracy.py bias [N]             each estimator where noise is negligible
    python benchmarks/accuracy.py coverage [DRAWS]     the M-estimator's standard errors
"""

import sys

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

import data
import stpanel

FORMULA = "y ~ L(y) + W(y) + x1 + x2"
LAYOUT = {"unit": "id", "time": "time"}


def nearest(n: int, k: int = 5) -> sparse.csr_array:
    points = np.random.default_rng(0).random((n, 2))
    neighbours = KDTree(points).query(points, k + 1)[1][:, 1:]
    return sparse.csr_array((np.ones(n * k), (np.repeat(np.arange(n), k), neighbours.ravel())))


def approximation(n: int = 5_000) -> pd.DataFrame:
    """The largest differences, in per cent of a standard error."""
    rows = {}
    for graph, links in (("rook", data.lattice(n)), ("5 nearest", nearest(n // 2))):
        weights = None
        for spatial_lag in (0.3, 0.9):
            panel, edges = data.simulate(links, True, spatial_lag, 0.8 * (1 - spatial_lag))
            weights = weights or stpanel.Weights.from_edges(edges, directed=True).normalize("row")
            for estimator in ("qml", "bias-corrected", "unconditional", "m"):
                exact, rough = (
                    stpanel.fit(
                        FORMULA, panel, weights=weights, estimator=estimator, exact=e, **LAYOUT
                    )
                    for e in (True, None)
                )
                rows[graph, links.shape[0], spatial_lag, estimator] = {
                    "estimates": 100 * ((rough.params - exact.params) / exact.bse).abs().max(),
                    "standard errors": 100 * (rough.bse / exact.bse - 1).abs().max(),
                }
    return pd.DataFrame(rows).T.round(2)


def bias(n: int = 100_000) -> pd.DataFrame:
    panel, edges = data.simulate(data.lattice(n), dynamic=True)
    weights = stpanel.Weights.from_edges(edges).normalize("row")
    fits = {
        "qml": {"estimator": "qml"},
        "bias-corrected": {"estimator": "bias-corrected"},
        "m": {"estimator": "m"},
        "unconditional": {"estimator": "unconditional"},
        "unconditional, truncation 1": {"estimator": "unconditional", "truncation": 1},
    }
    truth = pd.Series({"time_lag": data.TIME_LAG, "spatial_lag": data.SPATIAL_LAG})
    columns = {}
    for periods in (3, 10):
        sample = {"data": panel, "weights": weights, "query": f"time <= {periods + 1}", **LAYOUT}
        results = {name: stpanel.fit(FORMULA, **sample, **how) for name, how in fits.items()}
        table = {name: r.params[truth.index] - truth for name, r in results.items()}
        columns[f"T = {periods}"] = pd.DataFrame(
            table | {"s.e. of m": results["m"].bse[truth.index]}
        ).T
    return pd.concat(columns, axis=1).round(4)


def coverage(replications: int = 1_000) -> pd.DataFrame:
    """The M-estimator's spatial lag in a persistent process with unit and period effects."""
    fits = {
        approach: {
            "estimator": "m",
            "options": {"approach": approach},
            "cov": ["nonnormal", "cluster"],
        }
        for approach in ("transformation", "direct")
    }
    design = {
        "periods": 30,
        "burn_in": 30,
        "fixed_effects": "both",
        "weights": {"scheme": "queen", "rows": 7, "columns": 7},
        "parameters": {"time_lag": 0.85, "spatial_lag": 0.06, "x": 1},
        "fits": fits,
    }
    summary = stpanel.monte_carlo(design, replications=replications).query("term == 'spatial_lag'")
    return summary.pivot(index="statistic", columns="fit", values=["value", "failed"]).round(4)


if __name__ == "__main__":
    study = {"approximation": approximation, "bias": bias, "coverage": coverage}[sys.argv[1]]
    print(study(*map(int, sys.argv[2:])).to_string())
