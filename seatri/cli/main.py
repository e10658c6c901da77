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
from seatri.cli.process import collect_rarely, describe_failure, set_up_process
from seatri.errors import InputError

# The first value is the default.
_PRINTING_FLAGS = {
    ("-c", "--cfg"): ("job", "hydra", "all"),
    ("-i", "--info"): ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. Options are written key=value; see seatri --help.")


def run() -> NoReturn:
    """The program's entry."""
    collect_rarely()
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


def _parser() -> argparse.ArgumentParser:
    """Hydra's own flags, but for `--cfg`, whose value may be left out."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    switches = "-h --help", "--version", "-m --multirun", "-r --run", "--hydra-help", "-sc --shell-completion"
    for flags in (*switches, "--resolve"):
        parser.add_argument(*flags.split(), action="store_true")
    for flags in ("-cd --config-dir", "-cp --config-path", "-cn --config-name", "-p --package"):
        parser.add_argument(*flags.split())
    for spellings, choices in _PRINTING_FLAGS.items():
        parser.add_argument(*spellings, choices=choices)
    return parser


def _with_default_values(argv: Sequence[str]) -> Iterator[str]:
    """Left to argparse, an optional value would swallow the key=value that follows its flag."""
    for word, following in zip_longest(argv, argv[1:]):
        yield word
        for flags, choices in _PRINTING_FLAGS.items():
            if word in flags and (
                following is None or following in COMMANDS or re.search(r"=|^-", following)
            ):
                yield choices[0]


def _dispatch(argv: Sequence[str]) -> None:
    arguments = _parser().parse_intermixed_args(list(_with_default_values(argv)))
    command, *words = arguments.words or [None]
    folders = [folder for folder in (arguments.config_path, arguments.config_dir) if folder]
    name = arguments.config_name or ("config" if arguments.config_path else None)
    printing = arguments.cfg or arguments.info or arguments.hydra_help
    if arguments.version:
        print(f"seatri {__version__}")
    elif arguments.shell_completion:
        import_module("seatri.cli.completion").complete([word for word in arguments.words if "=" in word])
    elif arguments.help or (command is None and not printing):
        print(help_text(command))
    elif command not in COMMANDS and not (printing and (command is None or "=" in command)):
        raise InputError(f"'{command}' is not a command. Use one of {', '.join(COMMANDS)}.")
    elif arguments.package and not arguments.cfg:
        raise InputError("--package chooses the part of the config that --cfg prints. Add --cfg job.")
    else:
        from seatri.cli.request import read_request

        if command not in COMMANDS:
            command, words = "train", arguments.words
        request = read_request(command, words, arguments.multirun, folders, name)
        if printing:
            import_module("seatri.cli.showing").show(request, arguments)
        elif command in ("demo", "ui", "models", "fetch"):
            import_module(f"seatri.cli.{command}").main(request)
        else:
            import_module("seatri.cli.launch").launch(request)
