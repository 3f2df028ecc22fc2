"""Certified planes under a product f·g on a box: McCormick's, and the composite ones that use estimators.

The composite inequalities are He and Tawarmalani's, in the form that Wilhelm and Stuber use. With estimators
u ≤ min(f, a) and v ≤ min(g, b), each reads sign·f·g ≥ A·u + B·v + C·f + D·g + E with A, B ≥ 0.
"""

from typing import NamedTuple

from cutserver.numerics.error_bounds import chain_error, magnified_underflow
from cutserver.numerics.rounding import INF
from cutserver.runtime.jit import helper, inline


class Factor(NamedTuple):
    """A factor's range, and the largest value of its underestimator within that range."""

    lower: float
    cap: float
    upper: float


Weights = tuple[float, float, float, float]  # A, B, C, D


@inline
def composite_plane(which: int, sign: float, f: Factor, g: Factor) -> tuple[Weights, float]:
    """One of the four inequalities for a side, and its constant before certification."""
    (lf, a, uf), (lg, b, ug) = f, g
    if sign > 0.0:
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
def plane_constant(sign: float, weights: Weights, f: Factor, g: Factor) -> float:
    """The certified E for any weights with A, B ≥ 0, on finite ranges.

    The worst u and v are min(f, a) and min(g, b). What is left is bilinear on each cell of a 2 × 2 grid, so its least
    value is at one of nine points.
    """
    on_u, on_v, on_f, on_g = weights
    best = INF
    for x in (f.lower, f.cap, f.upper):
        u, fx = on_u * min(x, f.cap), on_f * x
        for y in (g.lower, g.cap, g.upper):
            w, v, gy = sign * x * y, on_v * min(y, g.cap), on_g * y
            size = abs(w) + abs(u) + abs(v) + abs(fx) + abs(gy)
            if not size < INF:
                return -INF
            # w takes two roundings and four subtractions follow. Only sign·x is multiplied again after it is rounded.
            error = chain_error(4, size) + (magnified_underflow(y) if abs(sign) != 1.0 else 0.0)
            best = min(best, w - u - v - fx - gy - error)
    return best
