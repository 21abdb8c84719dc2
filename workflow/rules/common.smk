# What every rule file can use. It is included before the others.
import re
import sys

from stpanel.errors import InputError
from stpanel.replication import layout
from stpanel.replication.fingerprint import fingerprint as code
from stpanel.replication.plan import Plan
from stpanel.replication.configuration import Project

try:
    PROJECT = Project(config)
    SELECTED = PROJECT.selected
except InputError as error:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(2)

PLAN = Plan(PROJECT, lambda path: any(known.is_producer(path) for known in workflow.rules))
PYTHON = sys.executable
# Jobs are commands and not scripts, since Snakemake cannot run a script with a Python whose path
# has a space in it.
STEP = [PYTHON, "-m", "stpanel.replication", *PROJECT.step_arguments()]
INDEX = [path.as_posix() for path in (layout.INDEX, layout.LATEX, layout.SCORECARD, layout.RUN)]
TARGETS = [*INDEX, *PLAN.targets()]

if workflow.is_main_process:
    PLAN.forget_outdated()


def any_of(names):
    """A wildcard constraint that admits these names and nothing else."""
    return "|".join(map(re.escape, names)) or "(?!)"


STUDY = any_of(name for name in PROJECT.study_files if name != "index")
DATASET = any_of(PROJECT.dataset_files)


onsuccess:
    from stpanel.replication.ending import after_success

    after_success(workflow)


onerror:
    from stpanel.replication.ending import after_failure

    after_failure(PROJECT, workflow)
