"""The warnings of a job, kept with their lists in full for its file of warnings and its report."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from seatri.errors import Listing

WARNINGS_FILE = "warnings.txt"


class _Keeper(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if self is not _keepers[-1]:
            return
        if record.levelno == logging.WARNING:
            self.texts[_text(record, "whole")] = None
        # Python prints a warning by itself only while no handler is attached.
        own = logging.getLogger("seatri")
        is_alone = len(own.handlers) == len(_keepers) and not (own.propagate and logging.root.handlers)
        if is_alone and logging.lastResort is not None:
            logging.lastResort.handle(record)


_keepers: list[_Keeper] = []


@contextmanager
def keeping_warnings() -> Iterator[None]:
    """Where these nest, as a job does in its sweep, the innermost keeps them."""
    logger = logging.getLogger("seatri")
    _keepers.append(_Keeper())
    logger.addHandler(_keepers[-1])
    try:
        yield
    finally:
        logger.removeHandler(_keepers.pop())


def kept_warnings() -> list[str]:
    """Each once, in order."""
    return list(_keepers[-1].texts) if _keepers else []


def brief_text(record: logging.LogRecord) -> str:
    """For a terminal: with short lists, if the long ones are being kept."""
    if not _keepers or record.levelno != logging.WARNING:
        return record.getMessage()
    brief = _text(record, "brief")
    return brief if brief == _text(record, "whole") else f"{brief} The whole list goes to {WARNINGS_FILE}."


def _text(record: logging.LogRecord, form: str) -> str:
    arguments = tuple(
        getattr(each, form) if isinstance(each, Listing) else each for each in record.args or ()
    )
    return str(record.msg) % arguments if arguments else str(record.msg)
