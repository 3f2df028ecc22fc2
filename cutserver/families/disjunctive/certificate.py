"""The side of a disjunctive cut, with outward rounding. With piece k as Gₖ·x ≤ gₖ, for any α and any πₖ ≥ 0,

α·x ≤ maxₖ (πₖ·gₖ + the largest value of (α − πₖ·Gₖ)·x on the box of piece k)
"""

from typing import NamedTuple

from cutserver.numerics.intervals import product
from cutserver.numerics.rounding import INF, add_down, add_up, mul_down, mul_up
from cutserver.problem import Rows
from cutserver.runtime.arrays import Floats, Ints
from cutserver.runtime.jit import helper, kernel


class Union(NamedTuple):
    """The pieces that are not empty."""

    first_piece: Ints  # by split
    first_column: Ints  # by piece, like the next two
    first_row: Ints
    last_row: Ints
    rows: Rows
    lower: Floats
    upper: Floats


@helper
def combine(union: Union, piece: int, multiplier: Floats, low: Floats, high: Floats) -> float:
    """Enclose πₖ·Gₖ between `low` and `high`. Returns at least πₖ·gₖ."""
    rows, side = union.rows, 0.0
    low[:], high[:] = 0.0, 0.0
    for row in range(union.first_row[piece], union.last_row[piece]):
        if 0.0 < multiplier[row] < INF:
            side = add_up(side, mul_up(multiplier[row], rows.upper[row]))
            for entry in range(rows.start[row], rows.start[row + 1]):
                own, a = rows.column[entry] - union.first_column[piece], rows.coefficient[entry]
                low[own] = add_down(low[own], mul_down(multiplier[row], a))
                high[own] = add_up(high[own], mul_up(multiplier[row], a))
    return side


@kernel
def certify(union: Union, start: Ints, normal: Floats, multiplier: Floats, scratch: Floats, sides: Floats) -> None:
    """`start` has the offsets of each split's columns. A split with no piece gets no finite side."""
    for split in range(len(sides)):
        first, columns = start[split], start[split + 1] - start[split]
        low, high, side = scratch[:columns], scratch[columns : 2 * columns], -INF
        for piece in range(union.first_piece[split], union.first_piece[split + 1]):
            own_side, offset = combine(union, piece, multiplier, low, high), union.first_column[piece]
            for own in range(columns):
                rest = add_down(normal[first + own], -high[own]), add_up(normal[first + own], -low[own])
                most = product(rest[0], rest[1], union.lower[offset + own], union.upper[offset + own])[1]
                own_side = add_up(own_side, most if rest[0] <= rest[1] else INF)
            side = max(side, own_side) if own_side < INF else INF
        sides[split] = side
