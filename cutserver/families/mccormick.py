"""McCormick's facets (McCormick 1976; Al-Khayyal and Falk 1983): the hull of z = x·y on a box.

    z ≥ ly·x + lx·y − lx·ly      z ≤ uy·x + lx·y − lx·uy
    z ≥ uy·x + ux·y − ux·uy      z ≤ ly·x + ux·y − ux·ly

Each needs only its own two bounds to be finite.
"""

from cutserver.arrays import Flags
from cutserver.call import Call, Separate
from cutserver.geometry.box import Box, local_bound
from cutserver.geometry.pool import Pool, commit_plane
from cutserver.geometry.rounding import INF, div_up, mul_down, mul_up
from cutserver.jit import inline, kernel
from cutserver.options import Family
from cutserver.problem import Products
from cutserver.structure import Structure

_FAMILY = int(Family.MCCORMICK)


@inline
def _facet(products: Products, term: int, x_upper: bool, y_upper: bool, box: Box, pool: Pool) -> bool:
    z, x, y, scale = products.z[term], products.x[term], products.y[term], products.coefficient[term]
    a, b = box.upper[x] if x_upper else box.lower[x], box.upper[y] if y_upper else box.lower[y]
    size = abs(scale)
    if size != 1.0:
        # Rounded outward, size·a is exactly size times a bound that still holds.
        a, b = mul_up(size, a) if x_upper else mul_down(size, a), mul_up(size, b) if y_upper else mul_down(size, b)
    if not abs(a) + abs(b) < INF:
        return False
    sign = 1.0 if x_upper == y_upper else -1.0
    side = mul_up(sign * a, b)
    normal = (-sign if scale > 0.0 else sign, sign * b, sign * a)
    local = local_bound(box, x, x_upper) or local_bound(box, y, y_upper)
    return commit_plane(pool, box, (z, x, y), normal, side if size == 1.0 else div_up(side, size), _FAMILY, local)


@kernel
def _separate(products: Products, first: int, last: int, box: Box, pool: Pool, settled: Flags) -> None:
    for term in range(first, last):
        x, y = products.x[term], products.y[term]
        px, py = box.point[x], box.point[y]
        excess = px * py - box.point[products.z[term]] / products.coefficient[term]
        left, right, down, up = px - box.lower[x], box.upper[x] - px, py - box.lower[y], box.upper[y] - py
        # One bit a violated facet, gathered without branches, which a random point would defeat.
        violated = (
            (excess > left * down)
            + 2 * (-excess > right * down)
            + 4 * (-excess > left * up)
            + 8 * (excess > right * up)
        )
        violated = 15 if pool.state.starting else violated
        while violated:
            facet = violated & -violated
            violated ^= facet
            settled[term] |= _facet(products, term, facet & 10 != 0, facet & 12 != 0, box, pool)


def prepare(structure: Structure) -> Separate | None:
    products = structure.products

    def separate(call: Call) -> None:
        call.share(len(products.z), 40, lambda lane: _separate(products, *lane[:2], call.box, lane.pool, call.settled))

    return separate if len(products.z) else None
