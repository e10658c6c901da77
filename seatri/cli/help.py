"""The list of commands, their help texts, and the manual's table of config keys."""

import re
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

from seatri.options import declared_keys
from seatri.workflows.config import KEYS_READ, Config, is_among


class Command(NamedTuple):
    summary: str
    example: str


_FILES = "data=files data.gauges=rlr_monthly.zip data.altimetry=duacs.nc"
_MODEL_AND_GAUGES = "model=models:/north-sea@champion data=files data.gauges=rlr_monthly.zip"

COMMANDS = {
    "demo": Command("reconstruct a century of a synthetic North Sea, and run a small sweep", ""),
    "train": Command(
        "learn a model from gauges and altimetry, and log it to MLflow",
        f"{_FILES} epoch=2015-06 k=2 register=north-sea alias=champion",
    ),
    "reconstruct": Command("draw monthly maps from gauges alone", f"{_MODEL_AND_GAUGES} period=1965:1992"),
    "series": Command(
        "give the sea level, its trend and its acceleration at gauges, points and areas",
        f"{_MODEL_AND_GAUGES} places=7 period=1900:2020",
    ),
    "evaluate": Command(
        "score triangulations against Delaunay: q by span, or a trained model by month",
        f"-m {_FILES} k=1,2,3,inf period=1993-01:2015-12",
    ),
    "compare": Command(
        "score every method and baseline on held-out months",
        f"{_FILES} epoch=2005-01:2015-12 period=1993-01:2004-12",
    ),
    "validate": Command(
        "score a model, or a method, against tide gauges that it is not given", _MODEL_AND_GAUGES
    ),
    "paper": Command("run the experiments of Nitzke et al. (2021)", _FILES),
    "fetch": Command("download PSMSL's gauges and ESA CCI altimetry", "period=2013:2015"),
    "models": Command(
        "list the registered models, or describe one and say how to train it again",
        "model=models:/north-sea@champion",
    ),
    "ui": Command("open the MLflow UI on the tracking store", "ui.port=5000"),
}

_LINE_CHARACTERS, _KEY_COLUMN_CHARACTERS = 110, 27
_USAGE = "usage: seatri {} [-m] [options] [key=value ...]"
_OPTIONS = """options:
  -m, --multirun        sweep over comma-separated values, as in k=1,2,3
  --config-dir FOLDER   a folder with region/ or experiment/ files of your own
  --config-name FILE    a config file of your own, such as the config.yaml of an earlier run
  --no-study-file       do not start from the working folder's seatri.yaml; --config-name implies it
  --cfg [job|hydra|all] print the config and stop; --package KEY prints a part of it
  --info, --hydra-help  what Hydra has to say of the config, and of itself
  -sc install=bash      print the script for tab completion (bash, zsh or fish)
  --version             print the version and stop"""
_EXPERIMENT = (
    "experiment",
    None,
    "A preset: `stations`, `reconstructions`, `quality`, `area_mean`, or your own.",
)


def help_text(name: str | None) -> str:
    if name not in COMMANDS:
        commands = "\n".join(f"  {each:<12} {command.summary}" for each, command in COMMANDS.items())
        return (
            f"{_USAGE.format('COMMAND')}\n\nMonthly sea surface maps from tide gauges.\n\n"
            f"commands:\n{commands}\n\n{_OPTIONS}\n\nseatri COMMAND --help lists a command's keys."
        )
    command = COMMANDS[name]
    keys = "\n".join(
        textwrap.fill(
            meaning.replace("`", "") + (f" Default: {_spelled(default)}" if default is not None else ""),
            _LINE_CHARACTERS,
            initial_indent=f"  {key} ".ljust(_KEY_COLUMN_CHARACTERS),
            subsequent_indent=_KEY_COLUMN_CHARACTERS * " ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        for key, default, meaning in (*declared_keys(Config), _EXPERIMENT)
        if is_among(key, KEYS_READ[name])
    )
    example = f"seatri {name} {command.example}".strip()
    return (
        f"{_USAGE.format(name)}\n\n{command.summary}\n\nkeys:\n{keys}\n\n{_OPTIONS}\n\nexample:\n  {example}"
    )


def reference_table() -> str:
    """Return the table of keys in docs/configuration.md, which `make docs` renews."""
    rows = (
        f"| `{key}` | {'' if default is None else f'`{_spelled(default)}`'} | {meaning} |\n"
        for key, default, meaning in (*declared_keys(Config), _EXPERIMENT)
    )
    return "| Key | Default | Meaning |\n|---|---|---|\n" + "".join(rows)


def _spelled(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


if __name__ == "__main__":
    page = Path(sys.argv[1])
    table = re.compile(r"\| Key \| Default \| Meaning \|\n(\|.*\n)+")
    page.write_text(
        table.sub(lambda _: reference_table(), page.read_text(encoding="utf-8")), encoding="utf-8"
    )
