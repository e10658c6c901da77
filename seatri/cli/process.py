"""What every process of a command sets up: messages, signals and the libraries' settings."""

import errno
import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from seatri.errors import InputError
from seatri.notices import brief_text
from seatri.system import ENDING_SIGNALS
from seatri.tracking.address import redact

# Errors that are reported in one line. Any other is a bug, and keeps its traceback.
EXPECTED_ERRORS = (InputError, OSError, MemoryError)

_ENVIRONMENT = {
    "HYDRA_FULL_ERROR": "1",  # Hydra then raises its errors, and does not print them.
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",  # The address may hold a password.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
}
# Libraries that log failures, with tracebacks and addresses, that seatri reports itself.
_SILENCED = ("mlflow", "alembic", "urllib3", "sqlalchemy")
_REPEAT_SECONDS = 0.02  # A finaliser that lost an interrupt has ended after this time.
# Windows' codes for a file that is open elsewhere, and for a name that it does not allow.
_ACCESS_DENIED, _SHARING_VIOLATIONS, _INVALID_NAMES, _NAME_TOO_LONG = 5, (32, 33), (123, 267), 206


class _Lines(logging.Handler):
    """A handler that prints each message on one line, and each warning once, however many jobs give it."""

    def __init__(self, printed: set[str]) -> None:
        super().__init__()
        self.printed = printed

    def emit(self, record: logging.LogRecord) -> None:
        line = redact(self.format(record) if record.exc_info else brief_text(record))
        if record.levelno == logging.WARNING:
            if line in self.printed:
                return
            self.printed.add(line)
        level = f"{record.levelname.lower()}: " if record.levelno >= logging.WARNING else ""
        print(f"seatri: {level}{line}", file=sys.stderr, flush=True)


def say(text: str, end: str = "\n") -> None:
    """Print a line. If the reader has closed the pipe, as `head` does, the run goes on without printing."""
    try:
        print(text, end=end, flush=True)
    except OSError as error:
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows reports a closed pipe as EINVAL.
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def printed_warnings() -> set[str]:
    """Return a copy of the warnings that this command has printed."""
    handlers = logging.getLogger("seatri").handlers
    return {line for handler in handlers if isinstance(handler, _Lines) for line in handler.printed}


@contextmanager
def set_up_process(printed: set[str] | None = None) -> Iterator[None]:
    """Set up messages and signals for a command, or for a job in a sweep's worker. Nested calls do nothing.

    The warnings in `printed` are not printed again, and new ones are added to it.
    """
    logger = logging.getLogger("seatri")
    if any(isinstance(handler, _Lines) for handler in logger.handlers):
        yield
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        # On Windows, a pipe or a file has the locale's encoding, which lacks Δ and many stations' letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    for name in _SILENCED:
        logging.getLogger(name).handlers, logging.getLogger(name).propagate = [logging.NullHandler()], False
    handler, propagated = _Lines(set() if printed is None else printed), logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    in_main_thread = threading.current_thread() is threading.main_thread()
    # A signal that nohup made the process ignore stays ignored.
    ending = [
        number for number in ENDING_SIGNALS if in_main_thread and signal.getsignal(number) != signal.SIG_IGN
    ]
    previous = {number: signal.signal(number, signal.default_int_handler) for number in ending}
    try:
        with _repeating_lost_interrupts():
            yield
    finally:
        for number, action in previous.items():
            signal.signal(number, action)
        logger.removeHandler(handler)
        logger.propagate = propagated


@contextmanager
def _repeating_lost_interrupts() -> Iterator[None]:
    """Send an interrupt again if it arrives inside a finaliser, where Python would drop it and work on."""
    usual_hook = sys.unraisablehook

    def hook(unraisable: "sys.UnraisableHookArgs") -> None:
        handled = [each for each in (signal.SIGINT, *ENDING_SIGNALS) if callable(signal.getsignal(each))]
        if issubclass(unraisable.exc_type, KeyboardInterrupt) and handled:
            threading.Timer(_REPEAT_SECONDS, signal.raise_signal, handled[:1]).start()
        else:
            usual_hook(unraisable)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook


def collect_garbage_rarely() -> None:
    """Raise Python's thresholds, at which scanning the libraries' million objects takes a fifth of a run."""
    gc.set_threshold(200_000, 20, 100)


def describe_failure(error: BaseException) -> str:
    """Return one line that says what went wrong and how to cure it."""
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted. Finished runs are kept, and a sweep goes on from them with resume=true."
    if isinstance(error, MemoryError):
        return "Out of memory. Use a smaller region, a shorter epoch or a lower k."
    if isinstance(error, OSError):
        file = error.filename2 or error.filename  # A failed move names its target second.
        where = f"{file}: " if file else ""
        return redact(f"{where}{str(error.strerror or error).rstrip('.')}. {_cure(error)}")
    return redact(" ".join(str(error).split("\n")))


def _cure(error: OSError) -> str:
    code = getattr(error, "winerror", None)
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in str(error):
        return "Free some space, or set output to another disk."
    if code in _SHARING_VIOLATIONS or (code == _ACCESS_DENIED and error.filename2):
        return "Close the program that has it open, or set output to another folder."
    if code in _INVALID_NAMES:
        return 'Choose a name without < > : " | ? or *.'
    if code == _NAME_TOO_LONG or error.errno == errno.ENAMETOOLONG:
        return "Choose a shorter path."
    return "Check the path and its permissions."
