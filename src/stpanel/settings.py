"""Reading YAML files with fixed keys, with messages that name the mistake."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from stpanel.errors import InputError, check_choice

Strings = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


def one_of(kind: str, valid: tuple[str, ...]) -> BeforeValidator:
    def check(value: Any) -> Any:
        check_choice(kind, value, valid)
        return value

    return BeforeValidator(check)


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
