"""The deepest cut for z = x·y under any signs, any bounds on z and any number of rows.

With the box scaled to the unit cube, the distance iteration finds the hull's nearest point, and the cut is the plane
through it. It needs finite bounds on x and y. A product that a closed form has already cut in this call is skipped.

A square's hull is the POWER family's cuts and the bounds on x and z, so for squares this family adds those bounds.
"""

from cutserver.context.box import Box, local_bound
from cutserver.context.call import Call, Separate
from cutserver.context.planar import Planar, cut_along, point_of, region_of
from cutserver.context.pool import Pool, begin, commit, put, worthwhile
from cutserver.context.structure import Structure
from cutserver.geometry.product.nearest import ON_THE_HULL, Vector, deepest
from cutserver.geometry.product.region import MAX_VERTICES, Region, contains, find_vertices, is_bounded, is_plain
from cutserver.numerics.intervals import product
from cutserver.options import Family
from cutserver.problem import Products
from cutserver.runtime.jit import inline, kernel

_FAMILY = int(Family.HULL)
_THINNEST, _FLAT = 1e-9, 1e-20  # the least width of an axis: relative to the point, and absolute


@inline
def _in_tetrahedron(area: Region, x: float, y: float, w: float) -> bool:
    left, right, down, up = x - area.lx, area.ux - x, y - area.ly, area.uy - y
    return min(left, right, down, up) >= 0.0 and -min(right * down, left * up) <= x * y - w <= min(
        left * down, right * up
    )


@inline
def _unit_cube(area: Region, point: Vector) -> Vector:
    """One over each axis's width. A flat axis gets a width that rounding cannot cross."""
    least, most = product(area.lx, area.ux, area.ly, area.uy)
    widths = area.ux - area.lx, area.uy - area.ly, min(most, area.uw) - max(least, area.lw)
    return (
        1.0 / max(widths[0], _THINNEST * abs(point[0]), _FLAT),
        1.0 / max(widths[1], _THINNEST * abs(point[1]), _FLAT),
        1.0 / max(widths[2], _THINNEST * abs(point[2]), _FLAT),
    )


@kernel
def _separate(products: Products, first: int, last: int, planar: Planar, box: Box, pool: Pool) -> None:
    for term in range(first, last):
        if planar.settled[term]:
            continue
        area = region_of(products, term, box.lower, box.upper, planar.start[term], planar.start[term + 1])
        point, scale = point_of(products, term, box), abs(products.coefficient[term])
        x, y, w = point
        if not is_bounded(area) or (is_plain(area) and _in_tetrahedron(area, x, y, w)):
            continue
        if not worthwhile(pool, scale * abs(w - x * y), 1.0) and contains(area, planar.lines, x, y):
            continue
        count = find_vertices(area, planar.lines, planar.vertices)
        if not 0 < count < MAX_VERTICES:
            pool.state.lost += count > 0
            continue
        # The unit cube's deepest cut may be too shallow in the client's own units; then search in those.
        needed = pool.state.min_efficacy
        for weight, depth in ((_unit_cube(area, point), 0.0), ((1.0, 1.0, scale), needed)):
            normal, distance = deepest(area, planar.lines, planar.vertices, count, point, weight, depth)
            if distance == 0.0 or cut_along(normal, area, count, products, term, planar, box, pool, _FAMILY):
                break
        else:
            pool.state.lost += distance > max(needed * needed, ON_THE_HULL)


@kernel
def _bound_squares(squares: Products, box: Box, pool: Pool) -> None:
    for term in range(len(squares.z)):
        for column in (squares.x[term], squares.z[term]):
            above = box.point[column] > box.upper[column]
            if above or box.point[column] < box.lower[column]:
                begin(pool, box.upper[column] if above else -box.lower[column])
                put(pool, column, 1.0 if above else -1.0, 0.0)
                commit(pool, box, _FAMILY, local_bound(box, column, above))


def prepare(structure: Structure) -> Separate | None:
    products, squares = structure.products, structure.squares

    def separate(call: Call) -> None:
        call.share_products(_separate, 600)
        if not call.rows.complete:
            call.pool.state["lost"] += 1
        if len(squares.z):
            _bound_squares(squares, call.box, call.pool)

    return separate if len(products.z) or len(squares.z) else None
