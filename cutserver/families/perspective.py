"""Tangents of the perspective envelope (Hijazi, "Perspective Envelopes for Bilinear Functions").

On a box cut by X ≤ Y, with t = (X − Y)/(lX − uY),

    X·Y ≥ lX·uY·t + (X − lX·t)² / (1 − t)

and, if uY is infinite, X·Y ≥ X² + lX·(Y − X). A row a·x + b·y ≤ c takes this form under X = a·x, Y = c − b·y, so it
improves the lower envelope if a·b < 0 and the upper one otherwise. It does nothing for a product without rows.
"""

from cutserver.context.box import Box
from cutserver.context.call import Call, Separate
from cutserver.context.planar import Planar, cut_along, point_of, region_of
from cutserver.context.pool import Pool, worthwhile
from cutserver.context.structure import Structure
from cutserver.geometry.product.region import Region, find_vertices
from cutserver.numerics.rounding import INF, clamp
from cutserver.options import Family
from cutserver.problem import Products
from cutserver.runtime.jit import inline, kernel

_FAMILY = int(Family.PERSPECTIVE)


@inline
def _tangent(lx: float, uy: float, x: float, y: float) -> tuple[float, float, float]:
    """The slopes in X and Y of the cone's tangent above (x, y), and its height there.

    The ray from the apex (lx, uy) through the point meets the line X = Y at s, where the plane touches X·Y = s².
    """
    if uy == INF and lx == -INF:
        return 0.0, 0.0, -INF
    if uy == INF:
        s = max(x, lx)
        on_y = lx
    elif lx == -INF:
        s = min(y, uy)
        on_y = 2.0 * s - uy
    else:
        t = (x - y) / (lx - uy)
        if not (t < 1.0 and lx < uy):
            return 0.0, 0.0, -INF
        s = clamp((x - lx * t) / (1.0 - t), lx, uy)
        on_y = lx + (s - lx) * (s - lx) / (uy - lx)
    on_x = 2.0 * s - on_y
    return on_x, on_y, on_x * x + on_y * y - s * s


@kernel
def _separate(products: Products, first: int, last: int, planar: Planar, box: Box, pool: Pool) -> None:
    for term in range(first, last):
        for row in range(planar.start[term], planar.start[term + 1]):
            a, b, c = planar.lines[row, 0], planar.lines[row, 1], planar.lines[row, 2]
            whole = region_of(products, term, box.lower, box.upper, row, row + 1)
            x, y, w = point_of(products, term, box)
            lx, uy = a * (whole.lx if a > 0.0 else whole.ux), c - b * (whole.ly if b > 0.0 else whole.uy)
            on_x, on_y, height = _tangent(lx, uy, a * x, c - b * y)
            # X·Y = a·c·x − a·b·w
            p, q, r = a * (on_x - c), -b * on_y, a * b
            if worthwhile(pool, height - (a * c * x - r * w), p * p + q * q + (r / products.coefficient[term]) ** 2):
                area = Region(whole.lx, whole.ux, whole.ly, whole.uy, -INF, INF, row, row + 1)
                count = find_vertices(area, planar.lines, planar.vertices)
                cut_along((p, q, r), area, count, products, term, planar, box, pool, _FAMILY)


def prepare(structure: Structure) -> Separate | None:
    products = structure.products

    def separate(call: Call) -> None:
        if call.planar.start[-1]:
            call.share_products(_separate, 150)

    return separate if len(products.z) else None
