"""One model on one dataset, to be fitted by several estimators."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from inspect import signature
from typing import Any

from stpanel.analysis.prose import listed
from stpanel.errors import InputError, StpanelWarning, check_choice, unknown
from stpanel.estimators import ESTIMATORS
from stpanel.fitting import fit
from stpanel.results import Result
from stpanel.tables import Table


class Report:
    """Prints as its table, in a terminal and in a notebook."""

    def table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.table())

    def _repr_html_(self) -> str:
        return self.table().to_html()


def choose_estimators(estimators: str | Iterable[str] | None) -> list[str]:
    chosen = [estimators] if isinstance(estimators, str) else list(estimators or ESTIMATORS)
    for name in chosen:
        check_choice("estimator", name, ESTIMATORS)
    return list(dict.fromkeys(chosen))


def share_options(
    estimators: Sequence[str], options: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """Give each estimator the options that it has. Every option must have a taker."""
    shares = {
        name: {key: value for key, value in options.items() if key in ESTIMATORS[name].options}
        for name in estimators
    }
    for key in options:
        if any(key in share for share in shares.values()):
            continue
        if owners := [name for name, other in ESTIMATORS.items() if key in other.options]:
            raise InputError(f"The option {key} is for {listed(owners)}, which is not asked for.")
        valid = [option for name in estimators for option in ESTIMATORS[name].options]
        raise unknown(
            "argument or option", key, dict.fromkeys([*valid, *signature(fit).parameters])
        )
    return shares


def fit_quietly(
    arguments: Mapping[str, Any], cov: str | None, options: Mapping[str, Any]
) -> Result:
    """`fit`, with `cov` if the estimator has it. Warnings stay on the result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StpanelWarning)
        result = fit(**arguments, **options)
        assert result._estimate is not None
        if cov != result.cov_name and cov in result._estimate.covariances:
            with suppress(InputError):  # it may not be valid for this model
                result = fit(**arguments, **options, cov=cov)
    return result


def check_cov(cov: str | None, results: Collection[Result]) -> None:
    if cov is not None and all(result.cov_name != cov for result in results):
        offered = (name for r in results if r._estimate for name in r._estimate.covariances)
        check_choice("cov", cov, dict.fromkeys(offered))
        raise InputError(f"cov={cov!r} is not valid for this model under any of these estimators.")
