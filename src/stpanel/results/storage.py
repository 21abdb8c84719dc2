"""Results as JSON. The file holds estimates, effects and counts, and never the data."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from stpanel.errors import InputError
from stpanel.hypothesis import TestResult
from stpanel.model import Model, Regressor
from stpanel.results.record import Record

FORMAT = "stpanel-result"
VERSION = 1


def dumps(record: Record, rsquared: float, effects: pd.DataFrame | None) -> str:
    content = {
        "format": FORMAT,
        "version": VERSION,
        **asdict(record),
        "rsquared": rsquared,
        "effects": None if effects is None else effects.to_dict("list"),
    }
    return json.dumps(_plain(content), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def loads(text: str | bytes, source: str) -> tuple[Record, float, pd.DataFrame | None]:
    try:
        content = json.loads(text)
    except ValueError as error:
        raise InputError(f"{source} is not a saved result: it is not JSON ({error}).") from None
    if not isinstance(content, dict) or content.pop("format", None) != FORMAT:
        raise InputError(f"{source} is not a result saved by stpanel.")
    if (version := content.pop("version", None)) != VERSION:
        raise InputError(
            f"{source} has format version {version!r}, and this stpanel reads version {VERSION}. "
            "Upgrade stpanel."
        )
    try:
        return _restore(content)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{source} is damaged: {type(error).__name__} {error}.") from None


def _restore(content: dict[str, Any]) -> tuple[Record, float, pd.DataFrame | None]:
    rsquared, effects = _number(content.pop("rsquared")), content.pop("effects")
    if effects is not None:
        effects = pd.DataFrame(effects).astype({"estimate": float, "std_error": float})
    model = content["model"]
    model["regressors"] = tuple(Regressor(**regressor) for regressor in model["regressors"])
    model["restrictions"] = tuple(model["restrictions"])
    size = len(content["names"])
    content |= {
        "model": Model(**model),
        "values": np.array(content["values"], dtype=float).reshape(size),
        "cov": np.array(content["cov"], dtype=float).reshape(size, size),
        "tests": tuple(
            TestResult(t["name"], _number(t["statistic"]), _number(t["pvalue"]), tuple(t["df"]))
            for t in content["tests"]
        ),
        **{key: tuple(content[key]) for key in ("names", "periods", "notes", "warnings")},
    }
    if not np.isfinite(content["values"]).all():
        raise ValueError("an estimate is not a finite number")
    return Record(**content), rsquared, effects


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _plain(value: Any) -> Any:
    """JSON has no NaN, so a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
