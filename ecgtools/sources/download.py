"""Download one file: with a timeout, retries, a progress bar and a hash check, then a rename."""

from __future__ import annotations

import hashlib
import http.client
import math
import ssl
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ecgtools.errors import EcgError
from ecgtools.files import atomic_path
from ecgtools.formats.recording import MissingFileError

TIMEOUT_S = 15.0
RETRY_DELAYS_S = (0.25, 0.5, 1.5)
MAX_TIMEOUTS = 2
MAX_PAGE_BYTES = 1 << 20

_CHUNK_BYTES = 1 << 16
_BAR_FROM_BYTES = 100_000
_ABSENT = (404, 410)
_FORBIDDEN = (401, 403)
_WORTH_RETRYING = (408, 425, 429, 500, 502, 503, 504)
_REMEDY = "check the connection, or set ECGTOOLS_MIRROR to another URL or a folder"
_LOGIN = "the database needs a login; download it with your account, and fetch the folder"
_CERTIFICATES = (
    "update the system's certificates (on macOS, run Python's Install Certificates.command), "
    "or behind a proxy set SSL_CERT_FILE to the proxy's certificate"
)


class RefusedError(EcgError):
    """The server answered, and will not give the file."""


class TooLargeError(EcgError):
    """A file is larger than its caller would wait for."""


class WrongHashError(EcgError):
    """A file is not the one that SHA256SUMS.txt describes."""


class _TransferError(Exception):
    """A network fault that another attempt may get past."""

    def __init__(self, cause: object) -> None:
        super().__init__(str(cause) or type(cause).__name__)
        self.timed_out = isinstance(cause, TimeoutError)


def download(url: str, target: Path, sha256: str | None = None, max_bytes: float = math.inf) -> None:
    """Save `url` as `target`, which appears only when whole, so processes can share a cache."""

    def attempt() -> None:
        with _request(url) as response:
            _check_size(response.length or 0, max_bytes, url)
            target.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(target) as temporary, open(temporary, "wb") as file:
                found = _copy(response, file, target.name, max_bytes)
                if sha256 not in (None, found):
                    raise WrongHashError(
                        f"{url}: wrong SHA-256 hash, so it was not kept; try again later, "
                        "or set ECGTOOLS_MIRROR to another mirror"
                    )

    _with_retries(attempt, url)


def read_page(url: str, max_bytes: int = MAX_PAGE_BYTES) -> tuple[str, str]:
    """The start of a page, such as a folder's index, and its address after any redirection."""
    pages = []

    def attempt() -> None:
        with _request(url) as response:
            pages.append((_receive(response, max_bytes).decode(errors="replace"), response.url))

    _with_retries(attempt, url)
    return pages[0]


def _check_size(size: int, max_bytes: float, name: str) -> None:
    if size > max_bytes:
        raise TooLargeError(f"{name} has over {max_bytes / 2**20:g} MB")


def _with_retries(attempt: Callable[[], None], url: str) -> None:
    timeouts = 0
    for delay_s in (*RETRY_DELAYS_S, None):
        try:
            attempt()
            return
        except WrongHashError:
            if delay_s != RETRY_DELAYS_S[0]:  # twice wrong is the server's copy, not the transfer
                raise
        except _TransferError as error:
            timeouts += error.timed_out
            if delay_s is None or timeouts == MAX_TIMEOUTS:
                raise EcgError(f"cannot download {url} ({error}); {_REMEDY}") from None
        time.sleep(delay_s or 0)


def _request(url: str) -> http.client.HTTPResponse:
    try:
        request = urllib.request.Request(url, headers={"User-Agent": "ecg-toolbox"})
        response: http.client.HTTPResponse = urllib.request.urlopen(request, timeout=TIMEOUT_S)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code in _ABSENT:
            raise MissingFileError(f"{url}: not found; check the name") from None
        if error.code in _WORTH_RETRYING:
            raise _TransferError(f"HTTP {error.code}") from None
        if error.code in _FORBIDDEN:
            raise RefusedError(f"{url}: refused with HTTP {error.code}, so {_LOGIN}") from None
        raise RefusedError(f"{url}: refused with HTTP {error.code}; {_REMEDY}") from None
    except (ValueError, http.client.InvalidURL) as error:
        raise EcgError(f"{url}: not a valid URL ({error}); check ECGTOOLS_MIRROR") from None
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, ssl.SSLCertVerificationError):
            raise EcgError(
                f"{url}: its certificate is not trusted ({reason.verify_message}); {_CERTIFICATES}"
            ) from None
        raise _TransferError(reason) from None
    if response.url != url and urllib.parse.urlsplit(response.url).path.rstrip("/").endswith("/login"):
        response.close()
        raise RefusedError(f"{url}: {_LOGIN}")
    return response


def _receive(response: http.client.HTTPResponse, size: int) -> bytes:
    try:
        return response.read(size)
    except (OSError, http.client.HTTPException) as error:
        raise _TransferError(error) from None


def _copy(response: http.client.HTTPResponse, file: BinaryIO, label: str, max_bytes: float) -> str:
    """Copy the body to `file` and return its SHA-256."""
    digest = hashlib.sha256()
    with _progress_bar(label, response.length) as advance:
        while chunk := _receive(response, _CHUNK_BYTES):
            file.write(chunk)
            _check_size(file.tell(), max_bytes, label)
            digest.update(chunk)
            advance(len(chunk))
    if response.length:
        raise _TransferError(f"the connection closed {response.length} bytes early")
    return digest.hexdigest()


@contextmanager
def _progress_bar(label: str, size: int | None) -> Iterator[Callable[[int], None]]:
    if not sys.stderr.isatty() or (size is not None and size < _BAR_FROM_BYTES):
        yield lambda _: None
        return
    from rich import console, progress

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.DownloadColumn(),
        progress.TransferSpeedColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(label, total=size)
        yield lambda count: bar.advance(task, count)
