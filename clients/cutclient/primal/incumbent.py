"""The best solution so far. Nothing becomes it without passing the model's own constraints."""

import math

import numpy as np

from cutclient.gap import Gap
from cutclient.model.program import TOLERANCE, Program
from cutserver.arrays import Floats

_LARGEST = 1e18  # an objective goes into rows, where 1e20 would read as infinite


class Incumbent:
    def __init__(self, program: Program, gap: Gap) -> None:
        self._program, self._gap = program, gap
        self.x: Floats | None = None
        self.value = self.cutoff = math.inf  # a node whose bound reaches `cutoff` cannot matter

    def offer(self, point: Floats) -> bool:
        """Take a point's variables, moved into their bounds and rounded, if they are feasible and better."""
        program = self._program
        x = np.clip(point[: len(program.lower)], program.lower, program.upper)
        x[program.integer] = x[program.integer].round()
        value, violation = program.assess(x)
        if violation > 0.9 * TOLERANCE or abs(value) > _LARGEST or not value < self.value - 1e-12 * abs(value):
            return False
        self.x, self.value, self.cutoff = x + 0.0, value, self._gap.cutoff(value)
        return True
