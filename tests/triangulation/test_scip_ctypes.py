"""The calls into SCIP's C library are in one file, and the library still answers them as seatri expects."""

import ctypes
import re
from pathlib import Path

import numpy as np
import pyscipopt
import pytest
from support.shared import ROOT

from seatri.triangulation import scip_ctypes
from seatri.triangulation.scip_ctypes import LinearProgram

CHANGED = f"pyscipopt {pyscipopt.__version__} has changed what seatri/triangulation/scip_ctypes.py relies on"
CHECKED_SCIP_VERSION = 10


def test_no_other_module_calls_scip_through_ctypes():
    sources = {path.name: path.read_text(encoding="utf-8") for path in ROOT.glob("seatri/triangulation/*.py")}
    users = [name for name, source in sources.items() if re.search(r"(import|from) ctypes\b", source)]
    assert users == ["scip_ctypes.py"]


def test_scip_has_the_major_version_whose_functions_were_checked():
    """ctypes cannot see a function's arguments, so only a person can check them for a new major version."""
    assert pyscipopt.Model().getMajorVersion() == CHECKED_SCIP_VERSION, (
        f"{CHANGED}. Compare the calls with the new SCIP's lpi.h and scip_solve.h, then raise this number."
    )


def test_scip_has_every_function_that_is_called():
    names = set(re.findall(r'"(SCIP\w+)"', Path(scip_ctypes.__file__).read_text(encoding="utf-8")))
    assert {"SCIPlpiSolveDual", "SCIPinterruptLP"} <= names
    library = ctypes.CDLL(pyscipopt.scip.__file__)
    missing = sorted(name for name in names if not hasattr(library, name))
    assert not missing, f"{CHANGED}: its SCIP lacks {missing}."


def test_a_missing_function_is_named():
    with pytest.raises(RuntimeError, match="lacks SCIP's function SCIPabsent"):
        scip_ctypes._call("SCIPabsent")


def test_a_small_program_has_its_known_optima():
    def assert_optimum(values):
        assert program.solve(60), f"{CHANGED}: a solve finds no optimum."
        assert not program.timed_out(), CHANGED
        assert program.solution()[0].tolist() == pytest.approx(values), CHANGED

    # Minimise x + 3 y + 5 z, subject to x + 2 y + z = 4.
    program = LinearProgram({})
    program.add_empty_rows(np.array([4.0]))
    program.add_columns(np.array([1.0, 3, 5]), np.zeros((3, 1)), np.array([[1.0], [2], [1]]))
    assert_optimum([4, 0, 0])
    assert program.solution()[1].tolist() == pytest.approx([0, 1, 4]), f"{CHANGED}: the reduced costs differ."
    first_basis = program.basis()
    assert first_basis.columns.tolist() == [0], f"{CHANGED}: the basis differs."

    program.set_costs(np.array([2.0, 3, 5]))
    assert_optimum([0, 2, 0])
    program.start_from(first_basis)
    assert program.basis().columns.tolist() == [0], f"{CHANGED}: a basis cannot be set."
    program.set_totals(np.array([6.0]))
    assert_optimum([0, 3, 0])
    program.allow_only(np.array([0, 2]), np.array([0, 2.0]), np.array([3, np.inf]))
    assert_optimum([3, 0, 3])
    program.allow_only(np.array([0, 2]), np.zeros(2), np.full(2, np.inf))
    assert_optimum([6, 0, 0])
    program.require_sum_of_one(np.array([2]))
    assert_optimum([5, 0, 1])


def test_a_model_can_be_interrupted_through_its_pointer():
    class Interrupter(pyscipopt.Eventhdlr):
        def eventinit(self):
            self.model.catchEvent(pyscipopt.SCIP_EVENTTYPE.NODEFOCUSED, self)

        def eventexec(self, event):
            scip_ctypes.interrupt_branch_and_bound(self.model)

    model = pyscipopt.Model()
    model.hideOutput()
    model.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    variables = [model.addVar(vtype="B", obj=cost) for cost in (1, 2, 3)]
    model.addCons(pyscipopt.quicksum(variables) == 2)
    model.includeEventhdlr(Interrupter(), "interrupter", "This handler interrupts the first node.")
    model.optimize()
    assert model.getStatus() == "userinterrupt", f"{CHANGED}: a solve cannot be interrupted."
