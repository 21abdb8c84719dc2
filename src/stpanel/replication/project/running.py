"""Laying down a project from the installed files, and running Snakemake in it."""

import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from stpanel.errors import InputError
from stpanel.replication.layout import files_under
from stpanel.replication.project_files import bundled

# Rules are not among these: the Snakefile includes the installed ones, which an upgrade replaces.
_LAID_DOWN = ("config", "data/published", "data/geography", "workflow/profiles")
_SETS_CORES = re.compile(r"--(cores|jobs|(workflow-)?profile|executor)(=.*)?|-[cje](\d*|all)")


def lay_down(directory: Path) -> tuple[list[Path], list[Path]]:
    """Copy the files that `directory` lacks. Returns those, and the kept ones that differ."""
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is a file. Name a directory for the project.")
    source = bundled()
    snakefile = directory / "Snakefile"
    if snakefile.is_file() and b"stpanel" not in snakefile.read_bytes():
        raise InputError(f"{snakefile} belongs to another workflow. Name another directory.")
    written, differing = [], []
    shipped = (file for folder in _LAID_DOWN for file in files_under(source / folder))
    for file in (source / "Snakefile", *shipped):
        name, content = file.relative_to(source), file.read_bytes()
        target = directory / name
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with target.open("xb") as new:
                new.write(content)
            written.append(name)
        except FileExistsError:
            if not target.is_file() or target.read_bytes() != content:
                differing.append(name)
    return written, differing


def run_snakemake(directory: Path, arguments: Sequence[str]) -> int:
    """Use every core unless the arguments say otherwise, and go on past a study that fails."""
    cores = [] if any(map(_SETS_CORES.fullmatch, arguments)) else ["--cores", "all"]
    environment = dict(os.environ)
    if mirror := environment.get("STPANEL_MIRROR"):
        environment["STPANEL_MIRROR"] = str(Path(mirror).expanduser().absolute())
    command = [sys.executable, "-m", "snakemake", *cores, "--keep-going", *arguments]
    with subprocess.Popen(command, cwd=directory, env=environment) as process:
        try:
            return process.wait()
        except KeyboardInterrupt:
            process.wait()  # Snakemake got the signal too, and needs time to unlock the directory
            raise
