"""The one check of a solution, whoever found it.

A point must hold in the model as it was written, and also with the faint rows scaled up as the solvers get them. And
its objective must be its own: where a small violation or mere rounding buys a large gain, as in t·(1 − y²) for a huge t
and y just above 1, the point is moved back into the constraints or refused.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cutserver.model.presolve.conditioning import with_rows_in_scale
from cutserver.model.presolve.scaling import scale_huge_rows
from cutserver.model.program import REPORTED_TOLERANCE, TOLERANCE, Program
from cutserver.problem import Rows
from cutserver.runtime.arrays import Floats, owners, starts
from cutserver.runtime.clock import Clock

if TYPE_CHECKING:
    from cutserver.model.presolve.presolver import Presolver

_UNEARNED = 1e-4  # of the objective's size: the most that the tolerance may be worth
# How far a point may be moved, in distances to the farthest constraint. Where two meet at a small angle, that is far.
_ROOMS = (1e1, 1e4, 1e7, 1e10)
_FAR = 1e10  # from here, a variable without bounds may have gone out only to gain from the others' last digits
_CHEAP = 300  # variables, up to which an LP for each solution is
_STEPS = 8  # of Newton's method, which only halves the distance at the apex of a cone
_EPSILON = float(np.finfo(float).eps)


class Check:
    def __init__(self, presolver: "Presolver") -> None:
        self._presolver = presolver
        self.also: Callable[[Floats], bool] = lambda x: True  # what else a solution must meet

    def value(self, x: Floats) -> float:
        """The objective, or infinity unless the point holds."""
        value = self._written.value_if_feasible(x, REPORTED_TOLERANCE)
        is_within = all(lower <= x[each] <= upper for each, lower, upper in self._written.far_bounds)
        if value < math.inf and not (is_within and self.also(x)):
            return math.inf
        if value < math.inf and (in_scale := self._in_scale):
            program, unit = in_scale
            return value if program.value_if_feasible(x / unit, REPORTED_TOLERANCE) < math.inf else math.inf
        return value

    def earned(self, x: Floats, size: float) -> Floats | None:
        """For a point that holds: itself, or a nearby one whose objective owes less to the tolerance, or None.

        `size` is that of the objective, without a large constant.
        """
        core = self._presolver.core
        program, most = core.program, _UNEARNED * size * core.objective_units.scale
        first = y = core.inward(x)
        is_endless = np.isinf(program.upper - program.lower)
        has_an_endless_factor = len(y) <= _CHEAP and is_endless.any() and not program.is_affine(program.objective)
        for _ in range(_STEPS):
            values, entries = program.tape.jacobian(y)
            slopes = _slopes(program, entries)
            is_far = (np.abs(y) > _FAR) & is_endless
            is_inside = (program.lower < y) & (y < program.upper)
            play = np.where(is_inside & ~is_far, TOLERANCE * np.abs(y).clip(1.0), _EPSILON * np.abs(y))
            if is_far.any() and not program.is_affine(program.objective) and slopes @ play > most:
                return None
            distance = _distance(program, values, entries)
            # Where two constraints touch, the way back is the distance's root. An endless factor can live on that.
            may_gain = slopes.sum() * (max(distance, math.sqrt(distance)) if has_an_endless_factor else distance) > most
            if not may_gain or (step := _step_inside(program, y, values, entries, distance)) is None:
                break
            y = y + step
        moved = core.outward(y)
        is_near = np.allclose(core.unscaled(first), self._presolver.folding.without_carriers(x), 1e-4, 1e-4)
        before, after = (self._written.tape.values(each)[0] for each in (x, moved))
        if is_near and after - before > _UNEARNED * size:
            is_mostly_earned = after - before < 0.5 * size  # Otherwise what is left is hardly its own either.
            return moved if is_mostly_earned and self.value(moved) < math.inf else None
        return x

    @cached_property
    def _written(self) -> Program:
        return scale_huge_rows(self._presolver.model)

    @cached_property
    def _in_scale(self) -> tuple[Program, Floats] | None:
        """None if no row needs it."""
        program, unit = with_rows_in_scale(self._written)
        return None if program.bodies is self._written.bodies and program.dag is self._written.dag else (program, unit)


def _is_free(program: Program) -> np.ndarray:
    return (program.lower < program.upper) & ~program.integer


def _slopes(program: Program, entries: Floats) -> Floats:
    """The sizes of the objective's derivatives in the continuous variables."""
    start, column = program.tape.pattern
    sizes = np.abs(np.nan_to_num(entries[: start[1]]))
    return np.bincount(column[: start[1]], sizes, len(program.lower)) * _is_free(program)


def _distance(program: Program, values: Floats, entries: Floats) -> float:
    """To the farthest constraint that is violated, to first order."""
    start, column = program.tape.pattern
    steepness = np.bincount(owners(start), np.abs(entries) * _is_free(program)[column], len(values))[1:]
    violation = np.maximum(program.row_lower - values[1:], values[1:] - program.row_upper)
    return float((violation[steepness > 0] / steepness[steepness > 0]).max(initial=0.0))


def _step_inside(program: Program, x: Floats, values: Floats, entries: Floats, distance: float) -> Floats | None:
    """The best short step into the linearised constraints, by an LP in units of the distance."""
    from cutserver.lp.highs import (  # Most solves never need it, and it is slow to load.
        Status,
        load,
        new_highs,
        optimise,
    )

    (start, column), is_free, highs = program.tape.pattern, _is_free(program), new_highs()
    if not np.isfinite(entries := np.where(is_free[column], entries, 0.0)).all():
        return None
    root = owners(start)
    steepness = np.bincount(root, np.abs(entries), len(values))
    divisor = np.where(steepness > 0, steepness, 1.0)
    weight = entries / divisor[root]
    least, most = (
        np.where(steepness[1:] > 0, (side - values[1:]) / (distance * divisor[1:]), free)
        for side, free in ((program.row_lower, -math.inf), (program.row_upper, math.inf))
    )
    rows = Rows(starts(np.diff(start)[1:]), column[root > 0], weight[root > 0], least, most)
    cost = np.bincount(column[root == 0], weight[root == 0], len(x)).astype(float)
    for room in _ROOMS:
        lower, upper = (((end - x) / distance).clip(-room, room) * is_free for end in (program.lower, program.upper))
        if load(highs, cost, lower, upper, rows) and optimise(highs, Clock())[0] == Status.kOptimal:
            return distance * np.array(highs.getSolution().col_value)
    return None
