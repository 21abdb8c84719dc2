"""Get a raw file: from where it already is, from the mirror, or from its URL.

A file takes its final name only once it is whole and has passed its checks, so an interrupted or
corrupt transfer leaves nothing that a later run could take for a good file.
"""

import hashlib
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from stpanel.errors import InputError

ATTEMPTS = 3
PAUSE = 1.0  # seconds before the second attempt; it doubles after that
TIMEOUT = (10, 120)  # seconds to connect, and to wait for the next bytes
PASSING_STATUSES = (408, 425, 429)  # the client errors that another attempt may cure

Transfer = Callable[[str, Path], None]


class Unavailable(InputError):
    """The file cannot be had. Unlike a file that is there but wrong, this permits a stand-in."""


class Corrupt(InputError):
    """A file is not what was expected."""


def download(
    url: str,
    target: Path,
    *,
    sha256: str | None = None,
    mirror: Path | None = None,
    offline: bool = False,
    transfer: Transfer | None = None,
) -> Path:
    """Make `target` hold the file at `url`, and return it.

    `mirror` is a directory that is searched for a file of the target's name. `transfer(url, path)`
    replaces the plain request for a service with a protocol of its own; it raises `Corrupt` to ask
    for another attempt. A file that is already at `target` is never overwritten.
    """
    if target.exists():
        _verify(target, sha256, str(target), "Move it away to have it fetched again.")
        return target
    copy = mirror / target.name if mirror else None
    if copy and not copy.is_file():
        copy = None
    supply = f"Download {url} yourself and put it at {target}, or in the directory STPANEL_MIRROR."
    if copy is None and offline:
        raise Unavailable(f"{target.name} is not here, and downloads are switched off. {supply}")

    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".partial-") as scratch:
        partial = Path(scratch, target.name)
        if copy:
            shutil.copyfile(copy, partial)
            _verify(partial, sha256, str(copy), "Replace it, or remove it from the mirror.")
        else:
            _download(url, partial, sha256, transfer or get, supply)
        partial.replace(target)
    return target


def get(url: str, path: Path) -> None:
    """One request, streamed into `path`, with a progress bar when there is a terminal."""
    import pooch
    from tqdm import tqdm

    class Bar(tqdm):
        def __bool__(self) -> bool:  # pooch asks before it knows the size; tqdm refuses to answer
            return True

    with Bar(desc=path.name, unit="B", unit_scale=True, leave=False, disable=None) as bar:
        pooch.HTTPDownloader(progressbar=bar, chunk_size=16_384, timeout=TIMEOUT)(url, path, None)


def checksum(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _download(url: str, partial: Path, sha256: str | None, transfer: Transfer, supply: str) -> None:
    import requests

    if urlsplit(url).scheme not in ("http", "https") or not urlsplit(url).netloc:
        raise InputError(
            f"Cannot download {url!r}: give a URL that starts with https:// or http://."
        )
    for attempt in range(1, ATTEMPTS + 1):
        _say(f"Downloading {partial.name} from {url}")
        try:
            transfer(url, partial)
            _verify(partial, sha256, f"The file at {url}", "It may have changed at its source.")
            return
        except Corrupt:
            if attempt == ATTEMPTS:
                raise
            reason = "the file failed its check"
        except requests.RequestException as error:
            reason, final = _explain(error)
            if final or attempt == ATTEMPTS:
                raise Unavailable(f"Could not get {partial.name}: {reason}. {supply}") from error
        _say(f"Attempt {attempt} of {ATTEMPTS} failed: {reason}.")
        time.sleep(PAUSE * 2 ** (attempt - 1))


def _explain(error: Exception) -> tuple[str, bool]:
    """A failed request in plain words, and whether it is useless to try again."""
    import requests

    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        final = status < 500 and status not in PASSING_STATUSES
        return f"the server answered {status} {error.response.reason}", final
    if isinstance(error, requests.exceptions.SSLError):
        return "the server's certificate could not be verified", True
    if isinstance(error, requests.Timeout) or "timed out" in str(error):
        return "the server did not answer in time", False
    if isinstance(error, requests.ConnectionError):
        return "there is no connection to the server", False
    return "the transfer broke off", False


def _verify(path: Path, sha256: str | None, what: str, advice: str) -> None:
    if path.stat().st_size == 0:
        raise Corrupt(f"{what} is empty. {advice}")
    if sha256 is not None and (found := checksum(path)) != sha256.lower():
        raise Corrupt(f"{what} has the SHA-256 checksum {found}, not {sha256}. {advice}")


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
