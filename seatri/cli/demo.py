"""`seatri demo`: a training, a reconstruction and a sweep on the synthetic North Sea."""

import shutil
import sys
import sysconfig
import time
from pathlib import Path

from seatri.cli.launch import launch
from seatri.cli.overrides import quoted
from seatri.cli.printing import short_path
from seatri.cli.process import say
from seatri.cli.request import Request, read_request
from seatri.errors import InputError
from seatri.evaluation.trends import describe_trend
from seatri.model.frame import GEOCENTRIC
from seatri.options import escaped
from seatri.study.synthetic import TREND_M_PER_YEAR
from seatri.system import command_line
from seatri.tracking.address import redact, resolve_uri
from seatri.units import MM_PER_M
from seatri.workflows.running.plan import Result

MODEL_NAME = "synthetic-north-sea"


def main(request: Request) -> None:
    """Run the three steps as a user would type them, and print what they found."""
    config = request.jobs[0]
    if request.sweeping or not config.synthetic:
        raise InputError("demo makes its own data and sweep. For yours, use seatri train.")
    folder = Path(config.output or time.strftime("outputs/%Y-%m-%d/%H-%M-%S-demo"))
    shared = [
        f"data.seed={config.data.seed}",
        f"tracking.experiment={quoted(escaped(config.tracking.experiment))}",
    ]
    shared.append(f"tracking.uri={quoted(request.tracking_uri)}")

    def step(name: str, command: str, options: str, sweeping: bool = False) -> tuple[Result, str | None]:
        say(f"\n$ seatri {command} {'-m ' if sweeping else ''}{options}")
        words = [*options.split(), *shared, f"output={quoted(folder / name)}"]
        return launch(read_request(command, words, sweeping, reads_study_file=False))

    say("All data of this demo are synthetic.")
    century = "data.first_year=1900"
    learning = f"{century} method=historical k=2 epoch=1993:2015 holdout_months=0"
    step("train", "train", f"{learning} register={MODEL_NAME} alias=champion")
    mapped, _ = step(
        "reconstruct", "reconstruct", f"{century} model=models:/{MODEL_NAME}@champion period=1900:2015"
    )
    _, best = step("sweep", "train", "epoch=2015 k=0,1,2,3", sweeping=True)
    ui = [*_own_command(), "ui"]
    if request.tracking_uri != resolve_uri(None):
        ui.append(f"tracking.uri={redact(request.tracking_uri)}")
    trend = describe_trend(*(mapped.metrics[f"trend{end}_mm_per_year"] for end in ("", "_low", "_high")))
    # The method historical takes the land's motion out of the gauges, so its maps are always geocentric.
    say(
        "\nResults, on synthetic data:\n"
        f"  From 1900 to 2015 the sea rose by {trend}, in the frame '{GEOCENTRIC}'.\n"
        f"  The true trend in that frame is {MM_PER_M * TREND_M_PER_YEAR:g} mm/yr.\n"
        f"  Open {folder / 'reconstruct' / 'report.html'} in a browser to see the maps and the error band.\n"
        f"  Best of the sweep: {best}. All files are in {folder}.\n"
        f"\nTo see the runs in the MLflow UI:\n  {command_line(ui)}"
    )


def _own_command() -> list[str]:
    """Return the words with which the user can call this installation."""
    script = shutil.which("seatri", path=sysconfig.get_path("scripts"))
    if script is None:
        return [sys.executable, "-m", "seatri"]
    if Path(shutil.which("seatri") or "") == Path(script):
        return ["seatri"]
    return [str(short_path(Path(script)))]
