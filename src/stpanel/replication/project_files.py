"""Where the files of the pipeline itself are: in the wheel, or in the checkout."""

from pathlib import Path


def bundled() -> Path:
    """The directory with Snakefile, workflow/, config/, data/published and data/geography."""
    here = Path(__file__).resolve().parent
    return here / "bundled" if (here / "bundled").is_dir() else here.parents[2]


RULES = bundled() / "workflow" / "rules"


def rule_files(project: Path) -> list[Path]:
    """common.smk, the other installed rules, then the project's own.

    A project's file replaces the installed one of the same name.
    """
    files = {"common.smk": RULES / "common.smk"}
    for folder in (RULES, project / "workflow" / "rules"):
        files |= {path.name: path for path in sorted(folder.glob("[!.]*.smk"))}
    return list(files.values())
