"""Narrow a column that is a function of one other to that function's true range, and that other to where it fits."""

from cutserver.expressions.curves.enclosure import SignedCurve, value_at
from cutserver.expressions.curves.lowest import STRIDE, Scratch, lowest, signed_curve
from cutserver.expressions.curves.tapes import Curves
from cutserver.numerics.rounding import INF
from cutserver.runtime.jit import helper, kernel
from cutserver.tightening.domain import Domain, narrow, stale

_SLACK = (0.0, 1e-3)  # absolute, relative
_PIECES = 40
_BITES, _PIECES_A_BITE = 14, 3
_NEAR = 1e-3  # of the interval: an end is worth moving only if the curve is out of bounds this far in


@helper
def _is_above(
    curves: Curves, signed: SignedCurve, one: float, other: float, most: float, pieces: int, scratch: Scratch
) -> bool:
    """Whether sign·F is certainly above `most` between two places."""
    piece = SignedCurve(signed.curve, signed.sign, min(one, other), max(one, other), False, 0.0)
    return lowest(curves, piece, 0.0, (0.0, 0.0), pieces, scratch)[0] > most


@helper
def _shaved(curves: Curves, signed: SignedCurve, way: float, most: float, scratch: Scratch) -> float:
    """The end that lies in this direction, moved in past values of x at which sign·F exceeds `most`."""
    end, other = (signed.upper, signed.lower) if way > 0.0 else (signed.lower, signed.upper)
    place = way * max(1.0, 2.0 * way * other)
    for _ in range(_BITES):
        if abs(end) < INF:
            break
        seems_above = value_at(curves, signed, place, scratch.steps) > most
        if seems_above and _is_above(curves, signed, place, end, most, _PIECES_A_BITE, scratch):
            end = place
        place *= STRIDE
    bite = 0.5 * min(abs(other - end), 4.0 * (1.0 + abs(end)) if abs(other) == INF else INF)
    if not (abs(end) < INF and value_at(curves, signed, end - way * _NEAR * bite, scratch.steps) > most):
        return end
    for _ in range(_BITES):
        place = min(max(end - way * bite, signed.lower), signed.upper)
        seems_above = value_at(curves, signed, place, scratch.steps) > most
        if seems_above and _is_above(curves, signed, place, end, most, _PIECES_A_BITE, scratch):
            end = place
        else:
            bite *= 0.5
    return end


@kernel
def sweep_curves(domain: Domain, curves: Curves, scratch: Scratch) -> None:
    for curve in range(len(curves.z)):
        x, z = curves.x[curve], curves.z[curve]
        for sign in (1.0, -1.0):
            signed = signed_curve(curve, sign, domain.lower[x], domain.upper[x], domain.integer[x], 0.0)
            most = domain.upper[z] if sign > 0.0 else -domain.lower[z]
            if most < INF and (stale(domain, x) or stale(domain, z)):
                lower = _shaved(curves, signed, -1.0, most, scratch)
                narrow(domain, x, (lower, _shaved(curves, signed, 1.0, most, scratch)))
        for sign in (1.0, -1.0):
            if stale(domain, x):
                signed = signed_curve(curve, sign, domain.lower[x], domain.upper[x], domain.integer[x], 0.0)
                least = lowest(curves, signed, 0.0, _SLACK, _PIECES, scratch)[0]
                narrow(domain, z, (least, INF) if sign > 0.0 else (-INF, -least))
