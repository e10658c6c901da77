"""What depends on the computer: its signals, shell quoting, file names and threads."""

import re
import shlex
import signal
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from importlib import import_module

from threadpoolctl import ThreadpoolController

WINDOWS = sys.platform == "win32"
# The signals that ask a process to end, as Ctrl-C does. Only Windows has SIGBREAK, and it lacks SIGHUP.
ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]

# NumPy and SciPy each bring a pool of threads that spin while the other works. With matrices of fewer gauges
# than this, the spinning costs more than the threads gain, and many times more on a busy machine.
_GAUGES_WORTH_THREADS = 500


def command_line(words: Iterable[object]) -> str:
    """Join the words so that the user can paste them into this system's shell."""
    texts = map(str, words)
    if not WINDOWS:
        return shlex.join(texts)
    # Double quotes are the only kind that both cmd and PowerShell know.
    return " ".join(
        text if re.fullmatch(r"[\w=:/\\.+-]+", text) else '"' + text.replace('"', '""') + '"'
        for text in texts
    )


def portable_name(name: str) -> str:
    """Replace the characters that Windows refuses in a file's name."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]|[. ]$', "_", name)


def threads_for(gauge_count: int) -> AbstractContextManager:
    """Return a context that limits BLAS to one thread, unless there are enough gauges to gain from more."""
    if gauge_count >= _GAUGES_WORTH_THREADS:
        return nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the thread pools of NumPy and SciPy. The search reads every loaded library, so it is cached."""
    import_module("scipy.linalg")  # Only a library that is loaded can be found.
    return ThreadpoolController()
