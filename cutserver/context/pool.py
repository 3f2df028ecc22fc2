"""Where every family writes its cuts, and the clean-up that they share.

A family drafts an inequality Σ a·column ≤ side that is valid in exact arithmetic, giving each coefficient as a double
and a bound on its error. `commit` moves those errors into the side, removes coefficients that an LP could not use,
and scales by a power of two. Each of these steps keeps the inequality valid.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutserver.context.box import Box, local_bound, local_bounds, magnitude
from cutserver.numerics.rounding import INF, add_down, add_up, mul_up, product_error, sum_error
from cutserver.problem import Rows
from cutserver.runtime.arrays import LARGEST_FINITE, Floats
from cutserver.runtime.jit import helper, inline, new_record, new_records

_NEGLIGIBLE = 1e-11  # of the leading coefficient: an entry that can move the cut less is not worth a nonzero
_COMFORT = 2.0**20  # coefficients within this factor of 1 need no scaling
WIDEST_RATIO = 1e15  # once centred on 1, coefficients stay well above the 1e-9 that LP solvers drop
_CLEAR_OF_THE_FLOOR = 1.000001  # so that rounding cannot put a grown coefficient back below the ratio
_LEAST_SQUARED, _MOST_SQUARED = 1e-100, 1e200  # of a draft's norm: within these, scaling by a power of two is exact

RECORD = np.dtype(
    [("upper", "f8"), ("efficacy", "f8"), ("first", "i8"), ("length", "i4"), ("family", "u1"), ("local", "?")],
    align=True,
)
STATE = np.dtype(
    [
        ("cuts", "i8"),
        ("entries", "i8"),
        ("lost", "i8"),  # violated cuts that were not certified, or not reached within a budget
        ("full", "i8"),  # the pool overflowed; the engine grows it and runs the family again
        ("drafted", "i8"),
        ("side", "f8"),
        ("starting", "i8"),  # there is no point: keep every cut
        ("min_efficacy", "f8"),
        ("max_ratio", "f8"),
    ]
)


_EMPTY = (0,) * 6  # the fields before "starting"; one assignment of all is quicker than one for each


class Pool(NamedTuple):
    """The draft stands in `column` and `coefficient` after the finished cuts."""

    state: Any
    record: Any
    column: NDArray[np.int32]
    coefficient: Floats
    error: Floats  # by position in the draft
    slot: NDArray[np.int32]  # by column: its position in the draft, if it is there


def new_pool(columns: int, cuts: int) -> Pool:
    entries = 4 * cuts
    return Pool(
        new_record(STATE),
        new_records(cuts, RECORD),
        np.empty(entries, np.int32),
        np.empty(entries),
        np.empty(columns),
        np.zeros(columns, np.int32),
    )


def reset(pool: Pool, *, starting: bool, min_efficacy: float, max_ratio: float) -> None:
    """Empty the pool, and say which cuts it is to keep."""
    pool.state.base[0] = (*_EMPTY, starting, min_efficacy, max_ratio)


def rows_in(pool: Pool) -> Rows:
    """All its cuts, as they are."""
    record, entries = pool.record[: pool.state["cuts"]], pool.state["entries"]
    matrix = pool.column[:entries].astype(np.int64), pool.coefficient[:entries].copy()
    return Rows(np.append(record["first"], entries), *matrix, np.full(len(record), -INF), record["upper"].copy())


def absorb(pool: Pool, other: Pool) -> None:
    """Append another pool's cuts."""
    state, theirs = pool.state, other.state
    cuts = slice(state["cuts"], state["cuts"] + theirs["cuts"])
    entries = slice(state["entries"], state["entries"] + theirs["entries"])
    if theirs["full"] or cuts.stop > len(pool.record) or entries.stop > len(pool.column):
        state["full"] = 1
        return
    pool.record[cuts].view(np.int64)[:] = other.record[: theirs["cuts"]].view(np.int64)
    pool.record["first"][cuts] += entries.start
    pool.column[entries] = other.column[: theirs["entries"]]
    pool.coefficient[entries] = other.coefficient[: theirs["entries"]]
    state["cuts"], state["entries"], state["lost"] = cuts.stop, entries.stop, state["lost"] + theirs["lost"]


