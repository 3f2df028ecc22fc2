"""Estimators from affine arithmetic: Messine's AF1, and AF2, which books errors of known sign apart.

A vertex's form less its error is its estimator row, and the negated form less its error the next, so that the two
have opposite slopes.
"""

from cutserver.expressions.graph import ADD, COLUMN, MULTIPLY, Graph, curve_at, is_curve, is_leaf
from cutserver.expressions.minorants import ESTIMATOR, Minorants, set_constant, set_plane
from cutserver.numerics.curves import defined_from, least, secant_slope
from cutserver.numerics.error_bounds import chain_error
from cutserver.numerics.rounding import INF, TINY, add_down, mul_down
from cutserver.runtime.jit import helper, inline

# Of reach_f·reach_g, which bounds the sums of `_squares`: each is off by less than ULP/2 for each of its terms, and a
# vertex has under 1e7 columns (MAX_DEPENDENCIES). Underflow is covered too, since each reach is at least TINY.
_SQUARES_ERROR = 2e-9


@helper
def _spread(graph: Graph, work: Minorants, vertex: int) -> tuple[float, float]:
    """A form's value at the box's centre, and how far the vertex can be from that."""
    low, high = work.height[vertex, ESTIMATOR], -work.height[vertex, ESTIMATOR + 1]
    centre, radius, count = 0.5 * (low + high), 0.5 * abs(high - low), 4
    for at in range(graph.start[vertex], graph.start[vertex + 1]):
        below, above = work.place[graph.column[at], 1], work.place[graph.column[at], 2]
        centre += work.slope[at, ESTIMATOR] * 0.5 * (above - below)
        radius += abs(work.slope[at, ESTIMATOR]) * 0.5 * (above + below)
        count += 1
    return centre, radius + chain_error(2 * count, abs(low) + abs(high) + radius)


@inline
def _squares(graph: Graph, work: Minorants, f: int, g: int) -> tuple[float, float]:
    """The sums of the positive and of the negative terms fi·gi·εi² at their largest, each as a magnitude."""
    positive, negative, j = 0.0, 0.0, graph.start[g]
    for i in range(graph.start[f], graph.start[f + 1]):
        column = graph.column[i]
        while j < graph.start[g + 1] and graph.column[j] < column:
            j += 1
        if j < graph.start[g + 1] and graph.column[j] == column:
            half = 0.5 * (work.place[column, 1] + work.place[column, 2])
            term = (work.slope[i, ESTIMATOR] * half) * (work.slope[j, ESTIMATOR] * half)
            positive, negative = positive + max(term, 0.0), negative + max(-term, 0.0)
    return positive, negative


@helper
def affine_forms(graph: Graph, work: Minorants, vertex: int, signed: bool) -> None:
    """Set a vertex's estimator rows from its operands' forms."""
    operation, f, g = graph.operation[vertex], graph.left[vertex], graph.right[vertex]
    on_f, on_g, under, over = 1.0, 1.0 if operation == ADD else -1.0, 0.0, 0.0
    if is_leaf(operation):
        for row in range(2):
            set_constant(graph, work, vertex, ESTIMATOR + row, work.height[vertex, row])
            if operation == COLUMN:
                work.slope[graph.start[vertex], ESTIMATOR + row] = 1.0 - 2.0 * row
        return
    if operation == MULTIPLY:
        # f·g = g0·f + f0·g − f0·g0 + (f − f0)·(g − g0)
        (on_g, reach_f), (on_f, reach_g) = _spread(graph, work, f), _spread(graph, work, g)
        rest = reach_f * reach_g * (1.0 + _SQUARES_ERROR) + TINY
        positive, negative = _squares(graph, work, f, g) if signed else (0.0, 0.0)
        under = add_down(mul_down(-on_f, on_g), positive - rest)
        over = add_down(mul_down(on_f, on_g), negative - rest)
    elif is_curve(operation):
        curve, lower, upper = curve_at(graph, vertex), work.ranges[f, 0], work.ranges[f, 1]
        on_f, on_g = secant_slope(curve, defined_from(curve, lower), upper), 0.0
        under, over = least(curve, 1.0, on_f, lower, upper), least(curve, -1.0, -on_f, lower, upper)
    for row in range(2):
        set_plane(
            graph, work, vertex, ESTIMATOR + row, -on_f if row else on_f, -on_g if row else on_g, over if row else under
        )
    if not abs(work.height[vertex, ESTIMATOR]) + abs(work.height[vertex, ESTIMATOR + 1]) < INF:
        set_constant(graph, work, vertex, ESTIMATOR, work.ranges[vertex, 0])
        set_constant(graph, work, vertex, ESTIMATOR + 1, -work.ranges[vertex, 1])
