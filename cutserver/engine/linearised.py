"""Cuts on the products that rows spell. They rest on the problem's own bounds, so they hold globally.

The point is carried to those products, a family of the registry cuts it there, and the cuts are carried back.
"""

from functools import partial

import numpy as np

from cutserver.context.box import Box
from cutserver.context.call import Call, Separate
from cutserver.context.pool import Pool, begin, commit, loosen, put
from cutserver.context.structure import Structure
from cutserver.families import FAMILIES
from cutserver.model.linearised.finding import Estimates, Found
from cutserver.numerics.rounding import INF, add_up, mul_up, product_error
from cutserver.options import Family
from cutserver.runtime.arrays import Floats, Ints
from cutserver.runtime.jit import helper, kernel
from cutserver.tightening.tightener import Tightener

LINEARISED_FAMILIES = (Family.MULTILINEAR, Family.ODD_CYCLE, Family.RLT)


@kernel
def _choose(estimates: Estimates, point: Floats, chosen: Ints, height: Floats) -> None:
    """For each side of each product, the estimate that is highest at the point."""
    for side in range(len(chosen)):
        chosen[side], height[side] = estimates.first[side], -INF
        for estimate in range(estimates.first[side], estimates.first[side + 1]):
            value = estimates.constant[estimate]
            for entry in range(estimates.start[estimate], estimates.start[estimate + 1]):
                value += estimates.weight[entry] * point[estimates.column[entry]]
            if value > height[side]:
                chosen[side], height[side] = estimate, value


@kernel
def _substitute(estimates: Estimates, chosen: Ints, drafts: Pool, box: Box, pool: Pool) -> None:
    """Each product gives way to an estimate from the side that keeps the cut valid."""
    columns = len(box.point)
    for cut in range(drafts.state.cuts):
        record = drafts.record[cut]
        begin(pool, record.upper)
        for at in range(record.first, record.first + record.length):
            column, size = drafts.column[at], abs(drafts.coefficient[at])
            if column < columns:
                put(pool, column, drafts.coefficient[at], 0.0)
                continue
            estimate = chosen[2 * (column - columns) + (drafts.coefficient[at] < 0.0)]
            loosen(pool, mul_up(size, -estimates.constant[estimate]))
            for entry in range(estimates.start[estimate], estimates.start[estimate + 1]):
                weight = estimates.weight[entry]
                error = add_up(product_error(size, weight), mul_up(size, estimates.error[entry]))
                put(pool, estimates.column[entry], size * weight, error)
        _lead_with_the_largest(pool)
        commit(pool, box, record.family, False)


@helper
def _lead_with_the_largest(pool: Pool) -> None:
    """`commit` measures the others against the first entry, which here may have cancelled."""
    first, best = pool.state.entries, 0
    for at in range(pool.state.drafted):
        if abs(pool.coefficient[first + at]) > abs(pool.coefficient[first + best]):
            best = at
    if best:
        other = first + best
        pool.column[first], pool.column[other] = pool.column[other], pool.column[first]
        pool.coefficient[first], pool.coefficient[other] = pool.coefficient[other], pool.coefficient[first]
        pool.error[0], pool.error[best] = pool.error[best], pool.error[0]


class Linearised:
    def __init__(self, found: Found, original: Structure) -> None:
        problem, sides = found.problem, len(found.estimates.first) - 1
        self._estimates, self._factors, self._is_partial = found.estimates, problem.monomials, found.is_partial
        self._chosen, self._height = np.empty(sides, np.int64), np.empty(sides)
        self._call = call = Call(Structure(problem, original.caller, original.open_part))
        bounds = Tightener(call).known(call.structure.bounds, None).exact
        call.box, call.rows = Box(call.box.point, *bounds, *bounds, call.box.integer), call.problem_rows

    def prepare(self, family: Family) -> Separate | None:
        separate = FAMILIES[family].prepare(self._call.structure)
        return separate and partial(self._separate, separate)

    def _separate(self, separate: Separate, call: Call) -> None:
        own = self._call
        own.options, own.box.point[:] = call.options, self._lifted(call.box.point)
        own.fill(separate)
        _substitute(self._estimates, self._chosen, own.pool, call.box, call.pool)
        call.pool.state["lost"] += own.pool.state["lost"] + self._is_partial

    def _lifted(self, point: Floats) -> Floats:
        """Each product stands as near to its true value as its estimates allow."""
        _choose(self._estimates, point, self._chosen, self._height)
        with np.errstate(all="ignore"):
            true = np.multiply.reduceat(point[self._factors.column], self._factors.start[:-1])
            values = np.minimum(np.maximum(true, self._height[::2]), -self._height[1::2])
        return np.concatenate([point, np.nan_to_num(values)])
