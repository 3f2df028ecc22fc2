"""Tangents of the second-order cones that cap a product with bounds on z (Anstreicher, Burer and Park).

In the first orthant, with ux = uy = 1, the hull is McCormick's, the bounds on z, and one of

    z ≤ (√lz + √uz)·√(x·y) − √(lz·uz)
    z ≤ (py·x + px·y ± √((py·x − px·y)² + 4k·(x − px)·(y − py))) / 2

by region. The cut is the tangent above the point, or that of x·y = lz if the point lies below that curve. Other
orthants are reflected onto the first. It does nothing where the box implies z's bounds or straddles zero.
"""

import math

from cutserver.context.box import Box
from cutserver.context.call import Separate
from cutserver.context.planar import Planar, cut_along, point_of, region_of
from cutserver.context.pool import Pool
from cutserver.context.structure import Structure
from cutserver.geometry.product.orthant import below_curve, cap, from_unit, to_unit
from cutserver.geometry.product.region import find_vertices, is_plain
from cutserver.numerics.rounding import clamp
from cutserver.options import Family
from cutserver.problem import Products
from cutserver.runtime.jit import kernel

_FAMILY = int(Family.SOC)
_OFF_AXIS = 1e-9  # keeps the ratio of the factors finite


@kernel
def _separate(products: Products, first: int, last: int, planar: Planar, box: Box, pool: Pool) -> None:
    for term in range(first, last):
        area = region_of(products, term, box.lower, box.upper, 0, 0)
        if is_plain(area):
            continue
        unit = to_unit(area, *point_of(products, term, box))
        if unit.sx == 0.0:
            continue
        if below_curve(unit):
            on_curve = math.sqrt(unit.lz * max(unit.x, _OFF_AXIS) / max(unit.y, _OFF_AXIS))
            on_curve = clamp(on_curve, unit.lx, min(1.0, unit.lz / unit.ly))
            normal = from_unit(unit, -unit.lz / on_curve, -on_curve, 0.0)
        else:
            height, by_x, by_y = cap(unit)
            if not unit.z > height:
                continue
            normal = from_unit(unit, -by_x, -by_y, 1.0)
        count = find_vertices(area, planar.lines, planar.vertices)
        cut_along(normal, area, count, products, term, planar, box, pool, _FAMILY)


def prepare(structure: Structure) -> Separate | None:
    return (lambda call: call.share_products(_separate, 150)) if len(structure.products.z) else None
