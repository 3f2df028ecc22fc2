"""Run a SCIP model within a solve's limits."""

from collections.abc import Callable
from typing import Any

import pyscipopt

from cutclient.clock import Stop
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


def optimize(
    model: Any, run: Run, sense: float, scip_sense: float = 1.0, refresh: Callable[[], None] = lambda: None
) -> None:
    """Solve within the run's limits, reporting progress. `refresh` brings the run up to date before each report."""
    settings = run.settings
    try:
        run.check()
    except Stop:
        model.setParam("limits/time", 0.0)
    else:
        model.setParam("limits/time", min(run.seconds_left, 1e20))
    model.setParam("limits/gap", min(settings.gap, 1e19))
    model.setParam("limits/absgap", min(settings.gap, 1e19))
    if settings.node_limit is not None:
        model.setParam("limits/totalnodes", min(settings.node_limit, 2**62))
    if run.progress:

        def show(model: Any, event: Any) -> None:
            objective, bound = (
                scip_sense * as_bound(value) for value in (model.getPrimalbound(), model.getDualbound())
            )
            refresh()
            run.report(model.getNTotalNodes(), objective, bound, sense)

        model.attachEventHandlerCallback(
            show, [pyscipopt.SCIP_EVENTTYPE.NODESOLVED, pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND]
        )
    model.optimize()
