"""Cleaners and kinds of exhibit, found by the name of their module."""

import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from stpanel.errors import unknown
from stpanel.settings import Settings, validate


@cache
def _modules(package: str, function: str) -> dict[str, str]:
    """name -> module, for the modules of `package` that offer `function`. Imports none."""
    folder = Path(__file__).parent / package
    offers = re.compile(rf"^(def {function}\(|from \S+ import .*\b{function}\b)", re.MULTILINE)
    found = {}
    for path in sorted(folder.rglob("*.py")):
        parts = [p for p in path.relative_to(folder).with_suffix("").parts if p != "__init__"]
        if parts and offers.search(path.read_text(encoding="utf-8")):
            name = ".".join(parts)
            found[name.replace("_", "-")] = f"{__package__}.{package}.{name}"
    return found


def _find(kind: str, name: str, modules: Mapping[str, str]) -> str:
    if name.replace("_", "-") not in modules:
        raise unknown(kind, name, modules)
    return modules[name.replace("_", "-")]


def cleaner_module(name: str) -> str:
    return _find("cleaner", name, _modules("datasets", "clean"))


def exhibit_module(kind: str) -> str:
    return _find("kind of exhibit", kind, _modules("exhibits", "build"))


def with_options(module: str, given: Mapping[str, Any], place: str) -> tuple[ModuleType, Any]:
    """The module, and `given` checked against its `Options`."""
    plugin = import_module(module)
    return plugin, validate(given, getattr(plugin, "Options", Settings), place)
