"""Properties that every estimator must have, and the refusals of `fit`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from small_panels import ALL, case

import stpanel
from stpanel import InputError, StpanelWarning

FORMULA = "y ~ L(y) + W(y) + W(L(y)) + x + z + W(x)"
FITS = [
    {"estimator": "qml", "spatial_error": True, "cov": "nonnormal"},
    {"estimator": "bias-corrected", "spatial_error": True, "approach": "direct"},
    {"estimator": "m", "spatial_error": True, "cov": "hessian"},
    {"estimator": "unconditional", "spatial_error": True, "truncation": {"phi": 1}},
    {"estimator": "unconditional", "restrict": "W(x) = -spatial_lag * x"},
    {"estimator": "unconditional", "initial": "nerlove-balestra"},
]


@pytest.fixture(scope="module")
def c():
    return case(ALL, n=40, periods=6)


@pytest.mark.parametrize("arguments", FITS)
def test_the_order_of_rows_and_of_units_does_not_matter(c, arguments):
    rng = np.random.default_rng(1)
    new_id = rng.permutation(40)
    data = c.frame().assign(id=lambda d: new_id[d["id"]]).sample(frac=1, random_state=1)
    weights = stpanel.Weights.from_matrix(c.w1, new_id.tolist())
    a = c.fit(FORMULA, fixed_effects="both", **arguments)
    b = c.fit(FORMULA, data, fixed_effects="both", weights=weights, **arguments)
    assert_allclose(a.params, b.params, 1e-6)
    assert_allclose(a.bse, b.bse, 1e-4)


@pytest.mark.parametrize("arguments", [*FITS, {"estimator": "m"}])
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e9, 1), (1e-9, 1e6)])
def test_units_of_measurement_scale_only_their_own_coefficients(c, arguments, x_unit, y_unit):
    data = c.frame().assign(x=lambda d: (d["x"] + 1e4) * x_unit, y=lambda d: d["y"] * y_unit)
    a, b = (c.fit(FORMULA, d, fixed_effects="both", **arguments) for d in (None, data))
    factors = {"x": y_unit / x_unit, "W(x)": y_unit / x_unit, "z": y_unit, "sigma2": y_unit**2}
    scale = [factors.get(name, 1) for name in a.params.index]
    assert_allclose(a.params * scale, b.params, 1e-5)
    assert_allclose(a.bse * scale, b.bse, 1e-4)


@pytest.mark.parametrize("estimator", ["qml", "bias-corrected", "m"])
def test_a_term_restricted_to_zero_equals_the_term_left_out(c, estimator):
    small = c.fit("y ~ L(y) + W(y) + x", estimator=estimator)
    large = c.fit(
        "y ~ L(y) + W(y) + W(L(y)) + x + z", estimator=estimator, restrict="space_time_lag = z = 0"
    )
    assert_allclose(large.params[small.params.index], small.params, 1e-6)
    assert_allclose(large.bse[small.params.index], small.bse, 1e-4)


def test_useless_regressors_are_dropped_and_named(c):
    data = c.frame().assign(fixed=lambda d: d["id"] * 0.1, twice=lambda d: 2 * d["x"] - d["t"])
    result = c.fit("y ~ W(y) + x + fixed + twice + C(t)", data, fixed_effects="both")
    assert_allclose(result.params, c.fit("y ~ W(y) + x", fixed_effects="both").params)
    assert all(name in " ".join(result.notes) for name in ("fixed", "twice", "C(t)"))


def test_auto_names_its_choice(c):
    assert c.fit("y ~ W(y) + x").estimator == "qml"
    assert c.fit("y ~ L(y) + x", fixed_effects="none").estimator == "qml"
    assert "'m' was chosen" in " ".join(c.fit("y ~ L(y) + x").notes)


def test_an_explosive_estimate_is_flagged_and_has_no_long_run():
    c = case(ALL[:2], time_lag=0.9, periods=8)
    with pytest.warns(StpanelWarning, match="explosive"):
        result = c.fit("y ~ L(y) + W(y) + x + z", estimator="qml")
    assert result.stability == pytest.approx(
        result.params["time_lag"] / (1 - result.params["spatial_lag"])
    )
    effects = result.effects().set_index("horizon")["estimate"]
    assert effects["long"].isna().all() and effects["short"].notna().all()
    with pytest.raises(stpanel.ConvergenceError, match="stable process"):
        c.fit("y ~ L(y) + W(y) + x + z", estimator="bias-corrected")


@pytest.mark.parametrize(
    ("formula", "arguments", "message"),
    [
        ("y ~ x", {"estimator": "qlm"}, "Choose from: auto, qml"),
        ("y ~ x", {"estimator": "qml", "aproach": "direct"}, "Did you mean 'approach'"),
        ("y ~ x", {"fixed_effect": "both"}, "Did you mean 'fixed_effects'"),
        ("y ~ L(y) + x", {"truncation": 1}, "belongs to 'unconditional'"),
        ("y ~ x", {"cov": "robust"}, "information, nonnormal, cluster"),
        ("y ~ x", {"restrict": "xx = 0"}, "Did you mean 'x'"),
        ("y ~ x + copy", {}, "reproduce y exactly"),
        ("flat ~ W(flat) + x", {}, "flat has no variation"),
    ],
)
def test_mistakes_are_named(c, formula, arguments, message):
    data = c.frame().assign(copy=lambda d: d["y"] * 2, flat=lambda d: d["id"] * 0.1)
    with pytest.raises(InputError, match=message):
        c.fit(formula, data, **arguments)


def test_every_public_name_loads():
    assert all(getattr(stpanel, name) is not None for name in stpanel.__all__)
