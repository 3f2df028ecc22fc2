"""The solvers `scip` and `scip-alone`, in which SCIP keeps its own nonlinear constraints."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from cutclient.clock import Clock, Stop
from cutclient.connection.interface import Service
from cutclient.errors import ModelError
from cutclient.model.program import TOLERANCE, Program
from cutclient.model.read import variables_of
from cutclient.primal.incumbent import allowance
from cutclient.primal.search import PrimalSearch
from cutclient.scip.separator import strengthen
from cutclient.solvers.export import to_scip
from cutclient.solvers.outcome import Verdict
from cutclient.solvers.run import Run
from cutclient.solvers.scip_run import STATUSES, optimize
from cutserver.arrays import Floats, as_bound
from cutserver.options import Family

_HUGE = 1e15  # SCIP stops at solutions of this size on a model that it cannot bound
_REPAIR_SECONDS = 0.5


def solve_natively(program: Program, model: Any, service: Service | None, run: Run) -> Verdict:
    """`model` is the program as SCIP read it, or None."""
    if run.settings.debug_solution is not None or run.settings.reduced:
        raise ModelError("a debug solution and the reduced form need the solver bnb or scip-conshdlr")
    sign = 1.0 if model is None else program.sense
    model, variables = to_scip(program) if model is None else (model, variables_of(model))
    report = strengthen(model, service, families=run.settings.families) if service else None

    def count_cuts() -> None:
        for label, count in report.cuts.items() if report else ():
            run.cuts[Family._parse(label, "report.cuts")] = count

    try:
        optimize(model, run, program.sense, sign, count_cuts)
    except Exception as error:  # PySCIPOpt raises plain exceptions, as for an LP that SCIP cannot solve
        return Verdict("unresolved", f"SCIP stopped: {error}", None, -math.inf, -math.inf, 0)
    count_cuts()
    status = "interrupted" if run.interrupted else STATUSES.get(model.getStatus(), "unresolved")
    reason = None if status != "unresolved" else f"SCIP ended with the status {model.getStatus()}"
    bound = sign * as_bound(model.getDualbound())
    root = sign * as_bound(model.getDualboundRoot()) if model.getNTotalNodes() > 1 else bound
    x = _best_solution(program, model, variables)
    if status == "optimal" and x is not None:
        value = program.assess(x)[0]
        if abs(value) > _HUGE or value - bound > 2 * allowance(run.settings.gap, value) + 1e-6:
            status, reason = "unresolved", "SCIP's answer does not stand up in the model's own terms"
            bound = -math.inf if abs(value) > _HUGE else bound
    return Verdict(status, reason, x, bound, min(root, bound), model.getNTotalNodes())


def _best_solution(program: Program, model: Any, variables: list[Any]) -> Floats | None:
    """SCIP's best solution. If undoing its presolve has left that outside the tolerance, a local solve repairs it."""
    if not model.getNSols():
        return None
    best = model.getBestSol()
    x = np.array([model.getSolVal(best, variable) for variable in variables])
    tidy = np.clip(np.where(program.integer, x.round(), x), program.lower, program.upper) + 0.0
    for candidate in (tidy, x):
        if program.assess(candidate)[1] <= TOLERANCE:
            return candidate
    search = PrimalSearch(program, Clock(_REPAIR_SECONDS))
    with suppress(Stop):
        search.polish(tidy, program.lower, program.upper)
    return x if search.incumbent.x is None else search.incumbent.x
