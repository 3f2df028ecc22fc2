"""SCIP's LP and solutions, as whole arrays."""

from ctypes import c_uint, c_void_p, string_at

import numpy as np
from pyscipopt import SCIP_STAGE

from cutclient.libscip.library import check, library
from cutserver.lp.rows import take
from cutserver.problem import Rows
from cutserver.result import Cuts
from cutserver.runtime.arrays import INFINITE, Floats, as_bound, owners, starts

# A side moves by this many times the largest coefficient. It stays finite: SoPlex fails on a free row out of its basis.
_OUT_OF_REACH, _FARTHEST = 1e5, 1e18


class Variables:
    """A list of variables. If they are transformed ones, drop it before SCIP frees them."""

    def __init__(self, scip: int, pointers: list[int]) -> None:
        self._calls, self._scip, self._pointers = library(), scip, np.array(pointers, np.uintp)

    def current_values(self) -> Floats:
        """In the LP's solution, or the pseudo solution if there is no LP."""
        return self._values(None)

    def best_values(self) -> Floats | None:
        best = self._calls.SCIPgetBestSol(self._scip)
        return self._values(best) if best else None

    def bounds(self) -> tuple[Floats, Floats]:
        """The global ones of original variables, through whatever presolve has made of them."""
        calls, scip = self._calls, self._scip
        transformed = [calls.SCIPvarGetTransVar(pointer) for pointer in self._pointers.tolist()]
        least, most = calls.SCIPcomputeVarLbGlobal, calls.SCIPcomputeVarUbGlobal
        lower, upper = (np.array([bound(scip, variable) for variable in transformed]) for bound in (least, most))
        return np.where(lower <= -INFINITE, -np.inf, lower), np.where(upper >= INFINITE, np.inf, upper)

    def try_solution(self, values: Floats) -> bool:
        """Offer values of all the original variables. SCIP checks them against all of its constraints."""
        if self._calls.SCIPgetStage(self._scip) == SCIP_STAGE.PROBLEM:  # It is checked when the solve begins.
            return self.add_solution(values)
        code = self._calls.SCIPtrySolFree(
            self._scip, self._solution(values), False, False, True, True, True, stored := c_uint()
        )
        check(code, "try a solution")
        return bool(stored.value)

    def add_solution(self, values: Floats, heuristic: str = "") -> bool:
        """The same without a check. SCIP crashes on one that is added within a heuristic and does not name that."""
        solution = self._solution(values, self._calls.SCIPfindHeur(self._scip, heuristic.encode()))
        check(self._calls.SCIPaddSolFree(self._scip, solution, stored := c_uint()), "take a solution")
        return bool(stored.value)

    def _solution(self, values: Floats, heuristic: int | None = None) -> c_void_p:
        calls, scip, solution, values = self._calls, self._scip, c_void_p(), np.ascontiguousarray(values, float)
        check(calls.SCIPcreateOrigSol(scip, solution, heuristic), "make a solution")
        code = calls.SCIPsetSolVals(scip, solution, len(self._pointers), self._pointers.ctypes.data, values.ctypes.data)
        check(code, "fill a solution")
        return solution

    def add_cuts(self, cuts: Cuts, plugin: str, is_separator: bool, force: bool) -> bool:
        """Add each cut with a finite side as a removable row. Returns whether one proved the node infeasible."""
        calls, scip, row, infeasible = self._calls, self._scip, c_void_p(), c_uint()
        owner = (calls.SCIPfindSepa if is_separator else calls.SCIPfindConshdlr)(scip, plugin.encode())
        create = calls.SCIPcreateEmptyRowSepa if is_separator else calls.SCIPcreateEmptyRowConshdlr
        variables, values = self._pointers[cuts.column], np.ascontiguousarray(cuts.coefficient)
        at_variables, at_values, start = variables.ctypes.data, values.ctypes.data, cuts.start.tolist()
        for first, stop, upper, local in zip(start, start[1:], cuts.upper.tolist(), cuts.local.tolist(), strict=False):
            if upper >= INFINITE:
                continue
            entries = at_variables + variables.itemsize * first, at_values + values.itemsize * first
            check(create(scip, row, owner, b"cutserver", -INFINITE, upper, local, False, True), "make a row")
            check(calls.SCIPaddVarsToRow(scip, row, stop - first, *entries), "fill a row")
            check(calls.SCIPaddRow(scip, row, force, infeasible), "add a row")
            check(calls.SCIPreleaseRow(scip, row), "release a row")
            if infeasible.value:
                return True
        return False

    def lp_rows(self) -> Rows:
        """The root LP's constraints and binding cuts, if their variables are all in this list."""
        calls, scip = self._calls, self._scip
        rows = calls.SCIPgetLPRows(scip)[: calls.SCIPgetNLPRows(scip)]
        rows = [row for row in rows if calls.SCIProwGetDualsol(row) or not calls.SCIProwIsRemovable(row)]
        rows = [row for row in rows if not calls.SCIProwIsModifiable(row)]
        lengths = [calls.SCIProwGetNNonz(row) for row in rows]
        columns, values = (
            np.frombuffer(
                b"".join(string_at(get(row), kind.itemsize * n) for row, n in zip(rows, lengths, strict=True)), kind
            )
            for get, kind in ((calls.SCIProwGetCols, np.dtype(np.uintp)), (calls.SCIProwGetVals, np.dtype(float)))
        )
        distinct, which = np.unique(columns, return_inverse=True)
        place = {pointer: at for at, pointer in enumerate(self._pointers.tolist())}
        column = np.array([place.get(calls.SCIPcolGetVar(each), -1) for each in distinct.tolist()], np.int64)[which]
        getters = calls.SCIProwGetLhs, calls.SCIProwGetRhs, calls.SCIProwGetConstant
        lower, upper, constant = (np.array([as_bound(get(row)) for row in rows]) for get in getters)
        found = Rows(starts(np.array(lengths, np.int64)), column, values, lower - constant, upper - constant)
        return take(found, np.flatnonzero(np.bincount(owners(found.start), column < 0, len(rows)) == 0))

    def _values(self, solution: int | None) -> Floats:
        values = np.empty(len(self._pointers))
        code = self._calls.SCIPgetSolVals(
            self._scip, solution, len(values), self._pointers.ctypes.data, values.ctypes.data
        )
        check(code, "give values")
        return values


