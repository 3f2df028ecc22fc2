"""The envelopes of z = x^p for a positive whole p.

Even p: tangents below and the secant above. Odd p on a range across zero: the line from the far end that touches the
curve, and tangents beyond it. For an integer x, the chord between the neighbouring whole numbers replaces the tangent.
"""

import numpy as np

from cutserver.context.box import Box, inside, local_bounds
from cutserver.context.call import Call, Separate
from cutserver.context.pool import Pool, begin, commit, put, put_product
from cutserver.context.structure import Powers, Structure
from cutserver.numerics.curves import POWER, Curve, envelope_slope, least, value
from cutserver.numerics.rounding import INF, mul_up
from cutserver.options import Family
from cutserver.runtime.jit import helper, kernel

_FAMILY = int(Family.POWER)
_AS_GOOD = 1e-13  # a global intercept this close to the node's, relatively, differs by rounding only


@helper
def _intercept(curve: Curve, sign: float, slope: float, lower: float, upper: float, gap: float) -> float:
    """`least`, leaving out the open interval (gap, gap + 1). A gap of ∞ leaves out nothing."""
    if not lower <= gap <= upper - 1.0:
        return least(curve, sign, slope, lower, upper)
    return min(least(curve, sign, slope, lower, gap), least(curve, sign, slope, gap + 1.0, upper))


@helper
def _cut_at(powers: Powers, term: int, sign: float, t: float, box: Box, pool: Pool) -> None:
    """The line below sign·x^p at t."""
    z, x, scale, curve = powers.z[term], powers.x[term], powers.coefficient[term], Curve(POWER, powers.exponent[term])
    lower, upper, gap = box.lower[x], box.upper[x], INF
    slope = envelope_slope(curve, sign, t, lower, upper)
    intercept = least(curve, sign, slope, lower, upper)
    if box.integer[x] and abs(t) < 1e15 and upper - lower >= 1.0:
        below = min(np.floor(t), np.floor(upper) - 1.0)
        chord = sign * (value(curve, below + 1.0) - value(curve, below))
        height = _intercept(curve, sign, chord, lower, upper, below)
        if height + chord * t >= intercept + slope * t:
            slope, intercept, gap = chord, height, below
    if not abs(intercept) < INF:
        return
    local = local_bounds(box, x)
    if local:
        everywhere = _intercept(curve, sign, slope, box.global_lower[x], box.global_upper[x], gap)
        if everywhere >= intercept - _AS_GOOD * abs(intercept):
            intercept, local = everywhere, False
    begin(pool, mul_up(abs(scale), -intercept))
    put(pool, z, -sign if scale >= 0.0 else sign, 0.0)
    put_product(pool, x, abs(scale), slope)
    commit(pool, box, _FAMILY, local)


@kernel
def _separate(powers: Powers, first: int, last: int, box: Box, pool: Pool) -> None:
    for term in range(first, last):
        x, scale = powers.x[term], powers.coefficient[term]
        t, height = inside(box, x), box.point[powers.z[term]]
        excess = scale * value(Curve(POWER, powers.exponent[term]), t) - height
        excess = -excess if scale < 0.0 else excess
        for sign in (1.0, -1.0):
            if not pool.state.starting:
                if sign * excess > 0.0 or t != box.point[x] or box.integer[x]:
                    _cut_at(powers, term, sign, t, box, pool)
                continue
            # The middle and the ends; beside an infinite end, one unit from the middle, to bound the LP.
            for end in (t, box.lower[x], box.upper[x]):
                _cut_at(powers, term, sign, end if abs(end) < INF else t + (1.0 if end > 0.0 else -1.0), box, pool)


def prepare(structure: Structure) -> Separate | None:
    powers = structure.powers

    def separate(call: Call) -> None:
        call.share(len(powers.z), 150, lambda lane: _separate(powers, *lane[:2], call.box, lane.pool))

    return separate if len(powers.z) else None
