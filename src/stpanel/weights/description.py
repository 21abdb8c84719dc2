"""What printing weights shows."""

import numpy as np

from stpanel.errors import first_few
from stpanel.spatial.matrix import SpatialMatrix
from stpanel.weights.graph import Graph

RANGE_UNITS = 100_000  # above this, printing does not wait for the eigenvalues


def describe(graph: Graph, matrix: SpatialMatrix, normalization: str) -> str:
    """`matrix` is the graph's, normalised."""
    ids, counts, sizes = graph.ids, np.diff(graph.matrix.indptr), matrix.components.sizes
    alone = ids[counts == 0]
    fewest, most = counts.min(), counts.max()
    each = f"{fewest:,} to {most:,}" if fewest < most else f"{most:,}"
    largest = f" (the largest has {sizes.max():,} units)" if len(sizes) > 1 else ""
    lines = {
        "Units": f"{len(ids):,} ({first_few(ids[:3])}{', …' * (len(ids) > 3)})",
        "Links": f"{graph.matrix.nnz:,} ({each} a unit)",
        "Islands": f"{len(alone):,} ({first_few(alone)})" if len(alone) else "none",
        "Components": f"{len(sizes):,}{largest}",
        "Symmetry": _symmetry(graph, matrix),
        "Normalisation": normalization,
        "Admissible range": _admissible(matrix),
    }
    body = (f"  {label:<18}{text}" for label, text in lines.items())
    return "\n".join(["Weights", *body, *(f"  {note}" for note in graph.notes)])


def _symmetry(graph: Graph, matrix: SpatialMatrix) -> str:
    if matrix.symmetric:
        return "symmetric"
    if SpatialMatrix(graph.matrix).symmetric:
        return "symmetric before normalisation"
    links = graph.matrix.astype(bool)
    if one_way := links.nnz - links.multiply(links.T).nnz:
        return f"not symmetric: {one_way:,} of the links have no reverse"
    return "not symmetric: links run both ways, with different weights"


def _admissible(matrix: SpatialMatrix) -> str:
    if matrix.n > RANGE_UNITS:
        bound = 1 / matrix.row_sums.max()
        return f"at least {-bound:.4g} to {bound:.4g}"
    lower, upper = matrix.spectrum.admissible
    return f"{'' if matrix.spectrum.exact else 'about '}{lower:.4g} to {upper:.4g}"
