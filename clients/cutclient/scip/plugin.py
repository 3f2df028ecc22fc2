"""What our SCIP plugins share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import Variable

from cutserver.arrays import INFINITE, Floats
from cutserver.result import Result

RESULT = pyscipopt.SCIP_RESULT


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
