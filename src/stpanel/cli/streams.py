"""What goes to standard output and standard error, and with which exit code."""

import io
import json
import sys
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from stpanel.errors import InputError, StpanelError, StpanelWarning

if TYPE_CHECKING:
    import pandas as pd

    from stpanel.tables import Table

FORMATS = ("text", "csv", "json", "latex", "html")


class Program(click.Group):
    """Turns the library's errors into a message and an exit code."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # Windows writes files in a legacy code page
                stream.reconfigure(encoding="utf-8", errors="replace")
        kwargs["windows_expand_args"] = False  # a * in a formula is no file pattern
        return super().main(*args, **kwargs)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", StpanelWarning)
                warnings.showwarning = lambda message, *_, **__: warn([str(message)])
                return super().invoke(ctx)
        except StpanelError as error:
            raise _failure(str(error), 2 if isinstance(error, InputError) else 1) from None
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise _failure(f"{place}{error.strerror or error}.", 2) from None
        except MemoryError:
            raise _failure("Out of memory. Use fewer units or sparser weights.", 1) from None
        except KeyboardInterrupt:
            raise _failure("Interrupted.", 130) from None


def _failure(message: str, code: int) -> click.exceptions.Exit:
    click.echo(f"Error: {message}", err=True)
    return click.exceptions.Exit(code)


def _warned() -> set[str]:
    return click.get_current_context().meta.setdefault("stpanel.warnings", set())


def warn(messages: Iterable[str]) -> None:
    """Print each warning that this command has not printed yet."""
    said = _warned()
    for message in messages:
        if message not in said:
            said.add(message)
            click.echo(f"Warning: {message}", err=True)


def note(messages: Iterable[str]) -> None:
    for message in messages:
        click.echo(f"Note: {message}", err=True)


def show(form: str, table: "Table", frame: "pd.DataFrame", notes: Iterable[str] = ()) -> None:
    """Print the table for a reader, or the frame for a program, with `notes` or the table's."""
    from stpanel.tables.csv import frame_to_csv

    notes = list(notes) or table.notes
    if form == "csv":
        text = frame_to_csv(frame)
        said = _warned()
        note(line for line in notes if line.removeprefix("Warning: ") not in said)
    elif form == "json":
        finite = frame.notna() & ~frame.isin([float("inf"), float("-inf")])
        rows = frame.astype(object).where(finite, None).to_dict("records")
        text = json.dumps({"version": 1, "rows": rows, "notes": notes}, indent=1) + "\n"
    else:
        text = {"text": table.to_text, "latex": table.to_latex, "html": table.to_html}[form]()
    click.echo(text, nl=False)
