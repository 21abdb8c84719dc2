"""Weights from geometry and from columns, against libpysal and against brute force."""

import numpy as np
import pandas as pd
import pytest

from stpanel import Weights
from stpanel.errors import InputError
from stpanel.weights import WeightsSpec

RNG = np.random.default_rng(0)
POINTS = pd.DataFrame(
    {"id": range(40), "x": RNG.uniform(-179, 179, 40), "y": RNG.uniform(-80, 80, 40)}
)
PANEL = pd.concat([POINTS, POINTS]).sample(frac=1, random_state=0)


def dense(weights):
    return weights.to_sparse().toarray()


def from_points(data=PANEL, **rule):
    return Weights.from_coordinates(data, "x", "y", unit="id", **rule)


def test_planar_distances_are_libpysal_s():
    from libpysal.weights import KNN, DistanceBand

    points = POINTS[["x", "y"]].to_numpy()
    np.testing.assert_array_equal(dense(from_points(nearest=4)), KNN(points, k=4).full()[0])
    band = DistanceBand(points, 90, silence_warnings=True)
    np.testing.assert_array_equal(dense(from_points(band=90)), band.full()[0])
    with np.errstate(divide="ignore"):
        inverse = DistanceBand(points, 90, binary=False, alpha=-2, silence_warnings=True)
    np.testing.assert_allclose(dense(from_points(band=90, power=2)), inverse.full()[0])


def test_great_circles_follow_the_law_of_cosines():
    lon, lat = np.radians(POINTS[["x", "y"]].to_numpy().T)
    cosine = np.outer(np.sin(lat), np.sin(lat))
    cosine += np.outer(np.cos(lat), np.cos(lat)) * np.cos(lon[:, None] - lon)
    km = 6371.0088 * np.arccos(cosine.clip(-1, 1)) + np.diag([np.inf] * 40)
    rank = km.argsort().argsort()
    np.testing.assert_allclose(dense(from_points(power=1, great_circle=True)), 1 / km)
    np.testing.assert_array_equal(dense(from_points(band=4000, great_circle=True)), km <= 4000)
    both = from_points(nearest=3, band=3000, great_circle=True)
    np.testing.assert_array_equal(dense(both), (rank < 3) & (km <= 3000))


def test_ties_for_nearest_go_to_the_lower_id_whatever_the_order_of_rows():
    x, y = np.divmod(np.r_[0:36, [14] * 5], 6)
    grid = pd.DataFrame({"id": range(41), "x": x / 10, "y": y / 10})
    distance = np.hypot(x[:, None] - x, y[:, None] - y) + np.diag([np.inf] * 41)
    weights = from_points(grid.sample(frac=1, random_state=1), nearest=2)
    np.testing.assert_array_equal(dense(weights), distance.argsort(kind="stable").argsort() < 2)
    assert "Ties" in repr(weights)
    np.testing.assert_array_equal(dense(from_points(grid, band=0.1)), distance <= 1)


def test_economic_distance_is_between_means():
    data = pd.DataFrame({"id": list("aabbcc"), "gdp": [1, 3, 4, np.nan, 7, 9]})
    weights = Weights.from_variable(data, "gdp", unit="id")
    np.testing.assert_allclose(dense(weights)[0], [0, 1 / 2, 1 / 6])


def test_groups():
    group = RNG.integers(8, size=40).astype(float)
    group[[3, 4]] = np.nan
    weights = Weights.from_groups(PANEL.assign(g=group[PANEL["id"]]), "g", unit="id")
    np.testing.assert_array_equal(
        dense(weights), (group[:, None] == group) & ~np.eye(40, dtype=bool)
    )


@pytest.mark.filterwarnings("ignore:.*crs")
@pytest.mark.parametrize("suffix", [".shp", ".geojson", ".gpkg"])
def test_polygons(tmp_path, suffix):
    import geopandas
    from shapely import box

    corners = {"d": (1, 1), "a": (0, 0), "c": (0, 1), "b": (1, 0), "e": (5, 5)}
    shapes = [box(x, y, x + 1, y + 1) for x, y in [*corners.values(), (5, 6)]]
    frame = geopandas.GeoDataFrame({"name": [*corners, "e"]}, geometry=shapes, crs=4326)
    frame.to_file(tmp_path / f"map{suffix}")
    spec = {"file": f"map{suffix}", "id_column": "name", "normalize": "none"}
    queen = WeightsSpec(**spec).build(None, "id", tmp_path)
    rook = WeightsSpec(**spec, contiguity="rook").build(None, "id", tmp_path)
    assert queen.ids == list("abcde")
    assert dense(queen)[[0, 4]].tolist() == [[0, 1, 1, 1, 0], [0] * 5]
    assert dense(rook)[0].tolist() == [0, 1, 1, 0, 0]


def test_the_states_have_their_107_borders():
    import libpysal

    states = Weights.from_polygons(libpysal.examples.get_path("us48.shp"), unit="STATE_NAME")
    listed = Weights.read(libpysal.examples.get_path("states48.gal"), ids=states.ids)
    np.testing.assert_array_equal(dense(states), dense(listed))


@pytest.mark.parametrize(
    ("spec", "data", "message"),
    [
        ({"coordinates": ("x", "y")}, POINTS, "--nearest"),
        ({"coordinates": ("x", "y"), "nearest": 40}, POINTS, "from 1 to 39"),
        ({"coordinates": ("x", "y"), "band": 1e-6}, POINTS, "Widen"),
        ({"coordinates": ("x", "y"), "power": -1}, POINTS, "positive"),
        ({"coordinates": ("y", "x"), "band": 9, "great_circle": True}, POINTS, "Swap"),
        ({"coordinates": ("x", "y"), "power": 1}, POINTS.assign(x=POINTS.id // 2, y=0), "zero"),
        ({"coordinates": ("x", "y"), "band": 9}, POINTS.assign(id=POINTS.id // 2), "x changes"),
        ({"variable": "x"}, POINTS.assign(x=POINTS.x.mask(POINTS.id == 7)), "missing for id 7"),
        ({"variable": "x"}, pd.DataFrame({"id": range(20_000), "x": range(20_000)}), "limit"),
        ({"variable": "x", "band": 1e4}, pd.DataFrame({"id": range(20_000), "x": 1}), "limit"),
        ({"groups": "x"}, POINTS, "no links"),
        ({"groups": "x", "nearest": 2}, POINTS, "nearest applies to .* not from groups"),
        ({"groups": "x", "file": "w.csv"}, POINTS, "exactly one"),
        ({"group": "x"}, POINTS, "Did you mean 'groups'"),
    ],
)
def test_refusals(spec, data, message):
    with pytest.raises(InputError, match=message):
        WeightsSpec.from_mapping(spec).build(data, "id")
