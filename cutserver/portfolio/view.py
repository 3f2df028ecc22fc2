"""The shared state as one worker sees it: in the variables and units of its own presolved program."""

import math
from collections.abc import Callable, Mapping
from functools import cache

import numpy as np

from cutserver.local.heuristic import Start
from cutserver.model.presolve.presolver import Box, Postsolve
from cutserver.model.program import TOLERANCE
from cutserver.portfolio.state import Hint, Proof, SharedState, Tally
from cutserver.runtime.arrays import Floats

_LARGEST = 1e18  # an objective goes into rows, where 1e20 would read as infinite
_MUCH_WEAKER = 2.0  # times the gap
_FARTHEST = 1e9  # of a suggested value


class View:
    def __init__(self, state: SharedState, postsolve: Postsolve, source: str, is_certified: bool = True) -> None:
        """Unless it `is_certified`, its bounds and boxes rest on SCIP's tolerances."""
        self.state, self.postsolve, self.source, self.is_certified = state, postsolve, source, is_certified
        self.program, self.units = postsolve.program, postsolve.objective_units
        self.box: Callable[[], Box] = lambda: (self.program.lower, self.program.upper)  # for its hints
        self._relaxed_value = self._relaxed_cutoff = math.inf  # of a solution on the wrong side of a jump

    @property
    def value(self) -> float:
        return self._within_reach(min(self.state.value, self._relaxed_value))

    @property
    def cutoff(self) -> float:
        return self._within_reach(min(self.state.cutoff, self._relaxed_cutoff))

    @property
    def best(self) -> Floats | None:
        return self.state.best and self.postsolve.inward(self.state.best.x)

    def offer(self, point: Floats, tolerance: float = 0.9 * TOLERANCE, clips: bool = True) -> bool:
        """Its integers are rounded, and with `clips` it is moved into its bounds. It must hold in this program too."""
        program = self.program
        x = point[: len(program.lower)]
        x = program.rounded(x.clip(program.lower, program.upper) if clips else x)
        value = program.value_if_feasible(x, tolerance)
        if not (value < self.value and abs(value) < _LARGEST):
            return False
        if self.postsolve.is_relaxation:
            self._relaxed_value = self.units.outward(value)
            self._relaxed_cutoff = self._relaxed_value - 0.9 * self.state.gap.allowance(self._relaxed_value)
        return self.state.offer(self.postsolve.outward(x), self.source)

    def suggest(self, point: Floats, is_promising: bool = False) -> None:
        """A much weaker relaxation than the best has little to say."""
        state = self.state
        if self.source in state.proofs and state.value - state.proofs[self.source].bound > _MUCH_WEAKER * (
            state.value - state.bound
        ):
            return
        state.hint = Hint(self.postsolve.unscaled(point), self.outward_box, is_promising, self.is_certified)

    def start(self, is_new: bool) -> Start:
        """For a heuristic, from the latest hint."""
        hint, postsolve = self.state.hint, self.postsolve
        point = postsolve.inward(np.nan_to_num(hint.point).clip(-_FARTHEST, _FARTHEST))
        box = cache(lambda: postsolve.inward_box(hint.box()))
        return Start(point, box, is_new, is_new and hint.is_promising, self.best, self.value)

    def prove(self, bound: float, resolution: float = 0.0) -> None:
        if not self.postsolve.is_restriction:
            bound = self.units.outward(min(bound, self.value) if self.is_certified else bound)
            self.state.prove(self.source, Proof(bound, self.is_certified, resolution))

    def count(self, nodes: int, root_bound: float, cuts: Mapping[str, int], calls: int = 0) -> None:
        self.state.count(self.source, Tally(nodes, self.units.outward(root_bound), cuts, calls))

    def _within_reach(self, value: float) -> float:
        """A worker knows nothing of a value that is too large for it to work with."""
        return inward if abs(inward := self.units.inward(value)) < _LARGEST else math.inf

    def outward_box(self) -> Box:
        lower, upper = (self.program.lower, self.program.upper) if self.postsolve.is_restriction else self.box()
        return self.postsolve.unscaled(lower), self.postsolve.unscaled(upper)
