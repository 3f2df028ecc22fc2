"""A direct search beside a tree. It gets a share of the counted work, which is larger while its bound is the better."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from cutclient.clock import Clock
from cutclient.direct.elimination import Elimination
from cutclient.direct.freedom import free_form
from cutclient.direct.subdivision import Subdivision
from cutclient.model.program import Program
from cutclient.model.rewriting.logarithms import gather_logarithms
from cutclient.primal.search import PrimalSearch
from cutserver.arrays import Floats

_MOST_FREE, _FEW_FREE = 10, 4  # variables
_MOST_VERTICES, _MOST_SIDES = 20_000, 200
_MARGIN = 1e-5  # relative, above 1: a solver's bounds hold only within its tolerance
# In seconds of counted work, or as multiples of the tree's.
_FIRST_TURN, _FIRST_TURN_IF_FEW = 0.3, 1.0
_IF_AHEAD, _IF_BEHIND, _IF_BEHIND_BUT_FEW = 4.0, 0.03, 0.5
# While each doubling of its work leaves less than this share of its gap, it may overdraw by this factor.
_CONVERGING, _FAITH = 0.7, 5.0
_AHEAD = 0.5  # its gap, as a multiple of the tree's
_AN_LP_FOR_A_TERM = 2e-4

Box = tuple[Floats, Floats]


class Race:
    def __init__(self, program: Program, primal: PrimalSearch, clock: Clock) -> None:
        """`program` has only core vertices, and is that of `primal`."""
        self._program, self._primal, self._clock = program, primal, clock
        self._elimination = Elimination.of(program, clock)
        self._boxes: Subdivision | None = None
        self.bound = -math.inf  # on every solution within the box that was given
        self.is_over = len(program.dag.vertices) > _MOST_VERTICES and not self._elimination
        self._tree_work = self._allowed = 0.0
        self._history: list[tuple[float, float]] = []  # after each step: its work so far, and its bound

    def open(self) -> None:
        """Before any LP: eliminate at once, if even the first LPs would take longer."""
        if self._elimination and self._elimination.cost <= _AN_LP_FOR_A_TERM * self._elimination.terms:
            self._eliminate(self._elimination)

    def run(self, tree_work: float, tree_bound: float, box: Callable[[], Box], cutoff: Callable[[], float]) -> None:
        """Take a turn, now that the tree has done this much. `box` holds a best solution, if any is to be found."""
        if self._elimination and self._elimination.cost <= _IF_AHEAD * tree_work:
            self._eliminate(self._elimination)
        if self._elimination or self.is_over or not (boxes := self._boxes or self._begin(*box())):
            return
        earned, self._tree_work = tree_work - self._tree_work, tree_work
        behind = _IF_BEHIND_BUT_FEW if boxes.dimensions <= _FEW_FREE else _IF_BEHIND
        self._allowed += earned * (_IF_AHEAD if _is_ahead(boxes.bound, tree_bound, cutoff()) else behind)
        steps = len(self._history)
        try:
            while not self.is_over and (boxes.work < self._allowed or self._is_converging(cutoff())):
                self._step(boxes, cutoff())
                self.is_over = boxes.is_stuck or boxes.bound >= cutoff()
        finally:
            if len(self._history) > steps:
                self._publish(boxes)

    def _is_converging(self, cutoff: float) -> bool:
        work, bound = self._history[-1]
        earlier = self._history[bisect.bisect(self._history, (0.5 * work, math.inf)) - 1][1]
        return cutoff - bound < _CONVERGING * (cutoff - earlier) < math.inf and work < _FAITH * self._allowed

    def _publish(self, boxes: Subdivision) -> None:
        """Without a solution beside which the constraints hold exactly, the want of boxes would prove too much."""
        x = self._primal.incumbent.x
        if x is not None and boxes.bound < math.inf and boxes.admits(x):
            self.bound = boxes.bound

    def _eliminate(self, elimination: Elimination) -> None:
        self._elimination, self.is_over = None, True  # It is not begun again if the time runs out.
        self.bound, x = elimination.solve()
        self._primal.incumbent.offer(x)

    def _begin(self, lower: Floats, upper: Floats) -> Subdivision | None:
        program = self._program
        margin = _MARGIN * ~program.integer
        lower = np.maximum(program.lower, lower - margin * np.abs(lower).clip(1.0, 1e300))
        upper = np.minimum(program.upper, upper + margin * np.abs(upper).clip(1.0, 1e300))
        free = free_form(gather_logarithms(program), lower, upper, _MOST_FREE) if (lower <= upper).all() else None
        if free is None or len(free.sides) > _MOST_SIDES:
            self.is_over = True
            return None
        self._boxes = Subdivision(free, lower, upper, program.integer, self._clock)
        self._allowed = _FIRST_TURN_IF_FEW if len(free.chosen) <= _FEW_FREE else _FIRST_TURN
        return self._boxes

    def _step(self, boxes: Subdivision, cutoff: float) -> None:
        """A local solve follows from a point that is the best so far, and ever more seldom from others."""
        program, x = self._program, boxes.step(cutoff)
        self._history.append((boxes.work, boxes.bound))
        steps = len(self._history)
        if x is not None:
            x = np.where(program.integer, x.round(), x).clip(program.lower, program.upper)
            if self._primal.incumbent.offer(x) or (steps >= 4 and steps.bit_count() == 1):
                self._primal.polish(x, program.lower, program.upper)


def _is_ahead(bound: float, tree_bound: float, cutoff: float) -> bool:
    best = cutoff if cutoff < math.inf else bound + max(abs(bound), 1.0)
    return bound > -math.inf and best - bound < _AHEAD * (best - tree_bound)
