"""Run a SCIP model within a solve's limits."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import pyscipopt

from cutclient.libscip.control import pressed_ctrl_c, print_errors_plainly
from cutclient.libscip.library import handle
from cutclient.solvers.run import Run
from cutserver.arrays import as_bound

STATUSES = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "timelimit": "time_limit",
    "nodelimit": "node_limit",
    "totalnodelimit": "node_limit",
    "userinterrupt": "interrupted",
}
_SHARE_OF_THE_GAP = 0.98  # the rest is for what SCIP's tolerances take off its solution's objective
_EVENTS = pyscipopt.SCIP_EVENTTYPE


def follow(model: Any, run: Run, proved: Callable[[float], float]) -> None:
    """Report SCIP's progress to the run. `proved` gives the solve's bound from SCIP's."""

    def report(model: Any, event: Any) -> None:
        run.report(model.getNTotalNodes(), as_bound(model.getPrimalbound()), proved(as_bound(model.getDualbound())))

    model.attachEventHandlerCallback(report, [_EVENTS.NODESOLVED, _EVENTS.BESTSOLFOUND])


def limit_gap(model: Any, run: Run, objective: float, share: float = 1.0) -> None:
    """SCIP's relative gap is not ours, so it gets an absolute one for each best objective."""
    if objective < math.inf:
        model.setParam("limits/absgap", min(share * _SHARE_OF_THE_GAP * run.gap.allowance(objective), 1e19))


def optimize(model: Any, run: Run) -> None:
    """Minimise within the run's limits. Other threads run meanwhile, so that a watchdog can."""
    spent = model.getSolvingTime() if model.getStage() != pyscipopt.SCIP_STAGE.PROBLEM else 0.0
    model.setParam("limits/time", 0.0 if run.ending else min(spent + run.seconds_left, 1e20))
    if run.settings.node_limit is not None:
        model.setParam("limits/totalnodes", min(run.settings.node_limit, 2**62))
    print_errors_plainly()
    run.is_interrupted_elsewhere = partial(pressed_ctrl_c, handle(model))
    try:
        model.optimizeNogil()
    finally:
        run.is_interrupted_elsewhere = None
