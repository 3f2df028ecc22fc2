"""The part of SCIP's public C interface that PySCIPOpt does not wrap. All use of ctypes is here.

Pointers are opaque integers; no struct layout is assumed.
"""

import ctypes
from collections.abc import Iterable, Iterator
from ctypes import POINTER, c_char_p, c_double, c_int, c_uint, c_void_p
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyscipopt

from cutclient.errors import ModelError
from cutserver.arrays import Floats

_P, _OKAY = c_void_p, 1
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result's type, then the arguments'
    "SCIPfindConshdlr": (_P, _P, c_char_p),
    "SCIPconshdlrGetConss": (POINTER(_P), _P),
    "SCIPconshdlrGetNActiveConss": (c_int, _P),
    "SCIPgetExprNonlinear": (_P, _P),
    "SCIPgetExprAuxVarNonlinear": (_P, _P),
    "SCIPexprGetNChildren": (c_int, _P),
    "SCIPexprGetChildren": (POINTER(_P), _P),
    "SCIPexprGetHdlr": (_P, _P),
    "SCIPexprhdlrGetName": (c_char_p, _P),
    "SCIPgetVarExprVar": (_P, _P),
    "SCIPgetValueExprValue": (c_double, _P),
    "SCIPgetConstantExprSum": (c_double, _P),
    "SCIPgetCoefsExprSum": (POINTER(c_double), _P),
    "SCIPgetCoefExprProduct": (c_double, _P),
    "SCIPgetExponentExprPow": (c_double, _P),
    "SCIPvarGetNegationVar": (_P, _P),
    "SCIPgetParam": (_P, _P, c_char_p),
    "SCIPparamIsDefault": (c_uint, _P),
    "SCIPparamIsFixed": (c_uint, _P),
    "SCIPfindSepa": (_P, _P, c_char_p),
    "SCIPgetSolVals": (c_int, _P, _P, c_int, _P, _P),
    "SCIPcreateEmptyRowSepa": (c_int, _P, POINTER(_P), _P, c_char_p, c_double, c_double, c_uint, c_uint, c_uint),
    "SCIPcreateEmptyRowConshdlr": (c_int, _P, POINTER(_P), _P, c_char_p, c_double, c_double, c_uint, c_uint, c_uint),
    "SCIPaddVarsToRow": (c_int, _P, _P, c_int, _P, _P),
    "SCIPaddRow": (c_int, _P, _P, c_uint, POINTER(c_uint)),
    "SCIPreleaseRow": (c_int, _P, POINTER(_P)),
}
_NUMBERS = {
    "val": "SCIPgetValueExprValue",
    "sum": "SCIPgetConstantExprSum",
    "prod": "SCIPgetCoefExprProduct",
    "pow": "SCIPgetExponentExprPow",
    "signpower": "SCIPgetExponentExprPow",
}


@cache
def _library() -> Any:
    library = ctypes.PyDLL(pyscipopt.scip.__file__)
    for name, (result, *arguments) in _SIGNATURES.items():
        try:
            function = getattr(library, name)
        except AttributeError:
            raise ModelError(
                f"this PySCIPOpt build does not expose {name}; use the Linux wheel of PySCIPOpt 6"
            ) from None
        function.restype, function.argtypes = result, arguments
    return library


def flush_output() -> None:
    ctypes.CDLL(None).fflush(None)


def handle(model: Any) -> int:
    unwrap = ctypes.PYFUNCTYPE(_P, ctypes.py_object, c_char_p)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return unwrap(model.to_ptr(False), b"scip")


def _check(code: int, what: str) -> None:
    if code != _OKAY:
        raise RuntimeError(f"SCIP could not {what} (code {code})")


class Subexpression(NamedTuple):
    pointer: int
    kind: str
    children: list[int]


def expression_of(constraint: int) -> int:
    return _library().SCIPgetExprNonlinear(constraint)


