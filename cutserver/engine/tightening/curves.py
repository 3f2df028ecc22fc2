"""Narrow a column that is a function of one other to that function's true range."""

from cutserver.engine.tightening.domain import Domain, narrow, stale
from cutserver.expressions.curves.chains import Curves
from cutserver.expressions.curves.lowest import Scratch, lowest, task_for
from cutserver.runtime.jit import kernel

_SLACK = (0.0, 1e-3)  # absolute, relative
_PIECES = 40


@kernel
def sweep_curves(domain: Domain, curves: Curves, scratch: Scratch) -> None:
    for curve in range(len(curves.z)):
        x = curves.x[curve]
        if stale(domain, x):
            below = task_for(curve, 1.0, domain.lower[x], domain.upper[x], domain.integer[x])
            above = task_for(curve, -1.0, domain.lower[x], domain.upper[x], domain.integer[x])
            least = lowest(curves, below, 0.0, _SLACK, _PIECES, scratch)[0]
            most = -lowest(curves, above, 0.0, _SLACK, _PIECES, scratch)[0]
            narrow(domain, curves.z[curve], (least, most))
