"""Subdivision as a worker, for models with few free variables."""

import itertools
import math

import numpy as np

from cutserver.bounds.subdivision.boxes import Subdivision
from cutserver.portfolio.view import View
from cutserver.portfolio.worker import Steps
from cutserver.portfolio.workers.heuristics import offer_all

_MARGIN = 1e-5  # relative, above 1: a solver's bounds hold only within its tolerance


def subdivide(view: View) -> Steps:
    state, program, (lower, upper) = view.state, view.program, view.start(is_new=False).box()
    view.is_certified, margin = state.hint.is_certified, _MARGIN * ~program.integer
    lower = np.maximum(program.lower, lower - margin * np.abs(lower).clip(1.0, 1e300))
    upper = np.minimum(program.upper, upper + margin * np.abs(upper).clip(1.0, 1e300))
    if not (boxes := Subdivision.of(program, lower, upper, state.clock)):
        return
    admitted, box = None, (program.lower, program.upper)
    for step in itertools.count(1):
        x = boxes.step(view.cutoff)
        # A local solve follows from a point that is the best so far, and ever more seldom from others.
        if x is not None and (view.offer(x) or (step >= 4 and step.bit_count() == 1)):
            yield from offer_all(state.tools.nlp.solve(state.tools.rounded(x, *box), *box, view.value), view)
        # Where the constraints hold only within the tolerance, the want of boxes would prove too much.
        if state.best is not admitted and (best := view.best) is not None and boxes.admits(best):
            admitted = state.best
        view.prove(boxes.bound if admitted is state.best and boxes.bound < math.inf else -math.inf)
        if boxes.is_stuck or boxes.bound >= view.cutoff:
            return
        yield None
