"""How often the model search's tests reject a true hypothesis: python benchmarks/search_size.py

The data follow y = 0.5·L(y) + 0.3·W(y) + beta·x + e on the borders of the 113 EU regions, without
fixed effects. x is autoregressive with coefficient 0.8, and all shocks are standard normal.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import stpanel
from stpanel.analysis.search.family import general_formula
from stpanel.analysis.search.fixed_effects import fixed_effects_tests

BORDERS = Path(__file__).parents[1] / "data/geography/eu-borders.csv"
WEIGHTS = stpanel.Weights.read(BORDERS).normalize("spectral")
BURN_IN = 50


def draw(rng: np.random.Generator, beta: float, periods: int) -> pd.DataFrame:
    w = WEIGHTS.to_sparse().toarray()
    spread = np.linalg.inv(np.eye(len(w)) - 0.3 * w)
    x, y = np.zeros((2, BURN_IN + periods, len(w)))
    for t in range(1, len(y)):
        x[t] = 0.8 * x[t - 1] + rng.normal(size=len(w))
        y[t] = spread @ (0.5 * y[t - 1] + beta * x[t] + rng.normal(size=len(w)))
    index = pd.MultiIndex.from_product([range(periods), WEIGHTS.ids], names=["year", "region"])
    return pd.DataFrame({"x": x[BURN_IN:].ravel(), "y": y[BURN_IN:].ravel()}, index).reset_index()


def replicate(data: pd.DataFrame) -> dict[str, float]:
    layout = {"unit": "region", "time": "year", "weights": WEIGHTS}
    formula = general_formula("y ~ x")
    options = {"estimator": "unconditional", "initial": "nerlove-balestra"}
    fits = {
        effects: stpanel.fit(formula, data, **layout, fixed_effects=effects, **options)
        for effects in ("both", "time")
    }
    found = {" ".join(key): test.pvalue < 0.05 for key, test in fixed_effects_tests(fits).items()}
    for name, fit in fits.items():
        found[f"{name} mean time_lag"] = fit.params.time_lag
        found[f"{name} L(x) = 0"] = fit.wald_test("L(x) = 0").pvalue < 0.05
        found[f"{name} model 2"] = fit.wald_test("space_time_lag = W(L(x)) = 0").pvalue < 0.05
    return found


if __name__ == "__main__":
    replications = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    rng, columns = np.random.default_rng(0), {}
    for beta, periods in ((0.3, 8), (1.0, 8), (1.0, 30)):
        rows = [replicate(draw(rng, beta, periods)) for _ in range(replications)]
        columns[f"beta {beta}, {periods} periods"] = pd.DataFrame(rows).mean()
    print(pd.DataFrame(columns).round(2).to_string())