@inline
def worthwhile(pool: Pool, violation: float, squared_norm: float) -> bool:
    """Whether a cut with this violation and norm would be kept."""
    least = pool.state.min_efficacy
    return pool.state.starting != 0 or (violation > 0.0 and violation * violation > least * least * squared_norm)


@inline
def begin(pool: Pool, side: float) -> None:
    pool.state.drafted = 0
    pool.state.side = side


@inline
def loosen(pool: Pool, amount: float) -> None:
    """Add to the draft's right-hand side."""
    pool.state.side = add_up(pool.state.side, amount)


@helper
def put(pool: Pool, column: int, coefficient: float, error: float) -> None:
    """Add to the draft's coefficient of a column a number within `error` of `coefficient`."""
    state = pool.state
    at = pool.slot[column]
    if at < state.drafted and pool.column[state.entries + at] == column:
        old = pool.coefficient[state.entries + at]
        pool.coefficient[state.entries + at] = old + coefficient
        pool.error[at] = add_up(add_up(pool.error[at], error), abs(sum_error(old, coefficient)))
    elif state.entries + state.drafted < len(pool.column):
        pool.slot[column] = state.drafted
        pool.column[state.entries + state.drafted] = column
        pool.coefficient[state.entries + state.drafted] = coefficient
        pool.error[state.drafted] = error
        state.drafted += 1
    else:
        state.full = 1


@inline
def put_product(pool: Pool, column: int, a: float, b: float) -> None:
    """Add exactly a·b to the draft's coefficient of a column."""
    put(pool, column, a * b, product_error(a, b))


@helper
def _settle_errors(pool: Pool, box: Box, local: bool) -> bool:
    """Make the draft's doubles exact by paying for their errors on the side. Returns whether the cut is local."""
    state = pool.state
    for at in range(state.drafted):
        error, entry = pool.error[at], state.entries + at
        if error == 0.0:
            continue
        column = pool.column[entry]
        cost = mul_up(error, max(abs(box.global_lower[column]), abs(box.global_upper[column])))
        if local or not cost < _NEGLIGIBLE:
            local |= local_bounds(box, column)
            cost = mul_up(error, magnitude(box, column))
        if not cost < _NEGLIGIBLE:
            # Err in the direction in which the column's nearer bound pays, so that the other may be infinite.
            sign = 1.0 if abs(box.lower[column]) < abs(box.upper[column]) else -1.0
            old = sign * pool.coefficient[entry]
            new = add_down(old, -error)
            pool.coefficient[entry] = sign * new
            beyond = -box.lower[column] if sign > 0.0 else box.upper[column]
            cost = mul_up(add_up(add_up(old, -new), error), max(beyond, 0.0))
        loosen(pool, cost)
    return local


@helper
def _remove_small(pool: Pool, box: Box, local: bool) -> bool:
    """Move entries into the side where they hardly matter or are too small beside the largest; never the first."""
    state, largest = pool.state, 0.0
    first, stop = state.entries, state.entries + state.drafted
    for entry in range(first, stop):
        largest = max(largest, abs(pool.coefficient[entry]))
    floor = largest / min(state.max_ratio, WIDEST_RATIO)
    negligible, kept = _NEGLIGIBLE * abs(pool.coefficient[first]), first
    for entry in range(first, stop):
        column, a = pool.column[entry], pool.coefficient[entry]
        if a == 0.0:
            continue
        if entry > first:
            near, far = (box.lower[column], box.upper[column]) if a > 0.0 else (box.upper[column], box.lower[column])
            nodal = local_bound(box, column, a < 0.0)
            idle = abs(a) * max(abs(far - near), abs(box.point[column] - near)) <= negligible and (local or not nodal)
            if idle or (abs(a) < floor and abs(near) < INF):
                loosen(pool, mul_up(-a, near))
                local |= nodal
                continue
            if abs(a) < floor and abs(far) < INF:
                # It cannot shrink to 0, but it can grow to the floor.
                grown = math.copysign(floor * _CLEAR_OF_THE_FLOOR, a)
                loosen(pool, max(mul_up(add_up(grown, -a), far), mul_up(add_down(grown, -a), far)))
                local |= local_bound(box, column, a > 0.0)
                a = grown
        pool.column[kept], pool.coefficient[kept] = column, a
        kept += 1
    state.drafted = kept - first
    return local


