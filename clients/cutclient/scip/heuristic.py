"""Our search for solutions, as a heuristic of SCIP's, within a counted share of the work."""

import math
from typing import Any

import pyscipopt

from cutclient.scip.attachment import Plugin
from cutclient.scip.callbacks import NAME, RESULT, guarded

_TIMING = pyscipopt.SCIP_HEURTIMING
_PRIORITY = -1_500_000  # after SCIP's rounding, before its own local solves
_HEAD_START = 0.03  # seconds of counted work that SCIP gets to itself; most easy models end within it
_FIRST_BUDGET = 0.15
_SHARE_WITH, _SHARE_WITHOUT = 0.25, 1.0  # of SCIP's work, with and without a solution
_DISCOURAGEMENT_WITH, _DISCOURAGEMENT_WITHOUT = 0.6, 0.15  # each failure in a row adds this to the share's divisor


class Heuristic(Plugin, pyscipopt.Heur):
    def include(self, model: Any) -> None:
        timing = _TIMING.BEFORENODE | _TIMING.DURINGLPLOOP | _TIMING.AFTERLPNODE
        model.includeHeur(self, NAME, "local search from the LP's points", "Z", priority=_PRIORITY, timingmask=timing)

    def heurinit(self) -> None:
        self._due = 0.0 if self.attachment.shape.is_dense else _HEAD_START  # by SCIP's work

    @guarded(RESULT.DIDNOTRUN)
    def heurexec(self, timing: int, is_infeasible: bool) -> Any:
        attachment, model = self.attachment, self.model
        work = attachment.work_so_far()
        if attachment.pause_if_due(work):
            return RESULT.DIDNOTRUN
        if work < self._due or is_infeasible or not attachment.shape.is_nonlinear:
            return RESULT.DIDNOTRUN
        has_point = timing != _TIMING.BEFORENODE and model.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        if not has_point and model.getDepth() > 0 and model.getParam("lp/solvefreq") > 0:
            return RESULT.DIDNOTRUN
        found = attachment.report.solutions
        with attachment.at_work():
            self._search(work)
        return RESULT.FOUNDSOL if attachment.report.solutions > found else RESULT.DIDNOTFIND

    def _search(self, work: float) -> None:
        original, report = self.attachment.original(), self.attachment.report
        if original.program is None:
            self._due = math.inf
            return
        search, program = original.search, original.program
        report.solutions += original.exchange_solutions()
        try:
            search.improve(original.point(original.variables.current_values()), program.lower, program.upper)
        finally:
            report.solutions += original.exchange_solutions()
            has_solution = original.best_value < math.inf
            share = _SHARE_WITH if has_solution else _SHARE_WITHOUT
            share /= 1.0 + (_DISCOURAGEMENT_WITH if has_solution else _DISCOURAGEMENT_WITHOUT) * search.failures
            self._due = (search.work - _FIRST_BUDGET) / share