def active_expressions(scip: int) -> list[int]:
    """The expressions of the transformed problem's nonlinear constraints."""
    library = _library()
    handler = library.SCIPfindConshdlr(scip, b"nonlinear")
    count = library.SCIPconshdlrGetNActiveConss(handler) if handler else 0
    return [expression_of(constraint) for constraint in library.SCIPconshdlrGetConss(handler)[:count]] if count else []


def walk(roots: Iterable[int]) -> Iterator[Subexpression]:
    """Each expression under the roots once, children first."""
    library, seen = _library(), set()
    kinds: dict[int, str] = {}
    stack: list[int | Subexpression] = [*reversed(list(roots))]
    while stack:
        top = stack.pop()
        if isinstance(top, Subexpression):
            yield top
        elif top not in seen:
            seen.add(top)
            handler = library.SCIPexprGetHdlr(top)
            kind = kinds.get(handler) or kinds.setdefault(handler, library.SCIPexprhdlrGetName(handler).decode())
            count = 0 if kind == "var" else library.SCIPexprGetNChildren(top)
            children = library.SCIPexprGetChildren(top)[:count] if count else []
            stack += [Subexpression(top, kind, children), *reversed(children)]


def number_of(part: Subexpression) -> float:
    """A value, a sum's constant, a product's coefficient or a power's exponent."""
    return getattr(_library(), _NUMBERS[part.kind])(part.pointer)


def weights_of(part: Subexpression) -> list[float]:
    return _library().SCIPgetCoefsExprSum(part.pointer)[: len(part.children)] if part.children else []


def variable_of(expression: int) -> int:
    return _library().SCIPgetVarExprVar(expression)


def column_of(expression: int) -> int | None:
    """The variable that stands for an expression in SCIP's LP, if there is one."""
    return _library().SCIPgetExprAuxVarNonlinear(expression)


def negation_of(variable: int) -> int:
    return _library().SCIPvarGetNegationVar(variable)


def is_untouched(scip: int, name: str) -> bool:
    """Whether a parameter exists, has its default value and is not fixed."""
    library = _library()
    parameter = library.SCIPgetParam(scip, name.encode())
    return bool(parameter and library.SCIPparamIsDefault(parameter) and not library.SCIPparamIsFixed(parameter))


class Variables:
    """A list of transformed variables, for whole-array calls. Drop it before SCIP frees them."""

    def __init__(self, scip: int, pointers: list[int], plugin: str, is_separator: bool) -> None:
        library = self._library = _library()
        self._scip, self._pointers = scip, np.array(pointers, np.uintp)
        self._plugin = (library.SCIPfindSepa if is_separator else library.SCIPfindConshdlr)(scip, plugin.encode())
        self._create = library.SCIPcreateEmptyRowSepa if is_separator else library.SCIPcreateEmptyRowConshdlr

    def current_values(self) -> Floats:
        """In the LP's solution, or the pseudo solution if there is no LP."""
        values = np.empty(len(self._pointers))
        _check(
            self._library.SCIPgetSolVals(self._scip, None, len(values), self._pointers.ctypes.data, values.ctypes.data),
            "give values",
        )
        return values

    def add_cuts(self, cuts: Any, force: bool) -> bool:
        """Add each of a reply's cuts as a removable row. Returns whether one proved the node infeasible."""
        library, scip, row, infeasible = self._library, self._scip, _P(), c_uint()
        variables, values = self._pointers[cuts.column], np.ascontiguousarray(cuts.coefficient)
        at_variables, at_values, start = variables.ctypes.data, values.ctypes.data, cuts.start.tolist()
        for first, stop, upper, local in zip(start, start[1:], cuts.upper.tolist(), cuts.local.tolist(), strict=False):
            _check(self._create(scip, row, self._plugin, b"cutserver", -1e20, upper, local, False, True), "make a row")
            _check(
                library.SCIPaddVarsToRow(scip, row, stop - first, at_variables + 8 * first, at_values + 8 * first),
                "fill a row",
            )
            _check(library.SCIPaddRow(scip, row, force, infeasible), "add a row")
            _check(library.SCIPreleaseRow(scip, row), "release a row")
            if infeasible.value:
                return True
        return False
