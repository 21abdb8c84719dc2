"""Simulated panels on a rook lattice, the same for every tool."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

PERIODS = 10  # that the model explains; a dynamic panel has one more
BURN_IN = 10
TIME_LAG, SPATIAL_LAG, SLOPES = 0.4, 0.3, (1.0, -0.5)


def lattice(n: int) -> sparse.csr_array:
    """Rook contiguity on the squarest rectangle with n cells."""
    rows = next(r for r in range(math.isqrt(n), 0, -1) if n % r == 0)
    paths = [sparse.eye_array(m, k=1) + sparse.eye_array(m, k=-1) for m in (rows, n // rows)]
    return sparse.csr_array(sparse.kronsum(*paths))


def simulate(
    links: sparse.csr_array,
    dynamic: bool,
    spatial_lag: float = SPATIAL_LAG,
    time_lag: float = TIME_LAG,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A long data frame and an edge list."""
    n, kept = links.shape[0], PERIODS + dynamic
    w = sparse.diags_array(spatial_lag / links.sum(axis=1)) @ links
    rng = np.random.default_rng(0)
    effects, y, rows = rng.standard_normal(n), np.zeros(n), []
    for _ in range(kept + BURN_IN * dynamic):
        x = rng.standard_normal((2, n))
        drive = time_lag * dynamic * y + SLOPES @ x + effects + rng.standard_normal(n)
        for _ in range(math.ceil(math.log(1e-9) / math.log(spatial_lag))):
            y = drive + w @ y
        rows.append([y, *x])
    y, x1, x2 = np.array(rows[-kept:]).transpose(1, 2, 0).reshape(3, -1)
    ids, periods = np.repeat(np.arange(1, n + 1), kept), np.tile(np.arange(1, kept + 1), n)
    pairs = links.tocoo()
    return (
        pd.DataFrame({"id": ids, "time": periods, "y": y, "x1": x1, "x2": x2}),
        pd.DataFrame({"from": pairs.row + 1, "to": pairs.col + 1}),
    )


def write(folder: Path, n: int, dynamic: bool, csv: bool) -> Path:
    """The stem of a panel's files, written once. R reads CSV, and Python Parquet."""
    stem = folder / f"{'dynamic' if dynamic else 'static'}-{n}"
    suffix = "csv" if csv else "parquet"
    paths = [Path(f"{stem}-{part}.{suffix}") for part in ("panel", "edges")]
    if not paths[1].exists():
        for frame, path in zip(simulate(lattice(n), dynamic), paths, strict=True):
            (frame.to_csv if csv else frame.to_parquet)(path, index=False)
    return stem
