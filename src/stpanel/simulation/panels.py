"""Drawing whole panels: the regressors, the fixed effects and the outcome."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from stpanel.errors import InputError, check_choice
from stpanel.model import INTERCEPT, OUTCOME_LAGS, Regressor
from stpanel.simulation.design import RegressorSetup, Setup
from stpanel.simulation.process import Process
from stpanel.simulation.terms import column, model_of
from stpanel.spatial.matrix import SpatialMatrix
from stpanel.types import Array

LONGEST_LAG = 4  # regressors start at least this early, so that a fit's lags leave the draws alone


@dataclass(frozen=True)
class Draw:
    """The observed (P, N) outcome, and each variable's history, which ends with it."""

    y: Array
    variables: Mapping[str, Array]


class Population:
    """What a cell's panels are drawn from. `others` are the regressors that its fits use."""

    def __init__(
        self,
        setup: Setup,
        weights: Mapping[str, SpatialMatrix],
        others: Iterable[Regressor] = (),
    ) -> None:
        self.setup = setup
        self.weights = weights
        self.values = {"sigma2": 1.0, **setup.parameters}
        self.model = model_of(self.values, setup.fixed_effects)
        self.outcome = Process(self.model, self.values, weights)
        self.n_units = _count_units(setup, weights)
        terms = [*self.model.regressors, *others]
        self.lead = max([LONGEST_LAG, *(term.lag for term in terms)])
        names = [*(term.variable for term in self.model.regressors), *setup.regressors]
        laws = {n: setup.regressors.get(n, RegressorSetup()) for n in names if n != INTERCEPT}
        self.regressors = {n: (law, self._regressor_process(n, law)) for n, law in laws.items()}
        self.check_regressors(terms)

    def check_regressors(self, terms: Iterable[Regressor]) -> None:
        for term in terms:
            check_choice("regressor", term.variable, [*self.regressors, INTERCEPT])
            if term.spatial and "regressors" not in self.weights:
                raise InputError(f"{term.name} needs weights.")
            if term.lag > self.lead:
                raise InputError(f"{term.name} reaches back more than {self.lead} periods.")

    @property
    def explosive(self) -> bool:
        return self.outcome.persistence >= 1 - 1e-12

    def draw(self, rng: np.random.Generator) -> Draw:
        setup, n = self.setup, self.n_units
        total = setup.burn_in + setup.periods
        variables = {INTERCEPT: np.ones((self.lead + total, n))}
        unit = setup.unit_effects.sd * rng.standard_normal(n)
        period = rng.standard_normal((total, 1))
        first = rng.standard_normal(n)
        for name, (law, process) in self.regressors.items():
            own = law.unit_sd * rng.standard_normal(n)
            variables[name] = self._draw_regressor(rng, law, process, own)
            unit += setup.unit_effects.effect_loading * own
            unit += setup.unit_effects.mean_loading * variables[name][-setup.periods :].mean(axis=0)
        unit *= self.model.unit_effects
        x = self.columns(self.model.regressors, variables, total)
        if setup.start == "zero":
            first = np.zeros(n)
        elif setup.start == "mean" and self.model.dynamic:
            first = self.outcome.steady_state(self.outcome.systematic(x[:, 0]) + unit)
        effects = unit + period * self.model.period_effects
        y = self.outcome.draw(rng, x, effects, first, setup.errors)
        return Draw(y[setup.burn_in :], variables)

    def columns(
        self, regressors: tuple[Regressor, ...], variables: Mapping[str, Array], periods: int
    ) -> Array:
        x = np.empty((len(regressors), periods, self.n_units))
        for k, regressor in enumerate(regressors):
            x[k] = column(regressor, variables, self.weights, periods)
        return x

    def _regressor_process(self, name: str, law: RegressorSetup) -> Process:
        values = {lag: getattr(law, lag) for lag in OUTCOME_LAGS if getattr(law, lag)}
        shared = self.weights.get("regressors")
        weights = dict.fromkeys(OUTCOME_LAGS[1:], shared) if shared else {}
        try:
            process = Process(model_of(values, "unit"), {**values, "sigma2": 1.0}, weights)
        except InputError as error:
            raise InputError(f"regressors.{name}: {error}") from None
        if law.unit_sd and process.persistence >= 1 - 1e-12:
            raise InputError(f"regressors.{name} is not stable, so it cannot have a unit_sd.")
        return process

    def _draw_regressor(
        self, rng: np.random.Generator, law: RegressorSetup, process: Process, own: Array
    ) -> Array:
        """A dynamic regressor rests at its long-run mean until the outcome's process starts."""
        total = self.lead + self.setup.burn_in + self.setup.periods
        shocks = law.sd * rng.standard_normal((total + 1, self.n_units))
        impulses = own + shocks[1:] + law.moving_average * shocks[:-1]
        if process.model.dynamic:
            x = np.empty(impulses.shape)
            x[: self.lead + 1] = process.steady_state(own) if law.unit_sd else 0.0
            x[self.lead :] = process.respond(impulses[self.lead :], x[0])
        else:
            x = process.respond(impulses)
        if law.trend:
            x += law.trend * np.arange(self.setup.periods - total, self.setup.periods)[:, None]
        return x


def _count_units(setup: Setup, weights: Mapping[str, SpatialMatrix]) -> int:
    sizes = {matrix.n for matrix in weights.values()} | ({setup.units} if setup.units else set())
    if not sizes:
        raise InputError("Give `weights`, or for a panel without them the number of `units`.")
    if len(sizes) > 1:
        counts = " and ".join(map(str, sorted(sizes)))
        raise InputError(f"The weights and `units` must agree on the number of units: {counts}.")
    return sizes.pop()
