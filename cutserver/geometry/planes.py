"""Certified planes under a product f·g on a box: McCormick's, and the composite ones that use estimators.

The composite inequalities are He and Tawarmalani's, in the form that Wilhelm and Stuber use. With estimators
u ≤ min(f, a) and v ≤ min(g, b), each reads side·f·g ≥ A·u + B·v + C·f + D·g + E with A, B ≥ 0.
"""

from typing import NamedTuple

from cutserver.geometry.box import Box, inside, local_bound, local_bounds
from cutserver.geometry.pool import Pool, loosen, put_product
from cutserver.geometry.rounding import INF, TINY, ULP, mul_up
from cutserver.jit import helper, inline


class Factor(NamedTuple):
    """A factor's range, and the largest value of its underestimator within that range."""

    lower: float
    cap: float
    upper: float


Weights = tuple[float, float, float, float]  # A, B, C, D


@inline
def composite_plane(which: int, side: float, f: Factor, g: Factor) -> tuple[Weights, float]:
    """One of the four inequalities for a side, and its constant before certification."""
    (lf, a, uf), (lg, b, ug) = f, g
    if side > 0.0:
        if which == 0:
            return (ug - b, uf - a, b, a), a * b - a * ug - b * uf
        if which == 1:
            return (ug - lg, 0.0, lg, a), -a * ug
        if which == 2:
            return (0.0, uf - lf, b, lf), -b * uf
        return (b - lg, a - lf, lg, lf), -a * b
    if which == 0:
        return (b - lg, uf - a, -b, -uf), a * lg
    if which == 1:
        return (ug - lg, 0.0, -ug, -a), a * lg
    if which == 2:
        return (0.0, uf - lf, -b, -uf), b * lf
    return (ug - b, a - lf, -ug, -a), b * lf


@helper
def plane_constant(side: float, weights: Weights, f: Factor, g: Factor) -> float:
    """The certified E for any weights with A, B ≥ 0, on finite ranges.

    The worst u and v are min(f, a) and min(g, b). What is left is bilinear on each cell of a 2 × 2 grid, so its least
    value is at one of nine points.
    """
    on_u, on_v, on_f, on_g = weights
    best = INF
    for x in (f.lower, f.cap, f.upper):
        u, fx = on_u * min(x, f.cap), on_f * x
        for y in (g.lower, g.cap, g.upper):
            w, v, gy = side * x * y, on_v * min(y, g.cap), on_g * y
            size = abs(w) + abs(u) + abs(v) + abs(fx) + abs(gy)
            if not size < INF:
                return -INF
            best = min(best, w - u - v - fx - gy - (4.0 * ULP * size + TINY))
    return best


@inline
def best_corner(box: Box, x: int, y: int, weight: float) -> tuple[float, float, bool]:
    """The (a, b) for which weight·(b·x + a·y − a·b) ≤ weight·x·y is highest at the point, and whether it is local.

    For a square the same form gives the tangent or the secant. a or b is infinite where there is no such plane.
    """
    if x == y:
        if weight > 0.0:
            return inside(box, x), inside(box, x), False
        return box.lower[x], box.upper[x], local_bounds(box, x)
    flip = weight < 0.0
    a, b = box.lower[x], box.upper[y] if flip else box.lower[y]
    c, d = box.upper[x], box.lower[y] if flip else box.upper[y]
    px, py = box.point[x], box.point[y]
    if abs(a) + abs(b) < INF and not abs(px - c) * abs(py - d) < abs(px - a) * abs(py - b):
        return a, b, local_bound(box, x, False) or local_bound(box, y, flip)
    return c, d, local_bound(box, x, True) or local_bound(box, y, not flip)


@helper
def put_plane(pool: Pool, x: int, y: int, weight: float, a: float, b: float) -> None:
    """Add weight·(b·x + a·y − a·b) to the draft's left side."""
    put_product(pool, x, weight, b)
    put_product(pool, y, weight, a)
    loosen(pool, mul_up(mul_up(weight, a), b) if b > 0.0 else mul_up(mul_up(-weight, a), -b))
