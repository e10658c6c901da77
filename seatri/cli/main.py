"""`seatri COMMAND [key=value ...]`. Nothing heavy is imported before the arguments have been checked."""

import argparse
import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from seatri import __version__
from seatri.cli.help import COMMANDS, KEYS
from seatri.cli.process import describe_failure, set_up_process
from seatri.errors import InputError

_USAGE = "usage: seatri {} [-m] [--config-dir FOLDER] [--cfg] [key=value ...]"
_OPTIONS = """options:
  -m, --multirun       sweep over comma-separated values, as in k=1,2,3
  --config-dir FOLDER  a folder with region/ or experiment/ files of your own
  --cfg                print the config and stop
  --version            print the version and stop"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Options are written key=value; see seatri --help.")


def run() -> NoReturn:
    """The program's entry."""
    # Collecting among the libraries' million objects, at import and at exit, would take a fifth of a run.
    gc.set_threshold(50_000)
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for bad input, 1 for a failure of the system, 130 for an interrupt."""
    try:
        with set_up_process():
            _dispatch(sys.argv[1:] if argv is None else argv)
    except (InputError, OSError, MemoryError, KeyboardInterrupt) as error:
        print(f"seatri: error: {describe_failure(error)}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1 if isinstance(error, Exception) else 130
    return 0


def _dispatch(argv: Sequence[str]) -> None:
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    parser.add_argument("-h", "--help", action="store_true")
    parser.add_argument("--version", action="store_true")
    parser.add_argument("-m", "--multirun", action="store_true")
    parser.add_argument("-cd", "--config-dir")
    parser.add_argument("-c", "--cfg", action="store_true")
    parser.add_argument("--resolve", action="store_true")  # Hydra's flag; the config is always resolved.
    arguments = parser.parse_intermixed_args(argv)
    command, *overrides = arguments.words or [None]
    if arguments.version:
        print(f"seatri {__version__}")
    elif command is None or arguments.help:
        print(_help(command))
    elif command not in COMMANDS:
        raise InputError(f"'{command}' is not a command. Use one of {', '.join(COMMANDS)}.")
    else:
        from seatri.cli.request import read_request

        if arguments.cfg:
            overrides = [word for word in overrides if word != "job"]  # Hydra's spelling is --cfg job.
        request = read_request(command, overrides, arguments.multirun, arguments.config_dir)
        if arguments.cfg:
            print(request.jobs[0].config_yaml, end="")
        else:
            import_module(f"seatri.{'cli' if command in ('ui', 'demo') else 'workflows'}.{command}").main(
                request
            )


def _help(name: str | None) -> str:
    if name not in COMMANDS:
        commands = "\n".join(f"  {each:<12} {command.summary}" for each, command in COMMANDS.items())
        return (
            f"{_USAGE.format('COMMAND')}\n\nMonthly sea surface maps from tide gauges.\n\n"
            f"commands:\n{commands}\n\n{_OPTIONS}\n\nseatri COMMAND --help lists a command's keys."
        )
    command = COMMANDS[name]
    keys = "\n".join(f"  {key:<20} " + KEYS[key].replace("\n", "\n" + 23 * " ") for key in command.keys)
    example = f"seatri {name} {command.example}".strip()
    return (
        f"{_USAGE.format(name)}\n\n{command.summary}\n\nkeys:\n{keys}\n\n{_OPTIONS}\n\nexample:\n  {example}"
    )
