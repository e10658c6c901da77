"""Calls into the SCIP library that a signal can interrupt.

`pyscipopt.LP` holds the GIL while it solves and cannot be stopped, so linear programs go through ctypes to
the same C functions (lpi.h). Solving in time slices instead would let the clock decide between tied optima.
"""

import ctypes
import weakref
from ctypes import byref, c_char, c_char_p, c_double, c_void_p, py_object
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyscipopt import SCIP_LPPARAM, SCIP_STAGE, Model, scip

from seatri.triangulation.interrupts import run_interruptibly

_OKAY, _NO_MEMORY = 1, -1  # Of SCIP_RETCODE.
_MINIMISE = 1
_WALL_CLOCK = 2
_BASIC = 1  # Of SCIP_BASESTAT, in which 0 is at the lower bound.
_COLUMNS_WORTH_A_THREAD = 2000  # A smaller program is solved in a fraction of a second.

# Windows finds symbols only in the bundled library itself; other systems also through the extension module.
_BUNDLED = Path(scip.__file__).parents[1].glob("pyscipopt.libs/libscip*.dll")
_LIBRARY = ctypes.CDLL(str(next(_BUNDLED, scip.__file__)))
_LIBRARY.SCIPlpiInfinity.restype = c_double
_capsule_pointer = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class Basis(NamedTuple):
    columns: np.ndarray  # Those in the basis; the others are at zero.
    row_status: np.ndarray  # A SCIP_BASESTAT for each row.


