"""What a command prints when it is done."""

from pathlib import Path
from typing import Any

import pandas as pd


def print_summary(name: str, summary: dict[str, Any], folder: Path) -> None:
    lines = {key: _number(value) for key, value in summary["metrics"].items()}
    lines |= {
        key: summary[key] for key in ("best", "model_uri", "registered_uri", "run_id") if key in summary
    }
    lines["files"] = str(short_path(folder))
    width = max(map(len, lines))
    print(name, *(f"  {key:<{width}}  {value}" for key, value in lines.items()), sep="\n", flush=True)


def short_path(path: Path) -> Path:
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def print_table(table: pd.DataFrame) -> None:
    print(table.to_string(index=False, float_format=_number, na_rep=""), flush=True)


def _number(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 1e5 else f"{value:.6g}" if abs(value) >= 1e3 else f"{value:.4g}"
