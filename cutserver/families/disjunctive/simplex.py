"""A dual simplex method for small LPs whose rows are all a·v ≤ 0, from a basis that is dual feasible.

It keeps the vertex and its edges: v = values + edges·s, where s are the slacks of the basic rows. Variables may depend
on each other, so equations need no rows. The last row of `edges` holds the reduced costs.
"""

from typing import NamedTuple

from cutserver.runtime.arrays import Floats, Ints
from cutserver.runtime.jit import helper, inline

_FEASIBLE = 1e-7
_LEAST_PIVOT = 1e-7
_DUAL_SLACK = 1e-9  # of Harris's ratio test
_PIVOTS_A_SLOT = 8


class Lp(NamedTuple):
    start: Ints
    variable: Ints
    coefficient: Floats
    values: Floats
    edges: Floats  # by variable and slot
    basis: Ints  # by slot: its row
    along: Floats  # by slot: how the entering row changes along that edge


@inline
def _most_violated(lp: Lp, rows: int) -> tuple[int, float]:
    chosen, worst = -1, _FEASIBLE
    for row in range(rows):
        level = 0.0
        for entry in range(lp.start[row], lp.start[row + 1]):
            level += lp.coefficient[entry] * lp.values[lp.variable[entry]]
        if level > worst:
            chosen, worst = row, level
    return chosen, worst


@inline
def _leaving(costs: Floats, along: Floats) -> int:
    """Among the edges with nearly the least ratio, the steepest."""
    limit, chosen, steepest = 1e300, -1, _LEAST_PIVOT
    for slot in range(len(along)):
        if along[slot] < -_LEAST_PIVOT and max(costs[slot], 0.0) + _DUAL_SLACK < -limit * along[slot]:
            limit = (max(costs[slot], 0.0) + _DUAL_SLACK) / -along[slot]
    for slot in range(len(along)):
        if -along[slot] > steepest and costs[slot] <= -limit * along[slot]:
            chosen, steepest = slot, -along[slot]
    return chosen


@helper
def solve(lp: Lp, rows: int, variables: int, slots: int) -> int:
    """Returns the pivots. However it ends, the basis is dual feasible but for rounding."""
    along, most = lp.along[:slots], _PIVOTS_A_SLOT * slots + 20
    for pivots in range(most):
        row, violation = _most_violated(lp, rows)
        if row < 0:
            return pivots
        along[:] = 0.0
        for entry in range(lp.start[row], lp.start[row + 1]):
            weight, edge = lp.coefficient[entry], lp.edges[lp.variable[entry]]
            for slot in range(slots):
                along[slot] += weight * edge[slot]
        leaving = _leaving(lp.edges[variables], along)
        if leaving < 0:
            return pivots
        lp.basis[leaving], inverse = row, 1.0 / along[leaving]
        for variable in range(variables + 1):
            edge = lp.edges[variable]
            step = edge[leaving] * inverse
            if abs(step) > 1e-14:
                for slot in range(slots):
                    edge[slot] -= step * along[slot]
                lp.values[variable] -= step * violation
            edge[leaving] = -step
    return most
