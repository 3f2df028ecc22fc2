"""Subdivision as a worker, for models with few free variables."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from cutclient.portfolio.state import SharedState
from cutclient.portfolio.view import View
from cutclient.portfolio.worker import ROLES, Steps
from cutserver.bounds.subdivision.boxes import MOST_VERTICES, Subdivision
from cutserver.local.heuristic import Tools
from cutserver.model.presolve.presolver import Presolver

_MARGIN = 1e-5  # relative, above 1: a solver's bounds hold only within its tolerance


class SubdivisionWorker:
    name, role = "subdivision", ROLES.subdivision

    def __init__(self, presolver: Presolver, tools: Callable[[], Tools]) -> None:
        self._presolver, self._tools = presolver, tools

    def run(self, state: SharedState) -> Steps:
        if len(state.model.dag.vertices) > MOST_VERTICES:
            return
        view, admitted = View(state, self._presolver.core, self.name, state.hint.is_certified), None
        if not (boxes := self._begin(view)):
            return
        for step in itertools.count(1):
            x, program = boxes.step(view.cutoff), view.program
            # A local solve follows from a point that is the best so far, and ever more seldom from others.
            if x is not None and (view.offer(x) or (step >= 4 and step.bit_count() == 1)):
                box, tools = (program.lower, program.upper), self._tools()
                for better in tools.nlp.solve(tools.rounded(x, *box), *box, view.value):
                    view.offer(better)
            # Without a solution beside which the constraints hold exactly, the want of boxes would prove too much.
            if state.best is not admitted and (best := view.best) is not None and boxes.admits(best):
                admitted = state.best
            if admitted and admitted is state.best and boxes.bound < math.inf:
                view.prove(min(boxes.bound, view.value))
            if boxes.is_stuck or boxes.bound >= view.cutoff:
                return
            yield None

    def _begin(self, view: View) -> Subdivision | None:
        program, (lower, upper) = view.program, view.start(is_new=False).box()
        margin = _MARGIN * ~program.integer
        lower = np.maximum(program.lower, lower - margin * np.abs(lower).clip(1.0, 1e300))
        upper = np.minimum(program.upper, upper + margin * np.abs(upper).clip(1.0, 1e300))
        boxes = Subdivision.of(program, lower, upper, view.state.clock)
        self.role = ROLES.subdivision_of_few if boxes and boxes.has_few_variables else ROLES.subdivision
        return boxes
