"""What every job of the pipeline does: keep a log that ends with the cause of a failure."""

import logging
import sys
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stpanel.errors import InputError, StpanelError

FAILED = "Error: "
log = logging.getLogger("stpanel.replication")


@contextmanager
def logged(path: str | Path) -> Iterator[None]:
    """Send warnings and `log` to the file. On an error, add its cause and exit as the CLI does."""
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    handler = logging.FileHandler(path, mode="w", encoding="utf-8")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: log.warning("Warning: %s", message)
            yield
    except Exception as error:
        cause = " ".join(str(error).split())
        if not isinstance(error, StpanelError):
            log.error(traceback.format_exc())
            cause = f"{type(error).__name__}: {cause}"
        places = "".join(f"{place}: " for place in reversed(getattr(error, "__notes__", ())))
        log.error("%s%s%s", FAILED, places, cause)
        print(f"{FAILED}{places}{cause}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    else:
        log.info("Finished in %.1f s.", time.perf_counter() - start)
    finally:
        log.removeHandler(handler)
        handler.close()


@contextmanager
def within(place: str) -> Iterator[None]:
    """Name `place`, such as a model, in the log's account of any error raised inside."""
    try:
        yield
    except Exception as error:
        error.add_note(place)
        raise


def cause_in(path: str | Path) -> str:
    """Why a job failed: the last line of its log, or nothing."""
    try:
        lines = Path(path).read_text(encoding="utf-8", errors="replace").strip().splitlines()
    except OSError:
        return ""
    return lines[-1].removeprefix(FAILED) if lines else ""
