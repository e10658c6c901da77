"""Downloading one file atomically, with a check of its content, retries, and resumption after a cut."""

import http.client
import json
import math
import re
import shutil
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from email.message import Message
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from pathlib import Path
from typing import Any

from seatri.errors import InputError, first_line
from seatri.files import whole
from seatri.notices import Log
from seatri.progress import progress

log = Log(__name__)

FIRST_PAUSE_SECONDS = 1.0
LONGEST_PAUSE_SECONDS = 300.0
_TIMEOUT_SECONDS = 30
_MEGABYTE = 2**20
_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)  # Timeouts, overload and server faults.
_RANGE_REFUSED = (HTTPStatus.PRECONDITION_FAILED, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)


class _TransientError(Exception):
    """A failure of a download after which another try may succeed."""

    def __init__(self, reason: str, asked_pause_seconds: float = 0) -> None:
        super().__init__(reason)
        self.asked_pause_seconds = asked_pause_seconds


class _Part:
    """A partial download, with the HTTP validator (ETag or date) of the version that it belongs to."""

    def __init__(self, folder: Path, name: str, url: str) -> None:
        self.file, self._note, self._url = folder / name, folder / ".version.json", url
        try:
            self.validator: str = json.loads(self._note.read_bytes())[url]
        except (OSError, ValueError, KeyError):
            self.validator = ""

    @property
    def resumable_bytes(self) -> int:
        return self.file.stat().st_size if self.validator and self.file.exists() else 0

    def restart(self, validator: str = "") -> None:
        """Discard the bytes received so far, and note the version that will be downloaded instead."""
        self.file.write_bytes(b"")
        self.validator = validator
        self._note.write_text(json.dumps({self._url: validator}), encoding="utf-8")


def download(url: str, target: Path, check: Callable[[Path], object], retries: int, key: str) -> None:
    """Download `url` to `target`, and retry transient failures with exponential backoff.

    `check` must raise InputError for a file that is not the wanted one. `key` is the config key of the
    address.
    """
    with whole(target) as draft, _claimed_part(url, target, draft.with_name(".part")) as part:
        for attempt in range(retries + 1):
            try:
                _complete(part, url, key)
                try:
                    check(part.file)
                except InputError:
                    part.restart()
                    raise _TransientError("it sent something else, or a damaged file") from None
                part.file.replace(draft)
                return
            except _TransientError as error:
                if attempt == retries:
                    cure = "Run again later" if error.asked_pause_seconds else f"Check {key} and run again"
                    raise InputError(
                        f"Cannot download {url} ({error}). {cure}: finished files are kept."
                    ) from None
                pause_seconds = max(FIRST_PAUSE_SECONDS * 2**attempt, error.asked_pause_seconds)
                pause_seconds = min(pause_seconds, LONGEST_PAUSE_SECONDS)
                log.info("%s: %s; trying again in %.0f s.", target.name, error, pause_seconds)
                time.sleep(pause_seconds)


@contextmanager
def _claimed_part(url: str, target: Path, folder: Path) -> Iterator[_Part]:
    """Yield the partial download of an earlier run, or a new one, and keep it if it stays unfinished.

    Its folder is claimed by renaming it, so that two runs never write to one file.
    """
    kept = target.with_name(f".{target.name}.part")
    with suppress(OSError):
        kept.rename(folder)
    folder.mkdir(exist_ok=True)
    part = _Part(folder, target.name, url)
    try:
        yield part
    finally:
        if part.resumable_bytes:
            shutil.rmtree(kept, ignore_errors=True)
            with suppress(OSError):
                folder.rename(kept)


def _complete(part: _Part, url: str, key: str) -> None:
    """Download the rest of the file, or all of it if the server cannot continue the same version."""
    start = part.resumable_bytes
    headers = {"Range": f"bytes={start}-", "If-Range": part.validator} if start else {}
    with _network_errors(url, key):
        try:
            response = urllib.request.urlopen(
                urllib.request.Request(url, headers=headers), timeout=_TIMEOUT_SECONDS
            )
        except urllib.error.HTTPError as error:
            if not start or error.code not in _RANGE_REFUSED:
                raise
            response = error
    with response:
        if response.status in (HTTPStatus.PARTIAL_CONTENT, *_RANGE_REFUSED):
            size = _size_if_continued(response, start, part.validator)
        else:  # The server sends the whole file, because it ignores Range or the file has changed.
            length = response.headers.get("Content-Length", "")
            start, size = 0, int(length) if length.isdecimal() else 0
            part.restart(_validator(response.headers))
        if size is not None:
            with part.file.open("ab") as file:
                file.writelines(_receive(response, size - start, url, key))
    if size is None:
        if not start:
            raise _TransientError("it sent only a part")
        part.restart()
        _complete(part, url, key)
    elif part.file.stat().st_size < size:
        raise _TransientError(f"only {part.file.stat().st_size} of {size} bytes came")


def _size_if_continued(response: Any, start: int, validator: str) -> int | None:
    """Return the whole file's size if the response continues the same version at `start`, else None."""
    span = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+|\*)", response.headers.get("Content-Range", "").strip())
    # The version is compared here too, because some servers ignore If-Range.
    version = response.headers.get("ETag" if validator.startswith('"') else "Last-Modified", validator)
    is_partial = response.status == HTTPStatus.PARTIAL_CONTENT
    if not start or not is_partial or span is None or int(span[1]) != start or version != validator:
        return None
    return int(span[2]) + 1 if span[3] == "*" else int(span[3])


def _validator(headers: Message) -> str:
    """Return the ETag if it is a strong one, as If-Range requires, or else the date of the last change."""
    tag = headers.get("ETag", "")
    return tag if tag.startswith('"') else headers.get("Last-Modified", "")


def _receive(response: Any, expected_bytes: int, url: str, key: str) -> Iterator[bytes]:
    with _network_errors(url, key):
        chunks = iter(lambda: response.read(_MEGABYTE), b"")
        yield from progress(chunks, f"{url.rpartition('/')[2]}, MB", math.ceil(expected_bytes / _MEGABYTE))


@contextmanager
def _network_errors(url: str, key: str) -> Iterator[None]:
    """Sort the errors of a request into transient ones and those that the user must correct."""
    try:
        yield
    except urllib.error.HTTPError as error:
        if error.code in _TRANSIENT_STATUSES:
            seconds = _retry_after_seconds(error.headers)
            wish = f", which asks to wait {seconds:.0f} s" if seconds else ""
            raise _TransientError(f"HTTP {error.code}{wish}", seconds) from None
        raise InputError(f"Cannot download {url} (HTTP {error.code}). Correct {key}.") from None
    except (ValueError, http.client.InvalidURL):
        raise InputError(f"{key}={url} is not an address. Start it with https://.") from None
    except (OSError, http.client.HTTPException) as error:
        raise _TransientError(first_line(error)) from None


def _retry_after_seconds(headers: Message) -> float:
    """Return the pause that the header Retry-After asks for, or zero if it cannot be read."""
    asked = headers.get("Retry-After", "").strip()
    if re.fullmatch(r"\d+(\.\d+)?", asked):
        return float(asked)
    until, now = parsedate_tz(asked), parsedate_tz(headers.get("Date", ""))
    if until is None:
        return 0
    try:  # A date is counted from the server's own clock, since ours may differ.
        return max(0, mktime_tz(until) - (mktime_tz(now) if now else time.time()))
    except (ValueError, OverflowError):
        return 0
