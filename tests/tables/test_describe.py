import numpy as np
import pandas as pd
import pytest

from stpanel.errors import InputError
from stpanel.tables.describe import describe

DATA = pd.DataFrame(
    {
        "id": ["a", "a", "b", "b", "b"],
        "year": [1, 2, 1, 2, 3],
        "x": [1.0, 3.0, 6.0, 10.0, np.nan],
        "fixed": [0.1, 0.1, 0.7, 0.7, 0.7],
        "name": list("vwxyz"),
    }
)


def test_figures_equal_those_worked_on_paper():
    x, fixed = describe(DATA, unit="id", time="year", labels={"x": "Output"}).rows
    assert x[0].text == "Output"
    expected = [4, 5, (46 / 3) ** 0.5, 18**0.5, (10 / 3) ** 0.5, 1, 10]
    assert [cell.value for cell in x[1:]] == pytest.approx(expected)
    assert fixed[5].text == "0.000"


@pytest.mark.parametrize(("column", "message"), [("name", "holds text"), ("fixd", "'fixed'")])
def test_a_column_that_cannot_be_described(column, message):
    with pytest.raises(InputError, match=message):
        describe(DATA, unit="id", time="year", columns=[column])
