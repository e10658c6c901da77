"""What a command prints when it is done."""

import os
import sys
from pathlib import Path
from typing import Any

import pandas as pd


def say(text: str) -> None:
    """A reader that has had enough, as `head` has, must not fail the run."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_summary(name: str, summary: dict[str, Any], folder: Path) -> None:
    lines = {key: _number(value) for key, value in summary["metrics"].items()}
    lines |= {
        key: summary[key] for key in ("best", "model_uri", "registered_uri", "run_id") if key in summary
    }
    lines["files"] = str(short_path(folder))
    width = max(map(len, lines))
    say("\n".join([name, *(f"  {key:<{width}}  {value}" for key, value in lines.items())]))


def short_path(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def print_table(table: pd.DataFrame) -> None:
    say(table.to_string(index=False, float_format=_number, na_rep=""))


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.6g}" if abs(value) >= 1e3 else f"{value:.4g}"
