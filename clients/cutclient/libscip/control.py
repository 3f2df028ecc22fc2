"""SCIP's settings and modes, and its signals."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_int, c_void_p, cast, py_object, pythonapi
from typing import Any

from pyscipopt import SCIP_STAGE

from cutclient.libscip.library import check, library

_COARSEST_TICK = 0.02  # seconds
_PRESOLVE_STAGES = (SCIP_STAGE.INITPRESOLVE, SCIP_STAGE.PRESOLVING, SCIP_STAGE.EXITPRESOLVE)
_CopyCallback = CFUNCTYPE(c_int, c_void_p, c_void_p)


def never_free(model: Any) -> None:
    pythonapi.Py_IncRef(py_object(model))


def is_untouched(scip: int, name: str) -> bool:
    """Whether a parameter exists, has its default value and is not fixed."""
    calls = library()
    parameter = calls.SCIPgetParam(scip, name.encode())
    return bool(parameter and calls.SCIPparamIsDefault(parameter) and not calls.SCIPparamIsFixed(parameter))


def is_fixed(scip: int, name: str) -> bool:
    return bool(library().SCIPparamIsFixed(library().SCIPgetParam(scip, name.encode())))


def fix(scip: int, name: str) -> None:
    library().SCIPparamSetFixed(library().SCIPgetParam(scip, name.encode()), True)


def pressed_ctrl_c(scip: int) -> bool:
    """While SCIP solves, its own handler takes the signal, and Python's never sees it. Any thread may ask."""
    return bool(library().SCIPpressedCtrlC(scip))


def has_integers(scip: int) -> bool:
    return library().SCIPgetNOrigContVars(scip) < library().SCIPgetNOrigVars(scip)


def special_mode(scip: int) -> str | None:
    """The way of solving, if any, in which the problem is not all there at the start."""
    calls = library()
    modes = {
        "a pricer": calls.SCIPgetNActivePricers,
        "Benders' decomposition": calls.SCIPgetNActiveBenders,
        "reoptimisation": calls.SCIPisReoptEnabled,
    }
    return next((name for name, is_on in modes.items() if is_on(scip)), None)


def before_each_copy(scip: int, separator: str, action: Callable[[], None]) -> Any:
    """SCIP copies plugins before settings, so `action` can still change what a copy gets. Keep the returned object."""

    def call(target: int, plugin: int) -> int:
        action()
        return 1  # SCIP_OKAY

    calls, callback = library(), _CopyCallback(call)
    check(
        calls.SCIPsetSepaCopy(scip, calls.SCIPfindSepa(scip, separator.encode()), cast(callback, c_void_p)),
        "set a callback",
    )
    return callback


@contextmanager
def off_the_clock(scip: int) -> Iterator[None]:
    """SCIP's clock counts its starts. Presolve starts it once more, unless the user called presolve alone."""
    calls, starts = library(), 1
    check(calls.SCIPstopSolvingTime(scip), "stop its clock")
    if calls.SCIPgetStage(scip) in _PRESOLVE_STAGES and _is_ticking(scip):
        check(calls.SCIPstopSolvingTime(scip), "stop its clock")
        starts = 2
    try:
        yield
    finally:
        for _ in range(starts):
            check(calls.SCIPstartSolvingTime(scip), "start its clock")


def _is_ticking(scip: int) -> bool:
    """It waits busily, since the clock may count CPU time."""
    before, end = library().SCIPgetSolvingTime(scip), time.process_time() + _COARSEST_TICK
    while time.process_time() < end:
        if library().SCIPgetSolvingTime(scip) > before:
            return True
    return False


def run_out_the_clock(model: Any) -> None:
    """Our own clock has met SCIP's limit. SCIP's may lag a little, and must not let it go on."""
    end = time.perf_counter() + _COARSEST_TICK
    while model.getSolvingTime() < model.getParam("limits/time"):
        if time.perf_counter() > end:
            model.interruptSolve()
            return


def print_errors_plainly() -> None:
    """`Model.redirectOutput` sends all models' errors to Python code that crashes unless SCIP holds the GIL."""
    library().SCIPmessageSetErrorPrintingDefault()


def add_locks(scip: int, originals: Iterable[int], count: int) -> None:
    """Both ways, on what stands for each variable in the search. A negative count releases them."""
    for variable in originals:
        check(library().SCIPaddVarLocks(scip, library().SCIPvarGetTransVar(variable), count, count), "lock a variable")


def is_in_force(scip: int, handler: str) -> bool:
    """Whether SCIP will ask this constraint handler about its solutions."""
    calls = library()
    found = calls.SCIPfindConshdlr(scip, handler.encode())
    return bool(found and (not calls.SCIPconshdlrNeedsCons(found) or calls.SCIPconshdlrGetNConss(found)))


def put_in_force(scip: int, handler: str, is_wanted: bool) -> None:
    """For a handler without constraints. One that is not in force costs nothing, and leaves SCIP's copies valid."""
    library().SCIPconshdlrSetNeedsCons(library().SCIPfindConshdlr(scip, handler.encode()), not is_wanted)


def transformed_objective(scip: int, value: float) -> float:
    """A value of the model's objective as SCIP counts it inside."""
    return library().SCIPtransformObj(scip, value)


def raise_dual_bound(scip: int, value: float) -> None:
    """In presolve, to a value of the model's objective. At that stage SCIP takes it in its own units."""
    check(library().SCIPupdateLocalDualbound(scip, transformed_objective(scip, value)), "take a bound")
