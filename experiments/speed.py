"""Times this checkout against the latest release. The two take turns, each in processes of its own.

usage: python experiments/speed.py DATA_FOLDER [PART ...]

The parts are triangles, solves, evaluate, pairs, sweep, orders, century, globe and shortcuts. Without a part
it runs all, which takes over half an hour. A ratio is this checkout's over the release's.
"""

import io
import itertools
import json
import math
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from common import BASELINE, data_folder, rate_files, show

RELEASE = "9d2f03f"
ROOT = Path(__file__).absolute().parents[1]
# Each instance has its values of k, and the number of times that one turn repeats a solve.
SOLVES = {"north-sea": ((1, 2, 3, math.inf), 21), "global": ((2, 7), 1)}
# Each part reports the median of this many turns.
SOLVE_TURNS = 5
EVALUATE_TURNS = 2
ORDERS_TURNS = 1
CENTURY_TURNS = 2
# Each k has the share of the sets of stations that is timed. All sets at k=inf would take minutes.
PAIRS = ((2, 1.0), (math.inf, 0.125))
# Each sea has an epoch. The triangles are compared for each method and k, in every third of these months.
EPOCHS = {"north_sea": 2003, "baltic": 1995, "mediterranean": 2012}
METHODS, ORDERS = ("paper", "similar", "pooled"), (0, 2, 5, math.inf)
MONTHS = range(12 * 1975, 12 * 2020, 3)
# For each command, the shortcuts that it profits from, and the statement that switches each off.
SHORTCUTS = {
    "train -m k=0,1,2,3,inf epoch=range(1993,2016,5)": {
        "shared": "shared._MOST_CANDIDATES = 0",
        "TripleTable": "subsets._SETS_WORTH_A_TABLE = float('inf')",
        "KnownCandidates": "subsets._MOST_KNOWN_ROWS = 0",
        "KnownCells": "cover._MOST_PAIRS = 0",
        "kept_sheet": "kept_sheet.KeptSheets.sheet = lambda _, *given: map_sheet(*given, Panels())",
    },
    f"evaluate k=2 baseline={BASELINE} period={BASELINE}": {"parts": "parts._MOST_POINTS = 0"},
    "train method=pooled k=inf epoch=2003:2004": {"flips": "flips._MOST_POINTS = 0"},
}
WITH_STATEMENT = """
from seatri.cli.main import run
from seatri.plots import kept_sheet
from seatri.plots.sheet import Panels, map_sheet
from seatri.triangulation import cover, flips, parts, shared, subsets
{}
run()
"""


