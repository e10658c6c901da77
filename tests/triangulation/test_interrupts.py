"""Signals and the time limit during a solve. Each case runs in a process of its own."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from seatri.triangulation.scip_ctypes import run_interruptibly

# It prints a line when the solver is about to start; uninterrupted, either solve takes minutes.
SCRIPT = """
import math, signal, time
import numpy as np
import seatri
from seatri.triangulation import candidates, program

def start_clock(deadline, seconds_until=program.seconds_until):
    global started
    started, seconds = time.process_time(), seconds_until(deadline)
    print("solving", flush=True)
    return seconds

def simplex(**options):
    return seatri.triangulate(
        points, random.normal(size=150), random.random((3000, 2)), random.normal(size=3000), math.inf,
        **options,
    )

def branch_and_bound():
    geometry = program.Geometry.of(points[:100])
    triangles = candidates.find_candidates(geometry, math.inf).triangles
    costs, everything = random.random(len(triangles)), np.arange(len(triangles))
    program.Program(triangles, geometry)._solve_integers(costs, everything, math.inf)

program.seconds_until = start_clock
for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, signal.default_int_handler)
random = np.random.default_rng(0)
points = random.random((150, 2))
"""


@contextmanager
def solving(statement):
    with subprocess.Popen([sys.executable, "-c", SCRIPT + statement], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"solving\n"
            time.sleep(0.5)
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("phase", "number"),
    [("simplex", signal.SIGINT), ("simplex", signal.SIGTERM), ("branch_and_bound", signal.SIGTERM)],
)
def test_a_signal_ends_a_solve(phase, number):
    with solving(f"try: {phase}()\nexcept KeyboardInterrupt: raise SystemExit(130)") as process:
        process.send_signal(number)
        assert process.wait(10) == 130


def test_the_time_limit_counts_the_clock_while_the_process_is_stopped():
    statement = "print(simplex(time_limit_seconds=4).proven_optimal, time.process_time() - started)"
    with solving(statement) as process:
        process.send_signal(signal.SIGSTOP)
        time.sleep(4)
        process.send_signal(signal.SIGCONT)
        proven, processor_seconds = process.communicate(timeout=30)[0].split()
    assert proven == b"False"
    assert float(processor_seconds) < 3


def test_an_error_in_the_solver_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_interruptibly(lambda: 1 / 0, lambda: None)
