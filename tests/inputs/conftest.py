import pytest
from input_routes import FORMULA, Route, edges, panel

import stpanel


@pytest.fixture(params=["library", "command_line", "pipeline"])
def fit(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Route(request.param)


@pytest.fixture(scope="session")
def clean():
    weights = stpanel.Weights.from_edges(edges()).normalize("row")
    return stpanel.fit(FORMULA, panel(), unit="id", time="year", weights=weights)