@helper
def _power_of_two(value: float) -> float:
    """The power of two that brings a positive, finite value into [1, 2)."""
    scale = 1.0
    while value * scale >= 2.0:
        scale *= 0.5
    while value * scale < 1.0:
        scale *= 2.0
    return scale


@inline
def _finish(pool: Pool, length: int, upper: float, efficacy: float, family: int, local: bool) -> None:
    state = pool.state
    record = pool.record[state.cuts]
    record.upper, record.efficacy = upper + 0.0, 0.0 if state.starting else efficacy
    record.first, record.length, record.family, record.local = state.entries, length, family, local
    state.cuts += 1
    state.entries += length


@helper
def _measure(pool: Pool, box: Box) -> tuple[float, float, float, float]:
    """The draft's violation, squared norm, and smallest and largest coefficient."""
    state = pool.state
    violation, squared, smallest, largest = -state.side, 0.0, INF, 0.0
    for entry in range(state.entries, state.entries + state.drafted):
        a = pool.coefficient[entry]
        violation += a * box.point[pool.column[entry]]
        squared += a * a
        smallest, largest = min(smallest, abs(a)), max(largest, abs(a))
    return violation, squared, smallest, largest


@helper
def commit(pool: Pool, box: Box, family: int, local: bool) -> bool:
    """Clean the draft and keep it if it is violated enough. Its first entry should be the term's result."""
    state = pool.state
    if state.cuts == len(pool.record):
        state.full = 1
    if state.full or state.drafted == 0:
        return False
    violation, squared, smallest, largest = _measure(pool, box)
    if abs(violation) < INF and (largest == 0.0 or not worthwhile(pool, violation, squared)):
        return False
    local = _remove_small(pool, box, _settle_errors(pool, box, local))
    violation, squared, smallest, largest = _measure(pool, box)
    usable = abs(violation) < INF and _LEAST_SQUARED < squared < _MOST_SQUARED and worthwhile(pool, violation, squared)
    if usable and largest <= smallest * min(state.max_ratio, WIDEST_RATIO):
        scale = _power_of_two(largest) if largest < 1.0 else 1.0
        if largest * scale > _COMFORT or smallest * scale * _COMFORT < 1.0:
            scale = _power_of_two(math.sqrt(smallest * largest))
        upper = mul_up(state.side, scale)
        if abs(upper) < LARGEST_FINITE:
            for entry in range(state.entries, state.entries + state.drafted):
                pool.coefficient[entry] *= scale
            _finish(pool, state.drafted, upper, violation / math.sqrt(squared), family, local)
            return True
    state.lost += 1
    return False


@inline
def commit_plane(
    pool: Pool,
    box: Box,
    columns: tuple[int, int, int],
    normal: tuple[float, float, float],
    side: float,
    family: int,
    local: bool,
) -> bool:
    """`commit` for an exact cut in three distinct columns, z first. Most need no cleaning and take a short way."""
    (z, x, y), (r, p, q), state = columns, normal, pool.state
    violation = -side + r * box.point[z] + p * box.point[x] + q * box.point[y]
    squared = r * r + p * p + q * q
    smallest, largest = min(abs(r), abs(p), abs(q)), max(abs(r), abs(p), abs(q))
    swing = min(abs(p) * (box.upper[x] - box.lower[x]), abs(q) * (box.upper[y] - box.lower[y]))
    if (
        1.0 <= largest <= min(_COMFORT, smallest * state.max_ratio)
        and smallest * _COMFORT >= 1.0
        and swing > _NEGLIGIBLE * abs(r)
        and abs(side) + abs(violation) < LARGEST_FINITE
        and state.cuts < len(pool.record)
        and state.entries + 3 <= len(pool.column)
    ):
        if not worthwhile(pool, violation, squared):
            return False
        at = state.entries
        pool.column[at], pool.column[at + 1], pool.column[at + 2] = z, x, y
        pool.coefficient[at], pool.coefficient[at + 1], pool.coefficient[at + 2] = r, p, q
        _finish(pool, 3, side, violation / math.sqrt(squared), family, local)
        return True
    begin(pool, side)
    put(pool, z, r, 0.0)
    put(pool, x, p, 0.0)
    put(pool, y, q, 0.0)
    return commit(pool, box, family, local)
