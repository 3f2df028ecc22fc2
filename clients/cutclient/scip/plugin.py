"""What our SCIP plugins share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Variable

from cutclient.run import Run, Stop
from cutserver.arrays import INFINITE, Floats, as_bound
from cutserver.result import Result

RESULT = pyscipopt.SCIP_RESULT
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


def guarded(fallback: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Keep a callback's exception in `self.error` and interrupt the solve. SCIP would lose it, or even carry on."""

    def decorate(callback: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(callback)
        def call(self: Any, *arguments: Any) -> dict[str, Any]:
            if self.error is None:
                try:
                    return {"result": callback(self, *arguments)}
                except BaseException as error:
                    self.fail(error)
            return {"result": fallback}

        return call

    return decorate


def local_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    return _bounds(variables, Variable.getLbLocal), _bounds(variables, Variable.getUbLocal)


def global_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    return _bounds(variables, Variable.getLbGlobal), _bounds(variables, Variable.getUbGlobal)


def _bounds(variables: list[Any], getter: Callable[[Any], float]) -> Floats:
    values = np.fromiter(map(getter, variables), float, len(variables))
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)


def apply_bounds(model: Any, variables: list[Any], reply: Result, lower: Floats, upper: Floats) -> Any:
    """Pass on the bounds that SCIP would not ignore as too small a gain: CUTOFF, REDUCEDDOM or DIDNOTFIND."""
    if reply.infeasible:
        return RESULT.CUTOFF
    bounds = reply.bounds
    old_lower, old_upper, result = lower[bounds.column], upper[bounds.column], RESULT.DIDNOTFIND
    gain = 0.05 * np.minimum(old_upper - old_lower, 1e10)
    for tighten, new, worth in (
        (model.tightenVarLb, bounds.lower, bounds.lower > old_lower + gain),
        (model.tightenVarUb, bounds.upper, bounds.upper < old_upper - gain),
    ):
        for column, value in zip(bounds.column[worth].tolist(), new[worth].tolist(), strict=True):
            infeasible, tightened = tighten(variables[column], value)
            if infeasible:
                return RESULT.CUTOFF
            result = RESULT.REDUCEDDOM if tightened else result
    return result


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
