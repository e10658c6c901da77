"""`seatri COMMAND [key=value ...]`. Nothing heavy is imported before the arguments have been checked."""

import argparse
import gc
import re
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import zip_longest
from typing import NoReturn

from seatri import __version__
from seatri.cli.help import COMMANDS, help_text
from seatri.cli.process import EXPECTED_ERRORS, collect_garbage_rarely, describe_failure, say, set_up_process
from seatri.errors import InputError

_BAD_INPUT, _SYSTEM_FAILURE, _INTERRUPTED = 2, 1, 130  # Exit statuses.
# Flags that print and run nothing. The first of a flag's values is its default.
_PRINTING_FLAGS = {
    ("-c", "--cfg"): ("job", "hydra", "all"),
    ("-i", "--info"): ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Options are written key=value; see seatri --help.")


def run() -> NoReturn:
    """Run the command line as a program, and end the process."""
    collect_garbage_rarely()
    status = main()
    gc.freeze()  # The exit then skips a last, slow collection of garbage.
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    try:
        with set_up_process():
            _dispatch(sys.argv[1:] if argv is None else argv)
    except (*EXPECTED_ERRORS, KeyboardInterrupt) as error:
        print(f"seatri: error: {describe_failure(error)}", file=sys.stderr)
        if isinstance(error, KeyboardInterrupt):
            return _INTERRUPTED
        return _BAD_INPUT if isinstance(error, InputError) else _SYSTEM_FAILURE
    return 0


def _parser() -> argparse.ArgumentParser:
    """Return a parser of the flags that Hydra programs have."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    switches = "-h --help", "--version", "-m --multirun", "-r --run", "--hydra-help", "-sc --shell-completion"
    for flags in (*switches, "--resolve", "--no-study-file"):
        parser.add_argument(*flags.split(), action="store_true")
    for flags in ("-cd --config-dir", "-cp --config-path", "-cn --config-name", "-p --package"):
        parser.add_argument(*flags.split())
    for spellings, choices in _PRINTING_FLAGS.items():
        parser.add_argument(*spellings, choices=choices)
    return parser


def _with_default_values(argv: Sequence[str]) -> Iterator[str]:
    """Add the default after `--cfg` or `--info`, or argparse would take the next key=value as the value."""
    for word, following in zip_longest(argv, argv[1:]):
        yield word
        for flags, choices in _PRINTING_FLAGS.items():
            if word in flags and (
                following is None or following in COMMANDS or re.search(r"=|^-", following)
            ):
                yield choices[0]


def _dispatch(argv: Sequence[str]) -> None:
    """Answer the flags or run the command, and import only the module that this needs."""
    arguments = _parser().parse_intermixed_args(list(_with_default_values(argv)))
    command, *words = arguments.words or [None]
    folders = [folder for folder in (arguments.config_path, arguments.config_dir) if folder]
    name = arguments.config_name or ("config" if arguments.config_path else None)
    printing = arguments.cfg or arguments.info or arguments.hydra_help
    if arguments.version:
        say(f"seatri {__version__}")
    elif arguments.shell_completion:
        import_module("seatri.cli.showing").complete([word for word in arguments.words if "=" in word])
    elif arguments.help or (command is None and not printing):
        say(help_text(command))
    elif command not in COMMANDS and not (printing and (command is None or "=" in command)):
        raise InputError(f"'{command}' is not a command. Use one of {', '.join(COMMANDS)}.")
    elif arguments.package and not arguments.cfg:
        raise InputError("--package chooses the part of the config that --cfg prints. Add --cfg job.")
    else:
        from seatri.cli.request import read_request

        if command not in COMMANDS:
            command, words = "train", arguments.words
        request = read_request(command, words, arguments.multirun, folders, name, not arguments.no_study_file)
        if printing:
            import_module("seatri.cli.showing").show(request, arguments)
        elif command in ("demo", "ui", "models", "fetch"):
            import_module(f"seatri.cli.{command}").main(request)
        else:
            import_module("seatri.cli.launch").launch(request)