class LinearProgram:
    """Minimises over non-negative variables, subject to equations, by the dual simplex method."""

    def __init__(self, parameters: dict[int, int | float]) -> None:
        """`parameters` are keyed by `SCIP_LPPARAM`; each value must have the type that SCIP expects."""
        self._handle, self._column_count, self._row_count = c_void_p(), 0, 0
        self._seconds: float | None = None
        _call("SCIPlpiCreate", byref(self._handle), None, b"LP", _MINIMISE)
        # At exit, an interrupted solve may still be using the memory.
        weakref.finalize(self, _LIBRARY.SCIPlpiFree, byref(self._handle)).atexit = False
        for parameter, value in (parameters | {SCIP_LPPARAM.TIMING: _WALL_CLOCK}).items():
            self.set_parameter(parameter, value)

    def add_empty_rows(self, totals: np.ndarray) -> None:
        sides = _doubles(totals)
        _call("SCIPlpiAddRows", self._handle, len(totals), sides, sides, None, 0, None, None, None)
        self._row_count += len(totals)

    def add_columns(self, costs: np.ndarray, rows: np.ndarray, coefficients: np.ndarray) -> None:
        """`rows` and `coefficients` are (columns, entries of each column)."""
        count, width = rows.shape
        bounds = (_doubles(np.full(count, bound)) for bound in (0, _LIBRARY.SCIPlpiInfinity(self._handle)))
        entries = rows.size, _ints(width * np.arange(count)), _ints(rows), _doubles(coefficients)
        _call("SCIPlpiAddCols", self._handle, count, _doubles(costs), *bounds, None, *entries)
        self._column_count += count
        self._every_column = _ints(np.arange(self._column_count))

    def require_sum_of_one(self, columns: np.ndarray) -> None:
        ones = _doubles(np.ones(len(columns)))
        entries = len(columns), _ints(np.zeros(1)), _ints(columns), ones
        _call("SCIPlpiAddRows", self._handle, 1, ones, ones, None, *entries)
        self._row_count += 1

    def set_costs(self, costs: np.ndarray) -> None:
        _call("SCIPlpiChgObj", self._handle, self._column_count, self._every_column, _doubles(costs))

    def set_totals(self, totals: np.ndarray) -> None:
        sides = _doubles(totals)
        _call("SCIPlpiChgSides", self._handle, len(totals), _ints(np.arange(len(totals))), sides, sides)

    def allow_only(self, columns: np.ndarray) -> None:
        """Fix every other variable at zero."""
        lower, upper = np.zeros((2, self._column_count))
        upper[columns] = _LIBRARY.SCIPlpiInfinity(self._handle)
        bounds = _doubles(lower), _doubles(upper)
        _call("SCIPlpiChgBounds", self._handle, self._column_count, self._every_column, *bounds)

    def basis(self) -> Basis:
        column_status, row_status = np.empty(self._column_count, np.intc), np.empty(self._row_count, np.intc)
        _call("SCIPlpiGetBase", self._handle, _ints(column_status), _ints(row_status))
        return Basis(np.flatnonzero(column_status == _BASIC).astype(np.intc), row_status.astype(np.int8))

    def start_from(self, basis: Basis | None) -> None:
        """Start the next solve from a basis, which may predate some columns, or else from scratch."""
        self.set_parameter(SCIP_LPPARAM.FROMSCRATCH, int(basis is None))
        if basis is not None:
            column_status = np.zeros(self._column_count, np.intc)
            column_status[basis.columns] = _BASIC
            _call("SCIPlpiSetBase", self._handle, _ints(column_status), _ints(basis.row_status))

    def solve(self, seconds: float) -> bool:
        """Whether it found the optimum. An interrupted program must not be used again."""
        if seconds != self._seconds:
            self._seconds = seconds
            self.set_parameter(SCIP_LPPARAM.LPTILIM, float(seconds))
        if self._column_count < _COLUMNS_WORTH_A_THREAD:
            self._run_simplex()
        else:
            run_interruptibly(self._run_simplex, lambda: _call("SCIPlpiInterrupt", self._handle, True))
        return bool(_LIBRARY.SCIPlpiIsOptimal(self._handle))

    def timed_out(self) -> bool:
        return bool(_LIBRARY.SCIPlpiIsTimelimExc(self._handle))

    def solution(self) -> tuple[np.ndarray, np.ndarray]:
        """The value and the reduced cost of each variable."""
        values, reduced_costs = np.empty(self._column_count), np.empty(self._column_count)
        _call("SCIPlpiGetSol", self._handle, None, _doubles(values), None, None, _doubles(reduced_costs))
        return values, reduced_costs

    def _run_simplex(self) -> None:
        _call("SCIPlpiSolveDual", self._handle)

    def set_parameter(self, parameter: int, value: int | float) -> None:
        if isinstance(value, float):
            _call("SCIPlpiSetRealpar", self._handle, parameter, c_double(value))
        else:
            _call("SCIPlpiSetIntpar", self._handle, parameter, value)


def optimise(model: Model) -> None:
    """`model.optimize()`, leaving signals to Python's handlers."""

    def stop() -> None:
        if model.getStage() == SCIP_STAGE.SOLVING:  # `interruptSolve` alone waits for the current LP to end.
            _call("SCIPinterruptLP", c_void_p(_capsule_pointer(model.to_ptr(False), b"scip")), True)
        elif model.getStage() == SCIP_STAGE.PRESOLVING:
            model.interruptSolve()

    model.setParam("misc/catchctrlc", False)
    run_interruptibly(model.optimizeNogil, stop)


def _call(function: str, *arguments: object) -> None:
    if (code := getattr(_LIBRARY, function)(*arguments)) != _OKAY:
        raise (MemoryError if code == _NO_MEMORY else RuntimeError)(f"{function} failed with code {code}.")


def _doubles(values: np.ndarray) -> object:
    return _pointer(np.ascontiguousarray(values, dtype=np.double))


def _ints(values: np.ndarray) -> object:
    return _pointer(np.ascontiguousarray(values, dtype=np.intc))


def _pointer(array: np.ndarray) -> object:
    """Keeps the writable, non-empty array alive, as `array.ctypes` does, in a fraction of its time."""
    return byref(c_char.from_buffer(array.data))
