"""The penalty alternating direction method (Geißler, Morsi, Schewe and Schmidt 2017), for a first solution.

Each side of the products is fixed in turn, and a MIP minimises the nonlinear rows' violation. The penalties of those
that stay violated rise. With the objective left out the MIPs are quick, and other heuristics improve what it finds.
"""

from collections.abc import Iterator

import numpy as np

from cutserver.local.heuristic import Start, Tools
from cutserver.local.linearisation import MipLimits
from cutserver.model.program import TOLERANCE
from cutserver.runtime.arrays import Floats

_TURNS, _RISE = 8, 3.0
_LIMITS = MipLimits(gap=0.05, solutions=3, nodes=30)
_AT_FIRST = 1e-3  # the penalty in an opening LP, which still has the objective
_PATIENCE = 0.3  # deterministic seconds in which cheaper means may find a solution


def search(tools: Tools, start: Start) -> Iterator[Floats | None]:
    program, linear = tools.program, tools.nlp.linear
    lower, upper = program.lower, program.upper  # A tree's box may hold only the best solutions, and any will do.
    if start.best is not None or tools.clock.work < _PATIENCE:
        return
    # The first search is from 0, where most units are off and few rows are in conflict.
    penalty, x = np.ones(len(linear.soft)), np.clip(start.point * tools.memory.get(__name__, 0.0), lower, upper)
    tools.memory[__name__] = 1.0
    x = opening[0] if (opening := linear.solve_lp(linear.expand(x), lower, upper, _AT_FIRST * penalty)) else x
    for turn in range(_TURNS):
        fixed = tools.nlp.covers.pair[turn % 2] & ~program.integer
        box = np.where(fixed, x, lower), np.where(fixed, x, upper)
        if (found := linear.solve_mip(linear.expand(x), *box, _LIMITS, penalty, np.zeros(len(x)))) is None:
            return
        yield (x := found)
        is_violated = linear.violations(linear.expand(x)) > TOLERANCE
        penalty = np.where(is_violated, _RISE * penalty, penalty)
        if turn % 2 or not is_violated.any():
            for end in tools.nlp.solve(x, lower, upper, np.inf):
                yield end
                if end is not None and end is not x and program.value_if_feasible(end) < np.inf:
                    return
            if program.value_if_feasible(x) < np.inf:
                return
            yield None
