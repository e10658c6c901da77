"""`--cfg`, `--info` and `--hydra-help`: printing a config instead of running it."""

import argparse
import io
from contextlib import redirect_stdout
from typing import Any

from hydra._internal.utils import get_args_parser
from omegaconf import OmegaConf

from seatri.cli.compose import explained
from seatri.cli.request import Request
from seatri.errors import InputError
from seatri.tracking.address import redact
from seatri.workflows.config import config_yaml


def show(request: Request, arguments: argparse.Namespace) -> None:
    """The job's part is always resolved. Of a sweep, it is that of the first job."""
    if arguments.cfg:
        return print(_config_text(request, arguments.cfg, arguments.package, arguments.resolve), end="")
    with explained(), redirect_stdout(io.StringIO()) as printed:
        if arguments.hydra_help:
            request.hydra.hydra_help(None, get_args_parser(), argparse.Namespace(overrides=[]))
        else:
            request.hydra.show_info(arguments.info, request.config_name, request.overrides)
    return print(redact(printed.getvalue()), end="")


def _config_text(request: Request, part: str, package: str | None, resolve: bool) -> str:
    config: Any = OmegaConf.create("{}" if part == "hydra" else config_yaml(request.jobs[0]))
    if part != "job":
        with explained():
            hydra: Any = OmegaConf.to_container(request.master.hydra, enum_to_str=True)
            del hydra["help"], hydra["hydra_help"]
            config["hydra"] = hydra
            for name in ("run", "job_logging", "launcher", "sweeper") if resolve else ():
                OmegaConf.resolve(config["hydra"][name])  # The others refer to a job that has not started.
    if package in (None, "_global_"):
        return redact(OmegaConf.to_yaml(config))
    chosen = OmegaConf.select(config, str(package), default=config)
    if chosen is config:
        raise InputError(f"--package {package} is not in the {part} config. Give a key, such as region.")
    return redact(
        f"# @package {package}\n{OmegaConf.to_yaml(chosen)}" if OmegaConf.is_config(chosen) else f"{chosen}\n"
    )
