"""Table 4: coefficients, log-likelihoods, and LR tests against the last model."""

import stpanel
from stpanel.replication.context import Context
from stpanel.replication.exhibits.psid.columns import STARS, cell, estimate_rows, header, stars
from stpanel.replication.schema import Settings
from stpanel.replication.scorecard import Key
from stpanel.tables import RULE, Cell, Panel, Table, number


class Options(Settings):
    """`models` gives each model's restriction in symbols. `table` is the paper's, if it has one."""

    models: dict[str, str]
    terms: list[str]
    table: str = ""
    note: str = ""


def build(context: Context, options: Options) -> list[Table]:
    fits = {model: context.fit(model) for model in options.models}
    rows: list[list[Cell] | Panel] = []
    for term in options.terms:
        found = {m: (fit.params[term], fit.bse[term]) for m, fit in fits.items() if term in fit.bse}
        rows += estimate_rows(context, Key(options.table, "coefficients", term=term), fits, found)

    def scored(row: str, model: str, statistic: str, value: float, marks: str = "") -> Cell:
        check = context.scorecard.estimated(Key(options.table, row, model, "", statistic), value)
        return cell(check, 0 if statistic == "df" else 2, marks=marks)

    *nested, general = fits
    tests = {model: stpanel.lr_test(fits[model], fits[general]) for model in nested}
    likelihoods = [scored("log-likelihood", m, "value", fit.llf) for m, fit in fits.items()]
    ratios = [
        scored("likelihood ratio", m, "value", t.statistic, stars(t.pvalue))
        for m, t in tests.items()
    ]
    degrees = [scored("likelihood ratio", m, "df", test.df[0]) for m, test in tests.items()]
    rows += [
        RULE,
        [Cell("log-likelihood"), *likelihoods],
        [Cell("likelihood ratio"), *ratios],
        [Cell("degrees of freedom"), *degrees],
        [Cell("people"), *(number(fit.n_units, 0) for fit in fits.values())],
    ]
    covariances = " or ".join(dict.fromkeys(fit.cov_description for fit in fits.values()))
    notes = [
        f"{options.note} Likelihood ratios are against the last column.".strip(),
        f"Standard errors in parentheses: {covariances}. {STARS}",
    ]
    return [Table(context.title, header(context, options.models), rows, notes)]
