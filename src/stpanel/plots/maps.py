"""Maps that shade each unit by a value."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stpanel.errors import InputError, check_choice, first_few
from stpanel.plots import style
from stpanel.types import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLASSES = 6


def choropleth(
    values: pd.Series | pd.DataFrame, polygons: Any, *, label: str = "", highlight: Any = None
) -> "Figure":
    """A map of values indexed by unit id, or one for each column of a frame on a shared scale.

    `polygons` is a GeoSeries or GeoDataFrame indexed by the same ids. Classes hold equal counts,
    since responses fall by orders of magnitude with distance. Darker is larger, or further from
    zero when no value is positive. Units without a value are hatched, and the unit `highlight` is
    outlined.
    """
    from matplotlib import colormaps
    from matplotlib.collections import PathCollection
    from matplotlib.colors import BoundaryNorm, ListedColormap

    shapes = polygons.geometry.set_axis(polygons.index.astype(str))
    shapes = shapes[shapes.notna() & ~shapes.is_empty]
    frame = _by_polygon(values.to_frame("") if isinstance(values, pd.Series) else values, shapes)
    if highlight is not None:
        check_choice("unit to highlight", str(highlight), shapes.index)
    west, south, east, north = shapes.total_bounds
    in_degrees = (
        shapes.crs.is_geographic
        if shapes.crs
        else max(-west, east) <= 180 and max(-south, north) <= 90
    )
    aspect = 1 / math.cos(math.radians((south + north) / 2)) if in_degrees else 1.0
    outlines = np.empty(len(shapes), dtype=object)
    outlines[:] = [_outline(shape) for shape in shapes.simplify((east - west) / 2000)]

    edges = _class_edges(frame.to_numpy())
    shades = colormaps[style.SEQUENTIAL](np.linspace(0.03, 0.92, len(edges) - 1))
    colours = ListedColormap(shades[::-1] if edges[-1] <= 0 else shades)
    scale: dict[str, Any] = {"cmap": colours, "norm": BoundaryNorm(edges, colours.N)}
    rows = math.ceil(frame.shape[1] / 3) if frame.shape[1] != 4 else 2
    columns = math.ceil(frame.shape[1] / rows)
    tall = min(style.WIDTH / columns * aspect * (north - south) / (east - west), 4.5 / rows**0.5)
    with style.figure(rows, columns, height=rows * (tall + 0.2) + 0.6, squeeze=False) as drawn:
        figure, grid = drawn
        for axes, (name, column) in zip(grid.flat, frame.items(), strict=False):
            known = column.notna().to_numpy()
            shaded = PathCollection(list(outlines[known]), array=column[known].to_numpy(), **scale)
            shaded.set(edgecolor="#999999", linewidth=0.3)
            blank = PathCollection(list(outlines[~known]), facecolor="none", hatch="////")
            blank.set(edgecolor="#aaaaaa", linewidth=0.3)
            marked = PathCollection(list(outlines[shapes.index == str(highlight)]))
            marked.set(facecolor="none", edgecolor=style.COLOURS[1], linewidth=1.6)
            for collection in (shaded, blank, marked):
                axes.add_collection(collection, autolim=False)
            axes.update_datalim([(west, south), (east, north)])
            axes.margins(0.01)
            axes.set(aspect=aspect, title=str(name))
        for axes in grid.flat:
            axes.set_axis_off()
        bar = figure.colorbar(shaded, ax=grid, location="bottom", shrink=0.75, aspect=40, pad=0.02)
        bar.set_ticks(list(edges), labels=_edge_labels(edges))
        bar.set_label(label)
    return figure


def _by_polygon(values: pd.DataFrame, shapes: Any) -> pd.DataFrame:
    frame = values.set_axis(values.index.astype(str)).astype(float)
    if frame.index.has_duplicates:
        repeated = first_few(frame.index[frame.index.duplicated()].unique())
        raise InputError(f"A map takes one value for each unit, but these repeat: {repeated}.")
    absent = frame.index.difference(shapes.index)
    if len(absent):
        raise InputError(
            f"No polygon for the units {first_few(absent)}. Index the polygons by unit id, as in "
            f"polygons.set_index('state'). Their index starts {first_few(shapes.index, 3)}."
        )
    if not np.isfinite(frame.to_numpy()).any():
        raise InputError("There are no finite values to map.")
    return frame.where(np.isfinite(frame)).reindex(shapes.index)


def _class_edges(values: Array) -> Array:
    edges = np.unique(np.nanquantile(values, np.linspace(0, 1, CLASSES + 1)))
    if len(edges) > 2:
        return edges
    low, high = edges if len(edges) == 2 else edges[0] + np.array([-0.5, 0.5])
    return np.linspace(low, high, 3)


def _edge_labels(edges: Array) -> list[str]:
    """The fewest digits that tell the edges apart."""
    for digits in range(2, 10):
        labels = [f"{float(f'{edge:.{digits}g}'):.10g}".replace("-", "−") for edge in edges]
        if len(set(labels)) == len(labels):
            break
    return labels


def _outline(shape: Any) -> Any:
    from matplotlib.path import Path
    from shapely import get_parts, get_rings, normalize

    # Normalising turns holes against their shells, so that they are left unfilled.
    rings = get_rings(get_parts(normalize(shape)))
    if not len(rings):
        raise InputError(f"A map needs polygons, but one shape is a {shape.geom_type}.")
    return Path.make_compound_path(*(Path(np.array(r.coords)[:, :2], closed=True) for r in rings))