def unpack(folder: Path) -> dict[str, Path]:
    """Return a folder for each version's PYTHONPATH. The release is unpacked from git, as in its wheel."""
    git = ["git", "-C", ROOT, "archive", RELEASE, "seatri", "conf"]
    archive = subprocess.run(git, capture_output=True)
    if archive.returncode:
        sys.exit(f"The git history lacks the release {RELEASE}. Use a full clone.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)
        tar.extractall(folder / "release")
    (folder / "release/conf").rename(folder / "release/seatri/conf")
    versions = {"release": folder / "release", "now": ROOT}
    for source in versions.values():  # An installed package comes compiled.
        subprocess.run([sys.executable, "-m", "compileall", "-q", source / "seatri"], check=True)
    return versions


def environment(source: Path) -> dict[str, str]:
    """Return a version's environment. It lacks MLflow's variables, so no run lands in the user's store."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("MLFLOW_")}
    return kept | {"PYTHONPATH": str(source)}


def start_timer(source: Path, data: Path) -> subprocess.Popen:
    """Start speed_timer.py on one version of seatri."""
    script = [sys.executable, Path(__file__).with_name("speed_timer.py"), data]
    return subprocess.Popen(
        script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment(source)
    )


def ask(timer: subprocess.Popen, *request) -> dict:
    """Send a task's name and arguments to a timer, and return its answer."""
    print(json.dumps(request), file=timer.stdin, flush=True)
    return json.loads(timer.stdout.readline())


def compared(release: float, now: float, unit: str) -> dict[str, float]:
    """Return one cost of both versions and their ratio, as a table's columns."""
    return {f"release_{unit}": release, f"now_{unit}": now, f"ratio_{unit}": now / release}


def triangles(versions, data):
    """Months whose triangles differ from the release's, with the default options"""
    with start_timer(versions["release"], data) as release, start_timer(versions["now"], data) as now:
        for (region, epoch), method, k in itertools.product(EPOCHS.items(), METHODS, ORDERS):
            request = "triangles", region, epoch, method, k
            # The months come in opposite orders, since a map must not depend on those drawn before it.
            before, after = ask(release, *request, list(MONTHS)), ask(now, *request, list(MONTHS)[::-1])
            months = before.keys() | after.keys()
            differing = sum(before.get(month) != after.get(month) for month in months)
            yield {"region": region, "method": method, "k": k, "months": len(months), "differing": differing}


def solves(versions, data):
    """One triangulation of June 2015, with its candidates and costs (median processor time)"""
    with start_timer(versions["release"], data) as release, start_timer(versions["now"], data) as now:
        for name, (orders, repeats) in SOLVES.items():
            for k in orders:
                turns = [
                    [ask(timer, "solve", name, k, repeats) for timer in (release, now)]
                    for _ in range(SOLVE_TURNS)
                ]
                before, after = turns[0]
                assert before["triangles"] == after["triangles"] and after["proven"]
                milliseconds = 1000 * np.median(
                    [[each["seconds"] for each in turn] for turn in turns], axis=0
                )
                yield {"instance": name, "k": k} | compared(*milliseconds, "ms")


def pairs(versions, data):
    """Pairs of months in the North Sea, for a share of the sets of stations (processor time of one core)"""
    with start_timer(versions["release"], data) as release, start_timer(versions["now"], data) as now:
        for k, share in PAIRS:
            sets = ask(now, "station_sets", share)["sets"]
            before, after = (ask(timer, "pairs", k, sets) for timer in (release, now))
            np.testing.assert_allclose(after["variances_cm2"], before["variances_cm2"], rtol=1e-9)
            row = {"k": k, "share": share, "pairs": len(after["variances_cm2"])}
            yield row | compared(before["seconds"], after["seconds"], "s")


def evaluate(versions, data):
    """The whole command `seatri evaluate k=2` for the North Sea (median)"""
    words = ["evaluate", *input_files(data), "k=2", f"baseline={BASELINE}", f"period={BASELINE}"]
    yield from time_commands(versions, [words], EVALUATE_TURNS)


def sweep(versions, data):
    """The whole command `seatri train -m` over 5 orders and 23 epochs, with its default test"""
    words = ["train", "-m", *input_files(data), "k=0,1,2,3,inf", "epoch=range(1993,2016)"]
    yield from time_commands(versions, [words], 1)


def orders(versions, data):
    """`method=historical` with six values of k against one, both of this checkout (median)"""
    words = ["train", *input_files(data), "method=historical", f"epoch={BASELINE}"]
    commands = [[*words, "k=2"], [*words, "-m", "k=0,1,2,3,5,8"]]
    costs = [[run_commands(versions["now"], [each])[0] for each in commands] for _ in range(ORDERS_TURNS)]
    medians = np.median(costs, axis=0).T  # (kinds of cost, commands)
    for name, (one, six) in zip(("clock_s", "processor_s", "peak_gb"), medians, strict=True):
        yield {"cost": name, "one": one, "six": six, "ratio": six / one}


def century(versions, data):
    """The README's two commands, train and reconstruct, for the North Sea"""
    yield from train_and_reconstruct(versions, data, "north_sea", "north-sea", CENTURY_TURNS)


def globe(versions, data):
    """The README's two commands, train and reconstruct, for the 1° globe"""
    yield from train_and_reconstruct(versions, data, "global", "global-1deg", 1)


def shortcuts(versions, data):
    """Processor time of this checkout without each shortcut, over that with all, for the North Sea"""
    for command, statements in SHORTCUTS.items():
        words = [*command.split(), *input_files(data), "workers=1"]
        programs = [["-c", WITH_STATEMENT.format(each), *words] for each in ("", *statements.values())]
        # The variants run at once, so that a change in the machine's speed affects them alike.
        with ThreadPoolExecutor(len(programs)) as pool:
            costs = pool.map(lambda program: run_commands(versions["now"], [program], start=())[0], programs)
        with_all, *without = (processor_s for _, processor_s, _ in costs)
        for name, seconds in zip(statements, without, strict=True):
            yield {"command": command, "without": name, "processor_s": seconds, "ratio": seconds / with_all}


def train_and_reconstruct(versions, data, region, altimetry, turns):
    """Yield the costs of training method=historical on a region, and of drawing 1900 to 2020."""
    files = input_files(data, altimetry)
    rates = [f"corrections.{kind}='{path}'" for kind, path in rate_files(data).items()]
    train = [
        "train",
        *files,
        *rates,
        f"region={region}",
        "method=historical",
        "register=sea",
        "alias=champion",
    ]
    reconstruct = ["reconstruct", *files[:2], "model=models:/sea@champion", "period=1900:2020"]
    yield from time_commands(versions, [train, reconstruct], turns)


def input_files(data: Path, altimetry: str = "north-sea") -> list[str]:
    gauges, grids = data / "gauges/rlr_monthly.zip", data / f"altimetry/duacs-{altimetry}.nc"
    return ["data=files", f"data.gauges='{gauges}'", f"data.altimetry='{grids}'"]


def time_commands(versions: dict[str, Path], commands: list[list[str]], turns: int):
    """Yield a row of costs for each command. The commands of one turn run in order, on one fresh store."""
    costs = [
        [run_commands(versions[version], commands) for version in ("release", "now")] for _ in range(turns)
    ]
    medians = np.median(costs, axis=0).transpose(1, 2, 0)  # (commands, kinds of cost, versions)
    for words, (clock, processor, memory) in zip(commands, medians, strict=True):
        row = {"command": words[0]} | compared(*clock, "clock_s") | compared(*processor, "processor_s")
        yield row | compared(*memory, "peak_gb")


def run_commands(
    source: Path, commands: list[list[str]], start=("-m", "seatri")
) -> list[tuple[float, float, float]]:
    """Return each command's seconds on the clock, its processor seconds, and its peak memory in GB."""
    costs = []
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as printed:
        for words in commands:
            started = time.perf_counter()
            command = [sys.executable, *start, *words]
            process = subprocess.Popen(
                command, cwd=folder, env=environment(source), stdout=printed, stderr=printed
            )
            _, status, usage = os.wait4(process.pid, 0)
            if status:
                printed.seek(0)
                sys.exit(printed.read())
            costs.append(
                (time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6)
            )
    return costs


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (triangles, solves, evaluate, pairs, sweep, orders, century, globe, shortcuts)
    }
    data = data_folder()
    chosen = sys.argv[2:] or list(parts)
    unknown = set(chosen) - set(parts)
    if unknown:
        sys.exit(f"Not a part: {', '.join(sorted(unknown))}. Choose from {', '.join(parts)}.")
    with tempfile.TemporaryDirectory() as temporary:
        versions = unpack(Path(temporary))
        for name in chosen:
            # Each part's docstring is the title of its table.
            show(parts[name].__doc__, list(parts[name](versions, data)))