def release_steep_cuts(scip: int, steepest: float, seen: set[int]) -> int:
    """Move out of reach the sides of the nonlinear constraints' rows that have a larger coefficient, and count them.

    New rows come last, so the search ends at one whose number is in `seen`.
    """
    calls, count = library(), 0
    rows, nonlinear = calls.SCIPgetLPRows(scip), calls.SCIPfindConshdlr(scip, b"nonlinear")
    for place in reversed(range(calls.SCIPgetNLPRows(scip))):
        row = rows[place]
        if (number := calls.SCIProwGetIndex(row)) in seen:
            break
        seen.add(number)
        is_steep = calls.SCIPgetRowMaxCoef(scip, row) > steepest and calls.SCIProwGetOriginConshdlr(row) == nonlinear
        if is_steep and b"_sum" not in calls.SCIProwGetName(row):  # A sum's row has the model's own coefficients.
            room = _OUT_OF_REACH * calls.SCIPgetRowMaxCoef(scip, row)
            if (side := calls.SCIProwGetLhs(row)) > -INFINITE:
                check(calls.SCIPchgRowLhs(scip, row, min(side, max(side - room, -_FARTHEST))), "change a side")
            if (side := calls.SCIProwGetRhs(row)) < INFINITE:
                check(calls.SCIPchgRowRhs(scip, row, max(side, min(side + room, _FARTHEST))), "change a side")
            count += 1
    return count
