"""Everything that seatri calls in SCIP's C library through ctypes. No other module may do so.

pyscipopt's public `LP` class wraps most of the same C functions (SCIP's lpi.h), but it does not serve. It
cannot be interrupted and holds the GIL, so Ctrl-C would wait for a solve that can take minutes. It also takes
Python lists and changes one cost for each call, which makes building and solving a program slower by 40% or
more. Solving in time slices would allow interrupts, but the clock would then decide between tied optima.

`tests/triangulation/test_scip_ctypes.py` fails when pyscipopt or its SCIP changes what is used here.
"""

import ctypes
import threading
import weakref
from collections.abc import Callable
from ctypes import byref, c_char, c_char_p, c_double, c_void_p, py_object
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyscipopt
from pyscipopt import SCIP_LPPARAM, Model

_POLL_SECONDS = 0.05  # A signal is noticed within this time.
_POLLS_TO_STOP = 20  # Together these polls give SCIP a second to stop.

# Values of SCIP's C enumerations.
_OKAY, _NO_MEMORY = 1, -1  # SCIP_RETCODE
_MINIMISE = 1  # SCIP_OBJSEN
_WALL_CLOCK = 2  # SCIP_CLOCKTYPE
_AT_LOWER_BOUND, _BASIC = 0, 1  # SCIP_BASESTAT

_COLUMNS_WORTH_A_THREAD = 2000  # A smaller program is solved so quickly that it needs no interrupting.


class Basis(NamedTuple):
    """A basis of the simplex method."""

    columns: np.ndarray  # The basic variables. All others are zero.
    row_status: np.ndarray  # (rows,) Each row's SCIP_BASESTAT.


