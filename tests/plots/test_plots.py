import geopandas
import matplotlib
import numpy as np
import pandas as pd
import pytest
from shapely import box

from stpanel import plots
from stpanel.errors import InputError

ESTIMATES = pd.DataFrame(
    [
        ("qml", "cost in $ and $_", 1.0, 0.5),
        ("m", "cost in $ and $_", 2.0, np.nan),
        ("m", "sigma2", 1, 1),
    ],
    columns=["estimator", "term", "estimate", "std_error"],
)
SQUARES = geopandas.GeoSeries([box(i, 0, i + 1, 1) for i in range(4)], index=[4, 3, 2, 1])


def test_intervals_have_their_level():
    (axes,) = plots.coefficients(ESTIMATES, level=0.9).axes
    (ends,) = axes.collections[0].get_segments()
    assert ends[:, 0] == pytest.approx([1 - 0.8224, 1 + 0.8224], abs=1e-4)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["qml", "m"]


def test_files_repeat_to_the_byte_and_settings_are_left_alone(tmp_path):
    before = dict(matplotlib.rcParams.find_all("font|axes|text"))
    first, second = (plots.save(plots.coefficients(ESTIMATES), tmp_path / n) for n in ("a.1", "b"))
    assert [path.name for path in first] == ["a.1.svg", "a.1.pdf"]
    assert [path.read_bytes() for path in first] == [path.read_bytes() for path in second]
    assert dict(matplotlib.rcParams.find_all("font|axes|text")) == before


def test_paths_differ_by_more_than_colour():
    path = pd.DataFrame({"period": [1, 0], "kind": "total", "estimate": [0.5, 1.0]})
    path = path.assign(lower=path.estimate - 0.1, upper=path.estimate + 0.1)
    (axes,) = plots.responses({"temporary": path, "lasting": path}).axes
    _, first, second = axes.lines
    assert first.get_xydata().tolist() == [[0, 1.0], [1, 0.5]]
    assert first.get_linestyle() != second.get_linestyle()
    assert len(axes.collections) == 2


@pytest.mark.parametrize("sign", [1, -1])
def test_a_map_meets_its_polygons_by_id_and_darkens_away_from_zero(sign):
    figure = plots.choropleth(sign * pd.Series({"1": 1.0, "2": 10.0, "4": 100.0}), SQUARES)
    shaded, blank, _ = figure.axes[0].collections
    assert [path.vertices[:, 0].min() for path in shaded.get_paths()] == [0, 2, 3]
    assert shaded.get_array().tolist() == [sign * 100, sign * 10, sign * 1]
    grey = shaded.to_rgba(shaded.get_array())[:, :3] @ [0.3, 0.59, 0.11]
    assert (np.diff(grey) > 0.1).all()
    assert len(blank.get_paths()) == 1


def test_a_constant_can_be_mapped():
    assert plots.choropleth(pd.Series({1: 2.0, 2: 2.0}), SQUARES)._repr_png_()[1:4] == b"PNG"


def test_refusals_name_the_cause():
    with pytest.raises(InputError, match="No polygon for the units 9"):
        plots.choropleth(pd.Series({9: 1.0}), SQUARES)
    with pytest.raises(InputError, match="more than once"):
        plots.coefficients(pd.concat([ESTIMATES, ESTIMATES]))
    with pytest.raises(InputError, match="lower, upper"):
        plots.responses(ESTIMATES)
