"""OBBT, optimisation-based bound tightening: minimise and maximise each factor over the LP.

The duals of "minimise x" give more than a bound. If y has the reduced cost r there, then x − r·y is bounded too, and
that row in x and y lets the perspective and hull families cut on their product (Gleixner, Berthold, Müller and
Weltge's Lagrangian variable bounds).
"""

import math

import numpy as np

from cutclient.bnb.node import TreeNode
from cutclient.bnb.oracle import Oracle
from cutclient.bnb.parameters import TREE
from cutserver.lp.relaxation import PERMANENT, LpSolution, Relaxation
from cutserver.lp.rows import one_row
from cutserver.problem import Rows, stack_rows
from cutserver.runtime.turns import Turns, finish

_WORTH_KEEPING = 1e-3  # of the width
_MARGIN = 1e-9  # relative: a new bound stays this far out, so that the LP keeps room to be feasible


def tighten(
    node: TreeNode, lp: Relaxation, oracle: Oracle, objective: float, most: int
) -> Turns[tuple[float, Rows | None]]:
    """Tighten the node's bounds for solutions no worse than `objective`, with at most `most` LPs.

    Returns the mean share by which the factors' ranges shrank, and rows in pairs of factors.
    """
    lifted, saved, before = oracle.lifted, lp.snapshot(), (node.lower.copy(), node.upper.copy())
    width = node.upper - node.lower
    wanted = lifted.factors & ~lifted.two_valued & (width > 1e-6) & ~(oracle.integer & (width <= 1))
    pending = np.stack([wanted, wanted])  # by end and column
    if not wanted.any():
        return 0.0, None
    if objective < math.inf:
        lp.add(oracle.objective_row(objective), age=PERMANENT)
    point, found, spent = node.point, [], 0.0
    for _ in range(most):
        if point is not None:
            # A point of the LP at a bound shows that the bound cannot move.
            near = _WORTH_KEEPING * np.where(np.isfinite(width), width, 0.0)
            pending &= np.stack([point > node.lower + near, point < node.upper - near])
        if not pending.any() or spent > TREE.obbt_seconds:
            break
        unbounded = pending & np.isinf(np.stack([node.lower, node.upper]))
        end, column = divmod(int((unbounded if unbounded.any() else pending).argmax()), len(width))
        pending[end, column] = False
        cost = np.zeros(len(width))
        cost[column] = -1.0 if end else 1.0
        lp.set_bounds(node.lower, node.upper)
        lp.set_objective(cost, 0.0, primal=True)
        began, solution = oracle.clock.work, finish(lp.solve())
        spent += oracle.clock.work - began
        if solution.bound == math.inf:
            node.bound = max(node.bound, objective)
            break
        if abs(solution.bound) < 1e15:
            found += _pair_rows(node, oracle, column, cost[column], solution)
            _move_bound(node, column, end, solution.bound - _MARGIN * max(abs(solution.bound), 1.0))
        point = solution.point
        yield None
    lp.set_objective(lifted.cost, lifted.offset, primal=False)
    lp.restore(saved)
    oracle.confine(node.lower, node.upper)
    oracle.debug.bounds("optimisation-based tightening", before, (node.lower, node.upper), node.rows, objective)
    with np.errstate(invalid="ignore"):
        shrunk = np.nan_to_num(1.0 - (node.upper - node.lower)[wanted] / width[wanted])
    return float(shrunk.mean()), stack_rows(*found) if found else None


def _move_bound(node: TreeNode, column: int, end: int, bound: float) -> None:
    if end:
        node.upper[column] = max(min(node.upper[column], -bound), node.lower[column])
    else:
        node.lower[column] = min(max(node.lower[column], bound), node.upper[column])


def _pair_rows(node: TreeNode, oracle: Oracle, x: int, sign: float, solution: LpSolution) -> list[Rows]:
    products, reduced, rows = oracle.lifted.problem.products, solution.reduced, []
    assert reduced is not None
    partners = np.concatenate([products.y[products.x == x], products.x[products.y == x]])
    for y in partners[(partners != x) & (np.abs(reduced[partners]) > 1e-6)][:4]:
        share = reduced[y] * (node.lower[y] if reduced[y] > 0 else node.upper[y])
        least = solution.bound - share - _MARGIN * (abs(solution.bound) + abs(share) + 1.0)
        rows.append(one_row(np.array([x, y]), np.array([sign, -reduced[y]]), least, math.inf))
    return rows
