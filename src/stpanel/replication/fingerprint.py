"""A digest of the code that a job runs, so that an edit reruns the jobs that it can affect."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
NUMERICAL_PACKAGES = ("numpy", "scipy", "pandas")
# These import a module that the caller names. Rules list that module themselves.
_LOADERS = ("stpanel", "stpanel.replication.plugins")


def fingerprint(*modules: str, root: Path = SOURCE) -> str:
    digest = hashlib.sha256(_versions().encode())
    for path in source_files(*modules, root=root):
        digest.update(path.relative_to(root).as_posix().encode())
        digest.update(_digest(path))
    return digest.hexdigest()[:16]


def source_files(*modules: str, root: Path = SOURCE) -> list[Path]:
    """The files of `modules` and of all that they import of their package, in functions too."""
    packages = {module.partition(".")[0] for module in modules}  # root may be site-packages
    seen: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        if module not in seen and (path := _file(module, root)):
            seen[module] = path
            waiting += (m for m in _imports(module, path, root) if m.partition(".")[0] in packages)
    templates = (file for path in seen.values() for file in _templates(path.parent))
    return sorted({*seen.values(), *templates})


@cache
def _versions() -> str:
    return " ".join(version(package) for package in NUMERICAL_PACKAGES)


@cache
def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def _templates(folder: Path) -> list[Path]:
    return [path for path in folder.glob("templates/[!.]*") if path.is_file()]


@cache
def _file(module: str, root: Path) -> Path | None:
    stem = root.joinpath(*module.split("."))
    candidates = (stem / "__init__.py", stem.with_name(f"{stem.name}.py"))
    return next((path for path in candidates if path.is_file()), None)


@cache
def _imports(module: str, path: Path, root: Path) -> tuple[str, ...]:
    text = path.read_text(encoding="utf-8")
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    names: list[str] = []
    try:
        statements = list(_statements(ast.parse(text).body))
    except SyntaxError:  # the job that imports it will say so
        statements = []
    for node in statements:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            above = package.rsplit(".", node.level - 1)[0] if node.level else ""
            base = ".".join(filter(None, (above, node.module)))
            for alias in node.names:
                inner = f"{base}.{alias.name}"
                names.append(inner if _file(inner, root) else base)
    if "import_module(" in text and module not in (*_LOADERS, __name__):
        for file in path.parent.rglob("*.py"):
            names.append(".".join(file.relative_to(root).with_suffix("").parts))
    return tuple(name.removesuffix(".__init__") for name in names)


def _statements(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """Every statement at any depth; much faster than visiting the expressions too."""
    for node in body:
        yield node
        for block in ("body", "orelse", "finalbody", "handlers", "cases"):
            yield from _statements(getattr(node, block, []))
