"""Run a SCIP model within a solve's limits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyscipopt

from cutclient.libscip.control import pressed_ctrl_c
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


def optimize(model: Any, run: Run, sense: float, refresh: Callable[[], None] = lambda: None) -> None:
    """Minimise within the run's limits, reporting progress. `refresh` brings the run up to date before each report."""
    settings = run.settings
    is_resumed = model.getStage() != pyscipopt.SCIP_STAGE.PROBLEM
    spent = model.getSolvingTime() if is_resumed else 0.0
    model.setParam("limits/time", 0.0 if run.ending else min(spent + run.seconds_left, 1e20))
    model.setParam("limits/gap", min(settings.gap, 1e19))
    model.setParam("limits/absgap", min(settings.gap, 1e19))
    if settings.node_limit is not None:
        model.setParam("limits/totalnodes", min(settings.node_limit, 2**62))
    if run.progress and not is_resumed:

        def show(model: Any, event: Any) -> None:
            objective, bound = as_bound(model.getPrimalbound()), as_bound(model.getDualbound())
            refresh()
            run.report(model.getNTotalNodes(), objective, bound, sense)

        model.attachEventHandlerCallback(
            show, [pyscipopt.SCIP_EVENTTYPE.NODESOLVED, pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND]
        )
    run.is_interrupted_elsewhere = partial(pressed_ctrl_c, handle(model))
    try:
        model.optimize()
    finally:
        run.is_interrupted_elsewhere = None
