"""SLP, successive linear programming: sparse, and unharmed by redundant equations."""

import numpy as np

from cutserver.local.linearisation import Linearisation
from cutserver.model.program import TOLERANCE
from cutserver.runtime.arrays import Flags, Floats
from cutserver.runtime.clock import Clock
from cutserver.runtime.turns import Pauses

_STEPS, _SETTLING_STEPS = 25, 6


def reach_of(x: Floats, lower: Floats, upper: Floats, nonlinear: Flags) -> Floats:
    """How far each variable may move in the widest trust region."""
    reach = np.where(np.isfinite(upper - lower), upper - lower, 10.0 * np.maximum(np.abs(x), 1.0))
    return np.where(nonlinear, np.minimum(reach, 1e3 * np.maximum(np.abs(x), 1.0)), np.inf)


def descend(
    linear: Linearisation,
    x: Floats,
    lower: Floats,
    upper: Floats,
    nonlinear: Flags,
    clock: Clock,
    allowance: float,
    radius: float = 0.25,
) -> Pauses[tuple[Floats, bool]]:
    """Successive LPs in a trust region, with a penalty on violations. Also says whether they ran out of steps."""
    reach, here, last_work = reach_of(x, lower, upper, nonlinear), linear.expand(x), clock.work + allowance
    size = linear.steepness(here)
    penalty, basis, merit = 100.0 * size[0] / np.sqrt(size[1 + linear.soft]), None, np.inf
    for step in range(_STEPS + _SETTLING_STEPS):
        began = clock.work
        yield None
        last_work += clock.work - began  # of others
        near = np.maximum(lower, here.x - radius * reach), np.minimum(upper, here.x + radius * reach)
        found = linear.solve_lp(here, *near, penalty, basis)
        if found is None and step == 0:
            radius, found = 1.0, linear.solve_lp(here, lower, upper, penalty)
        if found is None:
            break
        trial, predicted, basis = linear.expand(found[0]), found[1], linear.highs.getBasis()
        if merit - predicted <= 1e-8 * max(abs(predicted), 1.0):
            violation = linear.violations(here).max(initial=0.0)
            if violation <= 0.1 * TOLERANCE or penalty.max() > 1e7 * size[0]:
                break
            if violation > 1e-4:
                penalty = 30.0 * penalty
                merit = here.values[0] + penalty @ linear.violations(here)
                continue
        reached = trial.values[0] + penalty @ linear.violations(trial)
        share = 1.0 if merit == np.inf else (merit - reached) / max(merit - predicted, 1e-300)
        moved = float(np.max(np.abs(trial.x - here.x) / np.maximum(reach, 1e-300), initial=0.0))
        if np.isfinite(reached) and (share > 0.0 or step >= _STEPS or moved < 1e-6):
            here, merit = trial, reached
        if clock.work > last_work:
            break
        if step >= _STEPS:
            radius = max(0.1 * radius, 1e-7)
        elif share > 0.75:
            radius = min(2.0 * radius, 1.0)
        elif not share > 0.25:
            radius = 0.3 * min(radius, moved + 1e-9)
    return here.x, step >= _STEPS
