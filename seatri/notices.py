"""Warnings: each is logged, and kept with its lists in full for warnings.txt, the report and the model."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from seatri.errors import Listing

WARNINGS_FILE = "warnings.txt"


class _Block(NamedTuple):
    """An open block of `keeping_warnings`."""

    warnings: list[str]
    passes_on: bool


# The innermost block comes first. Each thread sees only the blocks that it has opened itself.
_OPEN_BLOCKS: ContextVar[tuple[_Block, ...]] = ContextVar("open_blocks", default=())


class Log(logging.LoggerAdapter):
    """A module's logger, whose warnings are kept whatever the user's levels, filters and handlers are."""

    def __init__(self, module: str) -> None:
        super().__init__(logging.getLogger(module))

    def warning(self, msg: object, *args: object, **options: Any) -> None:
        keep_again([_text(msg, args, "whole")])
        super().warning(msg, *args, stacklevel=2, **options)


@contextmanager
def keeping_warnings(passing_on: bool = False) -> Iterator[list[str]]:
    """Yield a list that collects each warning of this thread once.

    When blocks are nested, as a job's is in its sweep's, only the innermost collects a warning. With
    `passing_on`, the enclosing block collects it too.
    """
    block = _Block([], passing_on)
    token = _OPEN_BLOCKS.set((block, *_OPEN_BLOCKS.get()))
    try:
        yield block.warnings
    finally:
        _OPEN_BLOCKS.reset(token)


def kept_warnings() -> list[str]:
    """Return the warnings so far, each once and in order."""
    blocks = _OPEN_BLOCKS.get()
    return list(blocks[0].warnings) if blocks else []


def keep_again(warnings: Iterable[str]) -> None:
    """Count warnings that were given earlier as this job's too, without printing them again."""
    for warning in warnings:
        for block in _OPEN_BLOCKS.get():
            if warning not in block.warnings:
                block.warnings.append(warning)
            if not block.passes_on:
                break


def brief_text(record: logging.LogRecord) -> str:
    """Return a message for the terminal. Its lists are shortened if a job is keeping them in full."""
    if all(block.passes_on for block in _OPEN_BLOCKS.get()) or record.levelno != logging.WARNING:
        return record.getMessage()
    brief, whole = (_text(record.msg, record.args or (), form) for form in ("brief", "whole"))
    return brief if brief == whole else f"{brief} The whole list goes to {WARNINGS_FILE}."


def _text(message: object, arguments: Iterable[object], form: str) -> str:
    """Format a message with each `Listing` in the given form, which is "whole" or "brief"."""
    values = tuple(getattr(each, form) if isinstance(each, Listing) else each for each in arguments)
    return str(message) % values if values else str(message)
