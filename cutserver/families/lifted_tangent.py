"""Lifted tangents (Belotti, Miller and Namazifar 2010).

Take the tangent of the arc x·y = k at (px, py), where k is lz or uz, and tilt it as far as stays valid:

    py·(x − px) + px·(y − py) + α·(z − k) ≥ 0,    α = −(py·qx + px·qy − 2k) / (k′ − k)

It then also touches the other level k′ at qx = px·√(k′/k), clipped to that arc. These are the SOC family's cones'
tangents; this family searches each arc for the one most violated for its norm.
"""

import math

from cutserver.context.box import Box
from cutserver.context.call import Separate
from cutserver.context.planar import Planar, cut_along, point_of, region_of
from cutserver.context.pool import Pool
from cutserver.context.structure import Structure
from cutserver.geometry.product.orthant import Unit, below_curve, binds_below, cap, from_unit, to_unit
from cutserver.geometry.product.region import find_vertices, is_plain
from cutserver.numerics.rounding import clamp
from cutserver.options import Family
from cutserver.problem import Products
from cutserver.runtime.jit import helper, inline, kernel

_FAMILY = int(Family.LIFTED_TANGENT)
_DISTINCT = 1e-9  # relative: levels that are closer leave nothing to tilt between
_OFF_AXIS = 1e-9  # keeps a ratio of the factors finite
_STEPS = 5  # of golden section; the start is good, and the depth is flat at its maximum
_GOLDEN = 0.381966011250105  # (3 − √5)/2


@inline
def _arc(unit: Unit, k: float) -> tuple[float, float]:
    """The range of x along x·y = k."""
    return max(unit.lx, k), min(1.0, k / unit.ly) if unit.ly > 0.0 else 1.0


@inline
def _plane(unit: Unit, k: float, other: float, px: float) -> tuple[float, float]:
    """py and α."""
    py, touch = k / px, 0.0
    if other > 0.0:
        qx = clamp(px * math.sqrt(other / k), *_arc(unit, other))
        touch = py * qx + px * other / qx
    else:
        touch = py * unit.lx + px * unit.ly
    return py, (2.0 * k - touch) / (other - k)


@inline
def _depth(unit: Unit, k: float, other: float, px: float, scale: float) -> float:
    """The violation over the norm in the client's columns, squared, with its sign."""
    py, tilt = _plane(unit, k, other, px)
    violation = 2.0 * k - py * unit.x - px * unit.y - tilt * (unit.z - k)
    return violation * abs(violation) / ((py * unit.sy) ** 2 + (px * unit.sx) ** 2 + (tilt / scale) ** 2)


@helper
def _search(unit: Unit, k: float, other: float, start: float, scale: float) -> tuple[float, float]:
    """The best depth on an arc, and its px."""
    low, high = _arc(unit, k)
    x = clamp(start, low, high)
    best = _depth(unit, k, other, x, scale)
    for _ in range(_STEPS):
        trial = x + _GOLDEN * (min(high, 1.5 * x) - x if high * low > x * x else max(low, x / 1.5) - x)
        depth = _depth(unit, k, other, trial, scale)
        if depth > best:
            best, x, trial = depth, trial, x
        low, high = (low, trial) if trial > x else (trial, high)
    return best, x


@kernel
def _separate(products: Products, first: int, last: int, planar: Planar, box: Box, pool: Pool) -> None:
    for term in range(first, last):
        area = region_of(products, term, box.lower, box.upper, 0, 0)
        if is_plain(area):
            continue
        unit = to_unit(area, *point_of(products, term, box))
        if unit.sx == 0.0 or not unit.uz > unit.lz * (1.0 + _DISTINCT):
            continue
        height, by_x, by_y = cap(unit)
        if below_curve(unit):
            by_x, by_y = max(unit.y, _OFF_AXIS), max(unit.x, _OFF_AXIS)
        elif not unit.z > height:
            continue
        best, normal = 0.0, (0.0, 0.0, 0.0)
        for k, other, binds in ((unit.lz, unit.uz, binds_below(unit)), (unit.uz, unit.lz, unit.uz < 1.0)):
            if binds:
                # Start where the cap's own tangent meets the arc. If it does so inside, the other arc has nothing new.
                start = math.sqrt(k * by_y / by_x) if by_x > 0.0 and by_y >= 0.0 else 1.0
                depth, px = _search(unit, k, other, start, products.coefficient[term])
                if depth > best:
                    py, tilt = _plane(unit, k, other, px)
                    best, normal = depth, from_unit(unit, -py, -px, -tilt)
                    if _arc(unit, k)[0] < start < _arc(unit, k)[1]:
                        break
        if best > 0.0:
            count = find_vertices(area, planar.lines, planar.vertices)
            cut_along(normal, area, count, products, term, planar, box, pool, _FAMILY)


def prepare(structure: Structure) -> Separate | None:
    return (lambda call: call.share_products(_separate, 150)) if len(structure.products.z) else None
