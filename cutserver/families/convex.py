"""Tangents of a convex or concave quadratic form z = q(x). For a convex one,

    z ≥ q(p) + ∇q(p)·(x − p)

at the point p, whatever the box. A form that is singular is certified only up to a tiny multiple of ‖x − p‖², which
needs finite bounds. The other side, which is not convex, gets the sum of its entries' McCormick planes.
"""

from cutserver.context.box import Box, local_bounds
from cutserver.context.call import Call, Separate
from cutserver.context.drafting import best_corner, put_plane
from cutserver.context.pool import Pool, begin, commit, loosen, put
from cutserver.context.structure import Structure
from cutserver.numerics.curvature import Curvature
from cutserver.numerics.rounding import INF, add_up, div_up, mul_up
from cutserver.options import Family
from cutserver.problem import Quadratics
from cutserver.runtime.jit import inline, kernel

_FAMILY = int(Family.CONVEX)
_CHEAP = 1e-9  # a loss this small is worth paying for a cut that holds globally


@inline
def _pay_for_curvature(margin: float, box: Box, pool: Pool) -> bool:
    """Let a positive margin absorb the slopes' errors, or pay for a negative one. Returns whether that is local."""
    local = False
    for at in range(1, pool.state.drafted):
        column, error = pool.column[pool.state.entries + at], pool.error[at]
        p = box.point[column]
        if margin > 0.0:
            # margin·d² − error·(|p| + d) is least at d = error / (2·margin).
            loosen(pool, add_up(mul_up(error, abs(p)), div_up(mul_up(error, error), margin)))
            pool.error[at] = 0.0
        elif margin < 0.0:
            reach = max(add_up(box.global_upper[column], -p), add_up(p, -box.global_lower[column]))
            if not -margin * reach * reach < _CHEAP:
                reach = max(add_up(box.upper[column], -p), add_up(p, -box.lower[column]))
                local |= local_bounds(box, column)
            loosen(pool, mul_up(-margin, mul_up(reach, reach)))
    return local


@kernel
def _separate(table: Quadratics, curvature: Curvature, first: int, last: int, box: Box, pool: Pool) -> None:
    for term in range(first, last):
        for tangent in (True, False):
            sign = curvature.sign[term] if tangent else -curvature.sign[term]
            begin(pool, 0.0)
            put(pool, table.z[term], -sign, 0.0)
            local, finite = False, True
            for entry in range(table.start[term], table.start[term + 1]):
                x, y, weight = table.x[entry], table.y[entry], sign * table.coefficient[entry]
                a, b, nodal = (box.point[x], box.point[y], False) if tangent else best_corner(box, x, y, weight)
                finite &= abs(a) + abs(b) < INF
                if finite:
                    put_plane(pool, x, y, weight, a, b)
                    local |= nodal
            if tangent:
                local = _pay_for_curvature(curvature.margin[term], box, pool)
            if finite:
                commit(pool, box, _FAMILY, local)


def prepare(structure: Structure) -> Separate | None:
    table, curvature = structure.quadratics, structure.curvature
    if curvature is None:
        return None

    def separate(call: Call) -> None:
        call.share(len(table.z), 500, lambda lane: _separate(table, curvature, *lane[:2], call.box, lane.pool))

    return separate
