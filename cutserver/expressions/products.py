"""The product rules: McCormick's, the multivariate one (Tsoukalas and Mitsos), and the composite one."""

from cutserver.expressions.graph import Graph
from cutserver.expressions.minorants import ESTIMATOR, Minorants, add_row, extreme, set_plane
from cutserver.geometry.planes import Factor, composite_plane, plane_constant
from cutserver.numerics.rounding import INF, clamp, mul_down
from cutserver.runtime.jit import helper, inline

_WORTH_A_CHANGE = 1e-13  # of the height: a smaller gain is rounding


@inline
def _at_point(work: Minorants, vertex: int, weight: float) -> float:
    """The relaxation's lower bound on weight·vertex."""
    return 0.0 if weight == 0.0 else abs(weight) * work.height[vertex, 1 if weight < 0.0 else 0]


@inline
def product_plane(
    graph: Graph, work: Minorants, vertex: int, row: int, multivariate: bool
) -> tuple[float, float, float]:
    """The slopes in f and g and the constant of the plane for a row that is highest at the point."""
    f, g, sign = graph.left[vertex], graph.right[vertex], 1.0 - 2.0 * row
    lf, uf, lg, ug = work.ranges[f, 0], work.ranges[f, 1], work.ranges[g, 0], work.ranges[g, 1]
    if lf == uf or lg == ug:
        return (0.0, sign * lf, 0.0) if lf == uf else (sign * lg, 0.0, 0.0)
    # With h = sign·g, the planes under f·h touch it at (lf, lh) and at (uf, uh).
    lh, uh = (-ug, -lg) if row else (lg, ug)
    best, on_f, on_h, constant = -INF, 0.0, 0.0, -INF
    for a, b in ((lf, lh), (uf, uh)):
        height = _at_point(work, f, b) + _at_point(work, g, sign * a) - a * b
        if abs(a) + abs(b) < INF and height > best:
            best, on_f, on_h, constant = height, b, a, mul_down(-a, b)
    if multivariate and (uf - lf) + (uh - lh) < INF:
        # The best mix of the two is one of them, or has a zero slope in f or in h.
        for turn in range(2):
            share = lh / (lh - uh) if turn else lf / (lf - uf)
            if 0.0 < share < 1.0:
                a, b = (lf + share * (uf - lf), 0.0) if turn else (0.0, lh + share * (uh - lh))
                height = (
                    _at_point(work, f, b) + _at_point(work, g, sign * a) - (1.0 - share) * lf * lh - share * uf * uh
                )
                if height > best:
                    best, on_f, on_h = height, b, a
                    constant = plane_constant(1.0, (0.0, 0.0, b, a), Factor(lf, uf, uf), Factor(lh, uh, uh))
    return on_f, sign * on_h, constant


@inline
def _factor(graph: Graph, work: Minorants, vertex: int, flip: int, source: int) -> Factor:
    """The range of the operand, or of its negative, and its estimator's cap."""
    lower, upper = work.ranges[vertex, 0], work.ranges[vertex, 1]
    lower, upper = (-upper, -lower) if flip else (lower, upper)
    cap = max(work.cap[vertex, flip], extreme(graph, work, vertex, source + flip, 1.0))
    return Factor(lower, clamp(cap, lower, upper), upper)


@helper
def improve_product(graph: Graph, work: Minorants, vertex: int, own_estimators: bool) -> None:
    """Replace each of a product's rows by the best composite inequality, where that is higher at the point.

    Negating either factor or both brings in the overestimators. Without `own_estimators` the relaxation's rows serve.
    """
    f, g, source = graph.left[vertex], graph.right[vertex], ESTIMATOR if own_estimators else 0
    if not 0.0 < (work.ranges[f, 1] - work.ranges[f, 0]) * (work.ranges[g, 1] - work.ranges[g, 0]) < INF:
        return
    of_f = (_factor(graph, work, f, 0, source), _factor(graph, work, f, 1, source))
    of_g = (_factor(graph, work, g, 0, source), _factor(graph, work, g, 1, source))
    for row in range(2):
        best, choice = work.height[vertex, row], -1
        best += _WORTH_A_CHANGE * abs(best)
        for flips in range(4):
            i, j = flips & 1, flips >> 1
            if of_f[i].cap == of_f[i].upper and of_g[j].cap == of_g[j].upper:
                continue
            u, v = work.height[f, source + i], work.height[g, source + j]
            for which in range(4):
                (on_u, on_v, on_f, on_g), constant = composite_plane(which, 1.0 - 2.0 * (row ^ i ^ j), of_f[i], of_g[j])
                height = on_u * u + on_v * v + constant
                height += _at_point(work, f, -on_f if i else on_f) + _at_point(work, g, -on_g if j else on_g)
                if height > best:
                    best, choice = height, 4 * flips + which
        if choice >= 0:
            i, j = (choice >> 2) & 1, choice >> 3
            sign = 1.0 - 2.0 * (row ^ i ^ j)
            weights = composite_plane(choice & 3, sign, of_f[i], of_g[j])[0]
            on_f, on_g = -weights[2] if i else weights[2], -weights[3] if j else weights[3]
            set_plane(graph, work, vertex, row, on_f, on_g, plane_constant(sign, weights, of_f[i], of_g[j]))
            add_row(graph, work, vertex, row, f, source + i, weights[0])
            add_row(graph, work, vertex, row, g, source + j, weights[1])
