"""FBBT on a program's linear rows, for heuristics: what fixing some variables does to the others. It proves nothing."""

import numpy as np

from cutserver import costs
from cutserver.arrays import Flags, Floats, owners
from cutserver.clock import Clock
from cutserver.model.program import TOLERANCE, Program

Box = tuple[Floats, Floats]
_ROUNDS = 20
_WORTH_A_ROUND = 0.05  # of a variable's range


class LinearRows:
    """Each finite side of a linear row, as weights·x ≤ side."""

    def __init__(self, program: Program, clock: Clock) -> None:
        self._program, self._clock = program, clock
        (start, column), (constant, entries) = program.tape.pattern, program.tape.jacobian(np.zeros(len(program.lower)))
        row, count = owners(start) - 1, len(program.bodies)
        sides = np.concatenate([program.row_upper - constant[1:], constant[1:] - program.row_lower])
        self._side = np.where(np.tile(program.is_linear, 2), sides, np.inf)
        own = row >= 0
        row, column = np.concatenate([row[own], row[own] + count]), np.tile(column[own], 2)
        weight = np.concatenate([entries[own], -entries[own]])
        kept = np.isfinite(self._side[row]) & (weight != 0)
        self._row, self._column, self._weight = row[kept], column[kept], weight[kept]
        self._is_rising = self._weight > 0
        self._room = TOLERANCE * np.maximum(np.abs(self._side), 1.0)

    def tighten(self, lower: Floats, upper: Floats) -> Box | None:
        """None if the rows cannot hold."""
        integer = self._program.integer
        for _ in range(_ROUNDS):
            if (box := self._implied(lower, upper, np.ones(len(self._row), bool))) is None:
                return None
            low = np.where(integer, np.ceil(box[0] - TOLERANCE), box[0])
            high = np.where(integer, np.floor(box[1] + TOLERANCE), box[1])
            if (integer & (low > high)).any():
                return None
            worth = _WORTH_A_ROUND * np.minimum(upper - lower, 1e9)
            has_moved = ((low > lower + worth) | (high < upper - worth)).any()
            lower, upper = _uncrossed(low, high, lower, upper)
            if not has_moved:
                break
        return lower, upper

    def reduce(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Flags] | None:
        """For an interior-point method, which needs an interior: bounds with the variables fixed that the rows fix,
        and with the rows of one variable taken in. Then the rows that those bounds make redundant."""
        if (box := self.tighten(lower, upper)) is None:
            return None
        is_fixed = box[1] - box[0] <= 1e-9 * np.minimum(np.abs(box[0]), 1e9).clip(1e-2)
        lower, upper = np.where(is_fixed, box[0], lower), np.where(is_fixed, box[0], upper)
        free = np.bincount(self._row, (lower < upper)[self._column], len(self._side))
        box = self._implied(lower, upper, (free[self._row] == 1) & (lower < upper)[self._column])
        lower, upper = _uncrossed(*box, lower, upper) if box else (lower, upper)
        most = np.where(self._is_rising, upper[self._column], lower[self._column]) * self._weight
        holds = (free <= 1) | (np.bincount(self._row, most, len(self._side)) <= self._side)
        return lower, upper, holds.reshape(2, -1).all(axis=0) & self._program.is_linear

    def _implied(self, lower: Floats, upper: Floats, used: Flags) -> Box | None:
        """One pass, in which only the `used` entries give bounds."""
        self._clock.charge(costs.propagation(len(self._row)))
        row, column, weight, count = self._row, self._column, self._weight, len(self._side)
        least = np.where(self._is_rising, lower[column], upper[column]) * weight
        is_endless = np.isinf(least)
        least[is_endless] = 0.0
        endless, slack = np.bincount(row, is_endless, count), self._side - np.bincount(row, least, count)
        if ((endless == 0) & (slack < -self._room)).any():
            return None
        bound, used = (slack[row] + least) / weight, used & (endless[row] == is_endless)
        lower, upper, above, below = lower.copy(), upper.copy(), used & self._is_rising, used & ~self._is_rising
        np.minimum.at(upper, column[above], bound[above])
        np.maximum.at(lower, column[below], bound[below])
        return lower, upper


def _uncrossed(low: Floats, high: Floats, lower: Floats, upper: Floats) -> Box:
    """Bounds that cross by rounding meet within the old ones."""
    middle = np.clip(np.where(low > high, 0.5 * (low + high), 0.0), lower, upper)
    return np.where(low > high, middle, low), np.where(low > high, middle, high)
