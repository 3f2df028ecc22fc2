"""A constraint handler that refuses solutions which hold only because an integer is not quite whole.

SCIP takes a binary of 1e-6 for 0, and then x ≤ 1e8·b lets a flow of 100 through. Such a binary is branched on.
"""

from typing import Any

import numpy as np
import pyscipopt

from cutclient.libscip.branching import active_split, branch_on
from cutclient.model.program import REPORTED_TOLERANCE
from cutclient.scip.attachment import Plugin
from cutclient.scip.callbacks import BIG_M, RESULT, guarded
from cutserver.arrays import Floats

_LAST = -9_000_000  # a priority: only what all others accept is looked at
_NOISE = 1e-15  # SCIP computes with no coefficient that could make this matter


class BigM(Plugin, pyscipopt.Conshdlr):
    """It is in force only on models with large coefficients, and has no constraints and no locks."""

    def include(self, model: Any) -> None:
        description = "rows must hold with the integers rounded"
        model.includeConshdlr(self, BIG_M, description, enfopriority=_LAST, chckpriority=_LAST, maxprerounds=0)
        self._integers: list[Any] | None = None

    def consinit(self, constraints: Any) -> None:
        self._integers = None

    def conslock(self, *arguments: Any) -> None:
        """Rounding a variable cannot make it less whole."""

    @guarded(RESULT.FEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, check_integrality: bool, *flags: Any) -> Any:
        is_ours_to_judge = self.model.getStage() in (pyscipopt.SCIP_STAGE.PRESOLVING, pyscipopt.SCIP_STAGE.SOLVING)
        return RESULT.INFEASIBLE if is_ours_to_judge and self._culprits(solution) else RESULT.FEASIBLE

    @guarded(RESULT.FEASIBLE)
    def consenfolp(self, constraints: Any, useful: int, is_infeasible: bool) -> Any:
        return RESULT.FEASIBLE if is_infeasible else self._enforce(None)

    @guarded(RESULT.FEASIBLE)
    def consenforelax(self, solution: Any, constraints: Any, useful: int, is_infeasible: bool) -> Any:
        return RESULT.FEASIBLE if is_infeasible else self._enforce(solution)

    def consenfops(self, *arguments: Any) -> dict[str, Any]:
        return {"result": RESULT.FEASIBLE}  # In a pseudo solution, each integer is at a bound.

    def _enforce(self, solution: Any) -> Any:
        scip = self.attachment.scip
        for variable, value in self._culprits(solution):
            if split := active_split(scip, variable, value):
                branch_on(scip, *split)
                return RESULT.BRANCHED
        return RESULT.FEASIBLE

    def _culprits(self, solution: Any) -> list[tuple[int, float]]:
        """The integers, with their values, whose rounding breaks a row. The farthest from whole comes first."""
        if self._integers is None:
            self._integers = [each for each in self.model.getVars() if each.vtype() in ("BINARY", "INTEGER")]
        values = self._values(solution, self._integers)
        if not _NOISE < np.abs(values - values.round()).max(initial=0.0) <= self.model.feastol():
            return []
        with self.attachment.at_work():
            original = self.attachment.original()
            if original.program is None:
                return []
            program, x = original.written, self._values(solution, original.theirs)
            before, after = (program.row_violations(program.tape.values(at)[1:]) for at in (x, program.rounded(x)))
            broken = np.flatnonzero(after > np.maximum(before, 0.0) + 0.5 * REPORTED_TOLERANCE)
            off = np.abs(x - program.rounded(x))
            held = [each for each in program.dag.uses(program.bodies[row] for row in broken) if each < len(x)]
            return [(original.theirs[at].ptr(), x[at]) for at in sorted(held, key=lambda at: -off[at]) if off[at]]
        return []

    def _values(self, solution: Any, variables: list[Any]) -> Floats:
        return np.array([self.model.getSolVal(solution, variable) for variable in variables])
