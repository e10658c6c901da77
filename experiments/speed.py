"""Times this checkout against the first release, turn by turn, each in processes of its own.

usage: python experiments/speed.py DATA_FOLDER [solves] [evaluate] [pairs] [sweep]

Without a part it runs all four, which takes about a quarter of an hour. A ratio is now over first.
"""

import io
import json
import math
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from common import BASELINE, data_folder, show

FIRST_RELEASE = "7122ff7"
ROOT = Path(__file__).absolute().parents[1]
SOLVES = {"north-sea": ((1, 2, 3, math.inf), 21), "global": ((2, 7), 1)}  # Orders, and repeats in a turn.
SOLVE_TURNS, EVALUATE_TURNS = 5, 2
# All pairs at k=inf take the first release six minutes of one core, so a run of station sets stands for them.
PAIRS = ((2, 1.0), (math.inf, 0.125))


def unpack(folder: Path) -> dict[str, Path]:
    """A folder for each version's PYTHONPATH, laid out as in its wheel."""
    git = ["git", "-C", ROOT, "archive", FIRST_RELEASE, "seatri", "conf"]
    archive = subprocess.run(git, capture_output=True)
    if archive.returncode:
        sys.exit(f"The git history lacks the first release, {FIRST_RELEASE}. Use a full clone.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder / "first")
    (folder / "first/conf").rename(folder / "first/seatri/conf")
    codes = {"first": folder / "first", "now": ROOT}
    for code in codes.values():  # An installed package comes compiled.
        subprocess.run([sys.executable, "-m", "compileall", "-q", code / "seatri"], check=True)
    return codes


def environment(code: Path) -> dict[str, str]:
    """Without MLflow's variables, so that no run lands in the user's store."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    return kept | {"PYTHONPATH": str(code)}


def start_timer(code: Path, data: Path) -> subprocess.Popen:
    script = [sys.executable, Path(__file__).with_name("speed_timer.py"), data]
    return subprocess.Popen(
        script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment(code)
    )


def ask(timer: subprocess.Popen, *request) -> dict:
    print(json.dumps(request), file=timer.stdin, flush=True)
    return json.loads(timer.stdout.readline())


def compared(first: float, now: float, unit: str) -> dict[str, float]:
    return {f"first_{unit}": first, f"now_{unit}": now, f"ratio_{unit}": now / first}


def solves(codes, data):
    """Candidates, costs and solve for June 2015 (median processor time)"""
    with start_timer(codes["first"], data) as first, start_timer(codes["now"], data) as now:
        for name, (orders, repeats) in SOLVES.items():
            for k in orders:
                turns = [
                    [ask(timer, "solve", name, k, repeats) for timer in (first, now)]
                    for _ in range(SOLVE_TURNS)
                ]
                before, after = turns[0]
                assert before["triangles"] == after["triangles"] and after["proven"]
                milliseconds = 1000 * np.median(
                    [[each["seconds"] for each in turn] for turn in turns], axis=0
                )
                yield {"instance": name, "k": k} | compared(*milliseconds, "ms")


def pairs(codes, data):
    """North Sea pairs on one core (processor time; share: of the station sets)"""
    with start_timer(codes["first"], data) as first, start_timer(codes["now"], data) as now:
        for k, share in PAIRS:
            sets = ask(now, "station_sets", share)["sets"]
            before, after = (ask(timer, "pairs", k, sets) for timer in (first, now))
            np.testing.assert_allclose(after["variances_cm2"], before["variances_cm2"], rtol=1e-9)
            row = {"k": k, "share": share, "pairs": len(after["variances_cm2"])}
            yield row | compared(before["seconds"], after["seconds"], "s")


def evaluate(codes, data):
    """The whole command `seatri evaluate k=2` for the North Sea (median)"""
    words = ["evaluate", *north_sea(data), "k=2", f"baseline={BASELINE}", f"period={BASELINE}"]
    yield time_command(codes, words, EVALUATE_TURNS)


def sweep(codes, data):
    """The whole command `seatri train -m` over 5 orders and 23 epochs"""
    yield time_command(codes, ["train", "-m", *north_sea(data), "k=0,1,2,3,inf", "epoch=range(1993,2016)"], 1)


def north_sea(data: Path) -> list[str]:
    gauges, altimetry = data / "gauges/rlr_monthly.zip", data / "altimetry/duacs-north-sea.nc"
    return ["data=files", f"data.gauges='{gauges}'", f"data.altimetry='{altimetry}'"]


def time_command(codes: dict[str, Path], words: list[str], turns: int) -> dict[str, float]:
    seconds = [[run_command(codes[version], words) for version in ("first", "now")] for _ in range(turns)]
    clock, processor = np.median(seconds, axis=0).T
    return compared(*clock, "clock_s") | compared(*processor, "processor_s")


def run_command(code: Path, words: list[str]) -> tuple[float, float]:
    """Seconds on the clock and of the processors, on a fresh store."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter(), children_seconds()
        command = [sys.executable, "-m", "seatri", *words]
        done = subprocess.run(command, cwd=folder, env=environment(code), capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return time.perf_counter() - started[0], children_seconds() - started[1]


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    parts = {part.__name__: part for part in (solves, evaluate, pairs, sweep)}
    data, chosen = data_folder(), sys.argv[2:] or list(parts)
    if unknown := set(chosen) - set(parts):
        sys.exit(f"Not a part: {', '.join(sorted(unknown))}. Choose from {', '.join(parts)}.")
    with tempfile.TemporaryDirectory() as temporary:
        codes = unpack(Path(temporary))
        for name in chosen:
            show(parts[name].__doc__, list(parts[name](codes, data)))
