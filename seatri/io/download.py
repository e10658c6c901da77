"""Downloading one file atomically, with a check of its content and with retries."""

import http.client
import logging
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

from seatri.errors import InputError, first_line
from seatri.files import whole
from seatri.progress import progress

log = logging.getLogger(__name__)

FIRST_PAUSE_SECONDS = 1.0
_TIMEOUT_SECONDS = 30
_MEGABYTE = 2**20
_TRANSIENT_STATUSES = (408, 425, 429, 500, 502, 503, 504)


class _TransientError(Exception):
    """Another try may succeed."""


def download(url: str, target: Path, check: Callable[[Path], object], retries: int, key: str) -> None:
    """`check` raises InputError for a file that is not the one wanted. `key` is the address's option."""
    for attempt in range(retries + 1):
        try:
            with whole(target) as draft:
                with draft.open("wb") as file:
                    file.writelines(_receive(url, key))
                try:
                    check(draft)
                except InputError:
                    raise _TransientError("it sent something else, or a damaged file") from None
            return
        except _TransientError as error:
            if attempt == retries:
                raise InputError(
                    f"Cannot download {url} ({error}). Check {key} and run again: finished files are kept."
                ) from None
            log.info("%s: %s; trying again.", target.name, error)
            time.sleep(FIRST_PAUSE_SECONDS * 2**attempt)


def _receive(url: str, key: str) -> Iterator[bytes]:
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            size, received = int(response.headers.get("Content-Length", 0)), 0
            chunks = iter(lambda: response.read(_MEGABYTE), b"")
            for chunk in progress(chunks, f"{url.rpartition('/')[2]}, MB", -(-size // _MEGABYTE)):
                received += len(chunk)
                yield chunk
    except urllib.error.HTTPError as error:
        if error.code in _TRANSIENT_STATUSES:
            raise _TransientError(f"HTTP {error.code}") from None
        raise InputError(f"Cannot download {url} (HTTP {error.code}). Correct {key}.") from None
    except (ValueError, http.client.InvalidURL):
        raise InputError(f"{key}={url} is not an address. Start it with https://.") from None
    except (OSError, http.client.HTTPException) as error:
        raise _TransientError(first_line(error)) from None
    if received < size:
        raise _TransientError(f"only {received} of {size} bytes came")
