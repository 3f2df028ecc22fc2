"""Products that a cut across several terms adds to its draft: through their columns, or as McCormick planes."""

from cutserver.context.box import Box, inside, local_bound, local_bounds
from cutserver.context.pool import Pool, loosen, put, put_product
from cutserver.geometry.network import Network
from cutserver.numerics.error_bounds import chain_error
from cutserver.numerics.rounding import INF, add_up, div_up, mul_up, product_error
from cutserver.runtime.jit import helper, inline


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


@helper
def put_arc(pool: Pool, network: Network, arc: int, a: float, b: float) -> None:
    """Add exactly a·b times the arc's product to the draft's left side, through the product's column."""
    weight, error, scale = a * b, product_error(a, b), network.scale[arc]
    if abs(scale) != 1.0:
        error = add_up(div_up(error, abs(scale)), chain_error(1, abs(weight / scale)))
    put(pool, network.z[arc], weight / scale, error)
