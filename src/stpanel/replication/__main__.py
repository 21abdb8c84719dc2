"""Runs one job for a rule: python -m stpanel.replication STEP NAME --log FILE."""

import argparse
from importlib import import_module

from stpanel.replication.configuration import Project
from stpanel.replication.jobs import logged

STEPS = ("fetch", "clean", "weights", "estimate", "render", "table", "index")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m stpanel.replication", description=__doc__)
    parser.add_argument("step", choices=STEPS)
    parser.add_argument("names", nargs="*", help="a dataset, a study or a table; studies for index")
    parser.add_argument("--log", required=True)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--size")
    parser.add_argument("--mirror")
    parser.add_argument("--offline", action="store_true", default=None)
    parser.add_argument("--online", action="store_false", dest="offline", default=None)
    given = parser.parse_args(arguments)
    overrides = {key: getattr(given, key) for key in ("size", "mirror", "offline")}
    with logged(given.log):
        project = Project({k: v for k, v in overrides.items() if v is not None}, given.threads)
        import_module(f"stpanel.replication.steps.{given.step}").run(project, *given.names)


if __name__ == "__main__":
    main()
