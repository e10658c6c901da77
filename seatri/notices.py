"""The warnings of a job, kept with their lists in full for its `warnings.txt` and its report."""

import logging

from seatri.errors import Listing


class _Keeper(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.texts: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        arguments = tuple(each.whole if isinstance(each, Listing) else each for each in record.args or ())
        self.texts[str(record.msg) % arguments if arguments else str(record.msg)] = None


_keeper = _Keeper()


def kept_warnings() -> list[str]:
    """Each once, in order."""
    return list(_keeper.texts)
