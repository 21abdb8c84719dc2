"""Against splm, SDPDmod and sdpdth. reference/peers.csv holds each call and its output."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import stpanel
from stpanel.replication.datasets import cigarettes, munnell

PEERS = pd.read_csv(
    Path(__file__).parents[1] / "reference" / "peers.csv", index_col=["case", "term"]
)


def fit(dataset, formula, **arguments):
    weights = stpanel.Weights.from_edges(dataset.borders()).normalize("row")
    return stpanel.fit(
        formula, dataset.frame(), unit="state", time="year", weights=weights, **arguments
    )


def side_by_side(case, result):
    short = {"log(real_price)": "lprice", "log(real_income)": "lincome"}
    short |= {f"log({name})": f"l{name}" for name in ("pcap", "pc", "emp")}
    ours = pd.DataFrame({"estimate": result.params, "std_error": result.bse}).rename(short)
    return ours, PEERS.loc[case].loc[ours.index]


@pytest.mark.parametrize("model", ["lag", "error", "sarar"])
@pytest.mark.parametrize(
    ("approach", "suffix"), [("direct", "direct"), ("transformation", "leeyu")]
)
def test_splm(model, approach, suffix):
    formula = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp" + " + W(log(gsp))" * (
        model != "error"
    )
    result = fit(munnell, formula, spatial_error=model != "lag", approach=approach)
    case = f"produc_{model}_individual_{suffix}"
    ours, theirs = side_by_side(case, result)
    assert_allclose(ours["estimate"], theirs["estimate"], 1e-5)  # where splm's optimiser stops
    assert_allclose(ours["std_error"].iloc[:-1], theirs["std_error"].iloc[:-1], 1e-5)
    if model == "lag":
        assert result.llf == pytest.approx(PEERS.loc[(case, "loglik_as_reported"), "estimate"])


@pytest.mark.parametrize(("model", "term"), [("slm", ""), ("sltl", " + W(L(log(sales)))")])
def test_sdpdth(model, term):
    formula = "log(sales) ~ L(log(sales)) + W(log(sales)) + log(real_price) + log(real_income)"
    result = fit(cigarettes, formula + term, estimator="m", query="year <= 1968")
    ours, theirs = side_by_side(f"cigar_63to68_mest_{model}_individual", result)
    assert_allclose(ours["estimate"], theirs["estimate"], atol=1e-7)
    # OPMD errors depend on which of two units a product is assigned to; sigma2's has no such pairs.
    assert_allclose(ours["std_error"], theirs["std_error"], 0.11)
    assert ours.loc["sigma2", "std_error"] == pytest.approx(theirs.loc["sigma2", "std_error"], 1e-3)


def test_sdpdmod():
    lags = "L(log(sales)) + W(log(sales)) + W(L(log(sales)))"
    formula = f"log(sales) ~ {lags} + log(real_price) + log(real_income)"
    result = fit(cigarettes, formula, estimator="bias-corrected")
    ours, theirs = side_by_side("cigar_dyn_sar_individual_LYTRUE", result)
    assert_allclose(ours["estimate"], theirs["estimate"], atol=0.005)  # its grid of determinants
    assert_allclose(ours["std_error"].iloc[:-1], theirs["std_error"].iloc[:-1], 0.02)