class LinearProgram:
    """The linear program "minimise costs·x subject to A x = totals and x ≥ 0", for the dual simplex method.

    A row of A is an equation, and a column is a variable.
    """

    def __init__(self, parameters: dict[int, int | float]) -> None:
        """Create an empty program. `parameters` are passed to `set_parameter`."""
        self._handle = c_void_p()
        self.column_count = self._row_count = 0
        self._time_limit_seconds: float | None = None
        _call("SCIPlpiCreate", byref(self._handle), None, b"LP", _MINIMISE)
        # The program is not freed when Python exits, because an interrupted solve may still be using it.
        weakref.finalize(self, _function("SCIPlpiFree"), byref(self._handle)).atexit = False
        self._infinity = _function("SCIPlpiInfinity", c_double)(self._handle)
        for parameter, value in (parameters | {SCIP_LPPARAM.TIMING: _WALL_CLOCK}).items():
            self.set_parameter(parameter, value)

    def set_parameter(self, parameter: int, value: int | float) -> None:
        """Set a `SCIP_LPPARAM`. The value must be a float if and only if SCIP expects one."""
        if isinstance(value, float):
            _call("SCIPlpiSetRealpar", self._handle, parameter, c_double(value))
        else:
            _call("SCIPlpiSetIntpar", self._handle, parameter, value)

    def add_empty_rows(self, totals: np.ndarray) -> None:
        """Add equations with these right-hand sides. `add_columns` gives them their coefficients."""
        sides = _doubles(totals)
        _call("SCIPlpiAddRows", self._handle, len(totals), sides, sides, None, 0, None, None, None)
        self._row_count += len(totals)

    def add_columns(self, costs: np.ndarray, rows: np.ndarray, coefficients: np.ndarray) -> None:
        """Add variables. `rows` and `coefficients` are (columns, entries of each column)."""
        count, width = rows.shape
        lower, upper = _doubles(np.zeros(count)), _doubles(np.full(count, self._infinity))
        sparse_matrix = rows.size, _ints(width * np.arange(count)), _ints(rows), _doubles(coefficients)
        _call("SCIPlpiAddCols", self._handle, count, _doubles(costs), lower, upper, None, *sparse_matrix)
        self.column_count += count
        self._every_column = _ints(np.arange(self.column_count))

    def require_sum_of_one(self, columns: np.ndarray) -> None:
        """Add the equation that these variables sum to one."""
        ones = _doubles(np.ones(len(columns)))
        sparse_matrix = len(columns), _ints(np.zeros(1)), _ints(columns), ones
        _call("SCIPlpiAddRows", self._handle, 1, ones, ones, None, *sparse_matrix)
        self._row_count += 1

    def set_costs(self, costs: np.ndarray) -> None:
        _call("SCIPlpiChgObj", self._handle, self.column_count, self._every_column, _doubles(costs))

    def set_totals(self, totals: np.ndarray) -> None:
        sides = _doubles(totals)
        _call("SCIPlpiChgSides", self._handle, len(totals), _ints(np.arange(len(totals))), sides, sides)

    def allow_only(self, columns: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> None:
        """Give these variables these bounds, and fix every other variable at zero."""
        every_lower, every_upper = np.zeros((2, self.column_count))
        every_lower[columns], every_upper[columns] = lower, np.minimum(upper, self._infinity)
        bounds = _doubles(every_lower), _doubles(every_upper)
        _call("SCIPlpiChgBounds", self._handle, self.column_count, self._every_column, *bounds)

    def basis(self) -> Basis:
        """Return the basis at which the last solve ended."""
        column_status, row_status = np.empty(self.column_count, np.intc), np.empty(self._row_count, np.intc)
        _call("SCIPlpiGetBase", self._handle, _ints(column_status), _ints(row_status))
        return Basis(np.flatnonzero(column_status == _BASIC).astype(np.intc), row_status.astype(np.int8))

    def start_from(self, basis: Basis | None) -> None:
        """Start the next solve from a basis, which may be older than some columns, or else from scratch."""
        self.set_parameter(SCIP_LPPARAM.FROMSCRATCH, int(basis is None))
        if basis is not None:
            column_status = np.full(self.column_count, _AT_LOWER_BOUND, np.intc)
            column_status[basis.columns] = _BASIC
            _call("SCIPlpiSetBase", self._handle, _ints(column_status), _ints(basis.row_status))

    def solve(self, time_limit_seconds: float) -> bool:
        """Return whether the optimum was found. An interrupted program must not be used again."""
        if time_limit_seconds != self._time_limit_seconds:
            self._time_limit_seconds = time_limit_seconds
            self.set_parameter(SCIP_LPPARAM.LPTILIM, float(time_limit_seconds))
        if self.column_count < _COLUMNS_WORTH_A_THREAD:
            self._run_simplex()
        else:
            run_interruptibly(self._run_simplex, lambda: _call("SCIPlpiInterrupt", self._handle, True))
        return bool(_function("SCIPlpiIsOptimal")(self._handle))

    def timed_out(self) -> bool:
        return bool(_function("SCIPlpiIsTimelimExc")(self._handle))

    def solution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the value and the reduced cost of each variable."""
        values, reduced_costs = np.empty(self.column_count), np.empty(self.column_count)
        _call("SCIPlpiGetSol", self._handle, None, _doubles(values), None, None, _doubles(reduced_costs))
        return values, reduced_costs

    def _run_simplex(self) -> None:
        _call("SCIPlpiSolveDual", self._handle)


def run_interruptibly(solve: Callable[[], object], stop: Callable[[], object]) -> None:
    """Run `solve`, which must release the GIL, in a thread, and call `stop` if a signal handler raises.

    Python runs signal handlers only in the main thread, and never during a call into C. In some phases,
    such as presolving, SCIP may not notice `stop`. So after a second the thread is left to end by itself.
    """
    finished = threading.Event()
    errors: list[BaseException] = []

    def work() -> None:
        try:
            solve()
        except BaseException as error:
            errors.append(error)
        finally:
            finished.set()

    try:
        threading.Thread(target=work, name="seatri-solver", daemon=True).start()
        # A signal that is delivered to another thread would not end a wait without a timeout.
        while not finished.wait(_POLL_SECONDS):
            pass
    except BaseException:
        # SCIP forgets a request to stop that comes before it has started, so the request is repeated.
        for _ in range(_POLLS_TO_STOP):
            stop()
            if finished.wait(_POLL_SECONDS):
                break
        raise
    if errors:
        raise errors[0]


def interrupt_branch_and_bound(model: Model) -> None:
    """Stop a model that is solving. `Model.interruptSolve` would wait for its current simplex run to end."""
    prototype = ctypes.PYFUNCTYPE(c_void_p, py_object, c_char_p)
    pointer_in_capsule = prototype(("PyCapsule_GetPointer", ctypes.pythonapi))
    _call("SCIPinterruptLP", c_void_p(pointer_in_capsule(model.to_ptr(False), b"scip")), True)


@cache
def _function(name: str, result_type: type = ctypes.c_int) -> Any:
    """Return a C function of the SCIP library that pyscipopt has loaded."""
    # Windows finds symbols only in the bundled library. Other systems also find them through the extension.
    extension = Path(pyscipopt.scip.__file__)
    library = next(extension.parents[1].glob("pyscipopt.libs/libscip*.dll"), extension)
    try:
        function = ctypes.CDLL(str(library))[name]
    except AttributeError:
        raise RuntimeError(
            f"pyscipopt {pyscipopt.__version__} lacks SCIP's function {name}. Install another version of it."
        ) from None
    function.restype = result_type
    return function


def _call(name: str, *arguments: object) -> None:
    """Call a C function that returns a SCIP_RETCODE, and raise if it fails."""
    code = _function(name)(*arguments)
    if code != _OKAY:
        error_type = MemoryError if code == _NO_MEMORY else RuntimeError
        raise error_type(f"{name} failed with code {code}.")


def _doubles(values: np.ndarray) -> object:
    return _pointer(np.ascontiguousarray(values, dtype=np.double))


def _ints(values: np.ndarray) -> object:
    return _pointer(np.ascontiguousarray(values, dtype=np.intc))


def _pointer(array: np.ndarray) -> object:
    """Return a pointer that keeps a writable, non-empty array alive. This is quicker than `array.ctypes`."""
    return byref(c_char.from_buffer(array.data))
