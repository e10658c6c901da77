"""Progress of long work: a bar on a terminal, an occasional line in a log."""

import multiprocessing
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

from tqdm import tqdm

from seatri.notices import Log

log = Log(__name__)
Item = TypeVar("Item")

SECONDS_BETWEEN_LINES = 30.0
SECONDS_BEFORE_BAR = 1.0  # A bar for quicker work would only flicker.


def progress(items: Iterable[Item], what: str, total: int) -> Iterator[Item]:
    """Yield the `total` items, and show under the label `what` how many are done."""
    # Parallel jobs share one terminal, and their bars would overwrite each other.
    if sys.stderr.isatty() and multiprocessing.parent_process() is None:
        yield from tqdm(items, desc=what, total=total, delay=SECONDS_BEFORE_BAR, leave=False)
        return
    last_line = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        if time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            log.info("%s: %d of %d", what, done, total)
            last_line = time.monotonic()
