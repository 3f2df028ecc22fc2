"""Local solves of the NLP that is left when the integers are fixed: SLP, and then SQP where the program is small."""

from collections.abc import Iterator

import numpy as np

from cutserver import costs
from cutserver.arrays import Floats
from cutserver.clock import Clock
from cutserver.local.slp import Slp
from cutserver.model.program import Program

_DENSE_WORK = 60**2 * 150  # variables squared times constraints, up to which SQP's dense steps are quick
_ALWAYS_CREEPS = 4  # times in a row
_SLP_ANYWAY, _SQP_ANYWAY = 8, 4  # one solve in this many tries each method, though it seems not to be needed


class LocalSolver:
    def __init__(self, program: Program, clock: Clock) -> None:
        self._program, self._clock, self.slp = program, clock, Slp(program, clock)
        self._evaluation = costs.evaluation(len(program.tape.pattern[1]))
        self._solves = self._creeps = 0
        self._tried: set[bytes] = set()

    def has_tried(self, x: Floats) -> bool:
        """Whether a solve has had these values of the integers, if there are any."""
        return bool(self._program.integer.any()) and self._key(x) in self._tried

    def solve(self, x: Floats, lower: Floats, upper: Floats, best_value: float) -> Iterator[Floats]:
        """Yields the start, and each method's end. SLP ends quickly at a vertex, but creeps to any other optimum."""
        program = self._program
        self._tried.add(self._key(x))
        self._solves += 1
        self._clock.charge(self._evaluation)
        yield x
        lower, upper = np.where(program.integer, x, lower), np.where(program.integer, x, upper)
        if not (free := np.count_nonzero(lower < upper)):
            return
        is_small = free**2 * (free + len(program.bodies)) <= _DENSE_WORK
        if not is_small or self._creeps < _ALWAYS_CREEPS or not self._solves % _SLP_ANYWAY:
            x, has_crept = self.slp.descend(x, lower, upper)
            self._creeps = self._creeps + 1 if has_crept else 0
            yield x
            is_promising = best_value == np.inf or program.value_if_feasible(x) < best_value
            if not is_small or not (has_crept or is_promising or not self._solves % _SQP_ANYWAY):
                return
        yield self.descend(x, lower, upper)

    def descend(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """By a quasi-Newton method, with the integers relaxed."""
        from cutserver.local.quasi_newton import descend  # scipy is slow to load

        x, evaluations = descend(self._program, x, lower, upper, self._clock)
        self._clock.charge(max(evaluations, 1) * self._evaluation)
        return x

    def _key(self, x: Floats) -> bytes:
        return self._program.rounded(x)[self._program.integer].tobytes()
