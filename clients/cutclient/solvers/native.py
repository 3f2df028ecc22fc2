"""The solvers `scip` and `scip-alone`, in which SCIP keeps its own nonlinear constraints."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pyscipopt

from cutclient.clock import Clock, Stop
from cutclient.connection.starting import Start
from cutclient.libscip.library import handle
from cutclient.libscip.lp import Variables
from cutclient.model.program import TOLERANCE, Program
from cutclient.scip.attach import attach
from cutclient.solvers.doubts import RESOLUTION, tightened
from cutclient.solvers.outcome import Verdict
from cutclient.solvers.run import Run
from cutclient.solvers.scip_run import STATUSES, follow, limit_gap, optimize
from cutclient.solvers.to_scip import to_scip
from cutserver.arrays import Floats, as_bound
from cutserver.options import Family

PAUSED = "paused"
_REPAIR_SECONDS = 0.5
_SECOND_TRY = 0.1  # of the gap


class Native:
    """One SCIP model, which may be solved further after a limit. Without `start`, SCIP works alone."""

    def __init__(self, program: Program, start: Start | None, run: Run) -> None:
        self._program, self._run = program, run
        self.model, variables = to_scip(program, run)
        self._variables = Variables(handle(self.model), [variable.ptr() for variable in variables])
        self._own = variables if self.model.getNVars() == len(program.lower) else None
        self._attachment = start and attach(self.model, start, run.settings.families, program if self._own else None)
        if self._attachment:
            self._attachment.allows_direct_search = run.settings.allows_direct_search
            self._attachment.stops_the_clock = False
        self._counted: dict[str, int] = {}
        self.latest: Floats | None = None  # SCIP's best solution, which any thread may read
        self.model.attachEventHandlerCallback(self._note_solution, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
        follow(self.model, run, self._reported)

    def _reported(self, bound: float) -> float:
        if self._run.progress:
            self._count_cuts()
        return bound

    def _note_solution(self, model: Any, event: Any = None) -> None:
        if (values := self._variables.best_values()) is not None:
            self.latest = values[: len(self._program.lower)]
            limit_gap(model, self._run, model.getSolObjVal(model.getBestSol()))

    def offer(self, x: Floats) -> None:
        """Give a paused solve a solution, which SCIP checks."""
        if self._own:
            solution = self.model.createOrigSol()
            for variable, value in zip(self._own, x.tolist(), strict=True):
                self.model.setSolVal(solution, variable, value)
            self.model.trySol(solution, printreason=False)

    def solve(self, work: float = math.inf) -> Verdict:
        """With the service, the status is PAUSED once this much more counted work is done."""
        model, run, attachment = self.model, self._run, self._attachment
        if attachment:
            attachment.pause_at = work + (attachment.work_so_far() if attachment.has_paused else 0.0)
            attachment.has_paused = False
        try:
            self._note_solution(model)
            optimize(model, run)
            if model.getStatus() == "gaplimit" and not self._is_closed():
                limit_gap(model, run, model.getPrimalbound(), share=_SECOND_TRY)
                optimize(model, run)
        except Exception as error:  # PySCIPOpt raises plain exceptions, as for an LP that SCIP cannot solve
            return Verdict("unresolved", f"SCIP stopped: {error}", None, -math.inf, -math.inf, 0)
        self._count_cuts()
        status = "interrupted" if run.interrupted else STATUSES.get(model.getStatus(), "unresolved")
        if status == "interrupted" and attachment and attachment.has_paused and not run.interrupted:
            status = run.ending or PAUSED
        reason = None if status != "unresolved" else f"SCIP ended with the status {model.getStatus()}"
        bound, nodes = as_bound(model.getDualbound()), model.getNTotalNodes()
        root = as_bound(model.getDualboundRoot()) if nodes > 1 else bound
        if attachment:
            bound = max(bound, min(attachment.direct_bound, as_bound(model.getPrimalbound())))
        return Verdict(status, reason, self._best_solution(), bound, min(root, bound), nodes)

    def _is_closed(self) -> bool:
        """By the objective in the model itself, which SCIP's tolerances may have put above SCIP's own value."""
        x = self._best_solution()
        return x is None or self._run.gap.is_closed(
            self._program.assess(tightened(self._program, x))[0], self.model.getDualbound(), RESOLUTION
        )

    def _count_cuts(self) -> None:
        for label, count in self._attachment.report.cuts.items() if self._attachment else ():
            self._run.cuts[Family._parse(label, "report.cuts")] += count - self._counted.get(label, 0)
            self._counted[label] = count

    def _best_solution(self) -> Floats | None:
        """If undoing SCIP's presolve has left it outside the tolerance, a local solve repairs it."""
        program, values = self._program, self._variables.best_values()
        if values is None:
            return None
        x = program.rounded(values[: len(program.lower)])
        tidy = np.clip(x, program.lower, program.upper) + 0.0
        for candidate in (tidy, x):
            if program.assess(candidate)[1] <= TOLERANCE:
                return candidate
        if program.has_logic:
            return x
        from cutclient.primal.search import PrimalSearch

        search = PrimalSearch(program, Clock(_REPAIR_SECONDS))
        with suppress(Stop):
            search.polish(tidy, program.lower, program.upper)
        return x if search.incumbent.x is None else search.incumbent.x
