"""The keys of config.yaml, of a dataset file and of a study file."""

import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import yaml
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    model_validator,
)

from stpanel.errors import InputError, check_choice, unknown
from stpanel.model import FIXED_EFFECTS


def check_name(name: str) -> str:
    """Names become parts of file names and of LaTeX labels."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*", name) or ".." in name:
        raise InputError(
            f"The name {name!r} cannot be used in file names. Start with a letter or a digit, "
            "and use only those, '-', '_' and '.'."
        )
    return name


def _check_digest(digest: str) -> str:
    if not re.fullmatch(r"[0-9a-fA-F]{64}", digest):
        raise InputError("A SHA-256 checksum has 64 hexadecimal digits.")
    return digest.lower()


def one_of(kind: str, valid: tuple[str, ...]) -> BeforeValidator:
    def check(value: Any) -> Any:
        check_choice(kind, value, valid)
        return value

    return BeforeValidator(check)


PROVENANCES = ("original", "substitute", "simulated")
Provenance = Annotated[str, one_of("provenance", PROVENANCES)]
Name = Annotated[str, AfterValidator(check_name)]
Digest = Annotated[str, AfterValidator(_check_digest)]
Strings = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Settings(BaseModel):
    """A mapping with fixed keys. A misspelt key is refused with the nearest valid one."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and cls.model_config.get("extra") != "allow":
            valid = [field.alias or name for name, field in cls.model_fields.items()]
            for key in given:
                check_choice("key", key, valid)
        return given

    def _exactly_one(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise InputError(f"Give exactly one of the keys {', '.join(keys)}{found}.")


class Config(Settings):
    version: Literal[1] = 1
    size: Annotated[str, one_of("size", ("quick", "full"))] = "quick"
    mirror: Path | None = None
    offline: bool = False
    studies: Strings | None = None


class Download(Settings):
    file: Name
    url: str
    sha256: Digest


class Dataset(Settings):
    version: Literal[1]
    title: str = ""
    source: str = ""
    rights: str = ""
    unit: str
    time: str
    provenance: Provenance = "original"
    labels: dict[str, str] = {}
    describe: Strings | None = None
    file: str | None = None
    url: str | None = None
    sha256: Digest | None = None
    cleaner: str | None = None
    options: dict[str, Any] = {}
    raw: Name | None = None
    downloads: list[Download] = []
    inputs: Strings = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._exactly_one("file", "url", "cleaner")
        if self.url and not self.sha256:
            raise InputError("A url needs its sha256, so that a changed file cannot pass for it.")
        return self


class WeightsSpec(Settings):
    dataset: str | None = None
    table: str | None = None
    file: str | None = None
    groups: str | None = None
    coordinates: tuple[str, str] | None = None
    directed: bool | None = None
    islands: bool = False
    ids: str | None = None
    normalize: Annotated[str, one_of("normalize", ("row", "spectral", "max-row", "none"))] = "row"

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        self._exactly_one("table", "file", "groups", "coordinates")
        return self


class ModelSpec(Settings):
    """The arguments of `stpanel.fit`, with a dataset and weights given by name."""

    label: str = ""
    dataset: str | None = None
    formula: str
    weights: str | dict[str, str] | None = None
    fixed_effects: Annotated[str, one_of("fixed_effects", FIXED_EFFECTS)] = "unit"
    spatial_error: bool = False
    estimator: str = "auto"
    restrict: Strings = []
    cov: str | None = None
    query: str | None = None
    balance: bool = False
    seed: int = 0
    exact: bool | None = None
    options: dict[str, Any] = {}


class ExhibitSpec(Settings):
    """Keys other than these two are the options of the kind, which checks them."""

    model_config = ConfigDict(extra="allow")

    kind: str
    title: str = ""


class Study(Settings):
    version: Literal[1]
    title: str = ""
    paper: str | None = None
    citation: str = ""
    summary: str = ""
    datasets: Strings = []
    uses: Strings = []
    labels: dict[str, str] = {}
    errata: Strings = []
    weights: dict[Name, WeightsSpec] = {}
    defaults: dict[str, Any] = {}
    models: dict[Name, ModelSpec] = {}
    exhibits: dict[Name, ExhibitSpec] = {}

    @model_validator(mode="before")
    @classmethod
    def _apply_defaults(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        defaults, models = given.get("defaults"), given.get("models")
        if not (isinstance(defaults, Mapping) and isinstance(models, Mapping)):
            return given
        for key in defaults:
            check_choice("key of defaults", key, ModelSpec.model_fields)
        filled = {
            name: {**defaults, **(model or {})} if isinstance(model, Mapping | None) else model
            for name, model in models.items()
        }
        return {**given, "models": filled}

    @model_validator(mode="after")
    def _references_exist(self) -> Self:
        for name, weights in self.weights.items():
            self._check_dataset(f"weights.{name}", weights.dataset)
        for name, model in self.models.items():
            self._check_dataset(f"models.{name}", model.dataset)
            used = model.weights.values() if isinstance(model.weights, dict) else [model.weights]
            for matrix in used:
                if matrix is not None and matrix not in self.weights:
                    raise InputError(f"models.{name}: {unknown('weights', matrix, self.weights)}")
        return self

    def _check_dataset(self, place: str, name: str | None) -> None:
        try:
            self.dataset_name(name)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def dataset_name(self, name: str | None) -> str:
        """`name`, which may be left out in a study of one dataset."""
        if not self.datasets:
            raise InputError("The study has no data. List a dataset under `datasets`.")
        if name is not None:
            check_choice("dataset", name, self.datasets)
        elif len(self.datasets) > 1:
            raise InputError(f"Say with `dataset` which to use: {', '.join(self.datasets)}.")
        return name or self.datasets[0]


S = TypeVar("S", bound=BaseModel)


def validate(given: Any, schema: type[S], place: str) -> S:
    """`given` as a `schema`, or an InputError that starts with `place`."""
    try:
        return schema.model_validate(given)
    except ValidationError as error:
        problems = dict.fromkeys(_describe(problem) for problem in error.errors())
        raise InputError(f"{place}: {' '.join(list(problems)[:3])}") from None


def _describe(problem: Mapping[str, Any]) -> str:
    path = [str(part) for part in problem["loc"] if part != "[key]"]
    if problem["type"] == "missing":
        message = f"The key {path.pop()!r} is missing."
    elif problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    elif problem["type"] in ("model_type", "dict_type"):
        message = "Expected lines of the form `key: value`."
    elif path == ["version"]:
        message = "This release of stpanel reads version 1 only."
    else:
        message = f"{problem['msg']}."
    return f"{'.'.join(path)}: {message}" if path else message


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Refuses a repeated key, where plain YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"the key {key.value!r} is there twice"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_yaml(path: Path) -> Any:
    try:
        return yaml.load(path.read_text(encoding="utf-8-sig"), _Loader)
    except FileNotFoundError:
        raise InputError(f"{path.as_posix()} does not exist.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path.as_posix()} is not UTF-8 text. Save it as UTF-8.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"{path.as_posix()}{line}: not valid YAML: {problem}.") from None


def load(path: str | Path, schema: type[S]) -> S:
    return validate(read_yaml(Path(path)), schema, Path(path).as_posix())
