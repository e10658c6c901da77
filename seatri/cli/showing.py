"""The flags that show the config and run nothing: `--cfg`, `--info`, `--hydra-help` and tab completion."""

import argparse
import io
import os
import sys
from contextlib import redirect_stdout, suppress
from typing import Any

from omegaconf import OmegaConf

from seatri.cli.compose import explained, start_hydra
from seatri.cli.help import COMMANDS
from seatri.cli.hydra_private import print_hydra_help
from seatri.cli.process import say
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.tracking.address import redact
from seatri.workflows.config import config_yaml


def show(request: Request, arguments: argparse.Namespace) -> None:
    """Print what the flag asks for. A job's keys are always resolved, and a sweep shows its first job."""
    if arguments.cfg:
        say(_config_text(request, arguments.cfg, arguments.package, arguments.resolve), end="")
        return
    with explained(), redirect_stdout(io.StringIO()) as printed:
        if arguments.hydra_help:
            print_hydra_help(request.hydra)
        else:
            request.hydra.show_info(arguments.info, request.config_name, request.overrides)
    say(redact(printed.getvalue()), end="")


def _config_text(request: Request, part: str, package: str | None, resolve: bool) -> str:
    config: Any = OmegaConf.create("{}" if part == "hydra" else config_yaml(request.jobs[0]))
    if part != "job":
        with explained():
            hydra: Any = OmegaConf.to_container(request.master.hydra, enum_to_str=True)
            del hydra["help"], hydra["hydra_help"]
            config["hydra"] = hydra
            if resolve:  # Hydra's other sections refer to a job that has not started.
                for name in ("run", "job_logging", "launcher", "sweeper"):
                    OmegaConf.resolve(config["hydra"][name])
    if package in (None, "_global_"):
        return redact(OmegaConf.to_yaml(config))
    chosen = OmegaConf.select(config, str(package), default=config)
    if chosen is config:
        raise InputError(f"--package {package} is not in the {part} config. Give a key, such as region.")
    return redact(
        f"# @package {package}\n{OmegaConf.to_yaml(chosen)}" if OmegaConf.is_config(chosen) else f"{chosen}\n"
    )


def complete(options: list[str]) -> None:
    """Answer `-sc`, whose one option is `install=SHELL`, `uninstall=SHELL` or `query=SHELL`.

    seatri completes the name of a command, and Hydra completes the keys and values.
    """
    if len(options) != 1:
        raise InputError('-sc needs a shell. Run eval "$(seatri -sc install=bash)".')
    if not options[0].startswith("query="):
        sys.argv[0] = "seatri"  # Hydra completes the program of this name.
        with explained():
            start_hydra([])[0].shell_completion("config", options)
        return
    line = os.environ.get("COMP_LINE", "seatri ")
    words = line.split()[1:]
    if line.endswith(" "):
        words.append("")  # The word to complete has no letter yet.
    if len(words) <= 1:
        say(" ".join(name for name in COMMANDS if name.startswith("".join(words))))
        return
    folders = [words[at + 1] for at, word in enumerate(words[:-2]) if word in ("-cd", "--config-dir")]
    # Hydra's grammar would refuse some values that seatri takes, and only the groups matter here.
    groups = [
        word for word in words[1:-1] if word.partition("=")[0] in ("data", "region") and "," not in word
    ]
    os.environ["COMP_LINE"] = " ".join(["seatri", *groups, words[-1]])
    with suppress(InputError), explained():
        if not words[-1].startswith("-"):
            start_hydra(folders)[0].shell_completion("config", options)
