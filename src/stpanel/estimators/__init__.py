"""Estimators: functions from a model and a sample to an estimate."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

from stpanel.estimators.estimate import Estimate
from stpanel.model import Model

INTERNAL_OPTIONS = ("model", "sample", "seed", "starts")


@dataclass(frozen=True)
class Estimator:
    """A module with `estimate(model, sample, *, options)` and `refusal(model)`.

    `gaps` says whether it takes a panel with missing values.
    """

    module_name: str
    gaps: bool = False

    @cached_property
    def module(self) -> ModuleType:
        return importlib.import_module(f"{__name__}.{self.module_name}")

    @property
    def function(self) -> Callable[..., Estimate]:
        function: Callable[..., Estimate] = self.module.estimate
        return function

    @cached_property
    def arguments(self) -> list[str]:
        return list(inspect.signature(self.function).parameters)

    @property
    def options(self) -> list[str]:
        return [name for name in self.arguments if name not in INTERNAL_OPTIONS]

    def refusal(self, model: Model) -> str | None:
        """Why the estimator cannot fit the model, as a clause, or None if it can."""
        reason: str | None = self.module.refusal(model)
        return reason

    def extra_variables(self, options: Mapping[str, Any]) -> tuple[str, ...]:
        """Variables from outside the model that these options name."""
        find = getattr(self.module, "extra_variables", None)
        return tuple(find(options)) if find else ()


ESTIMATORS = {
    "qml": Estimator("qml"),
    "bias-corrected": Estimator("bias_corrected"),
    "m": Estimator("m"),
    "unconditional": Estimator("unconditional"),
    "kiviet": Estimator("kiviet"),
    "gmm": Estimator("gmm", gaps=True),
}
