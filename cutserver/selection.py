"""Choose and rank the cuts of a reply, so that a round stays cheap for the LP.

Of two parallel cuts on the same columns, the worse is left out. If more remain than may be returned, they are taken
by efficacy, discounted for length.
"""

import math

import numpy as np

from cutserver.arrays import Ints
from cutserver.geometry.pool import Pool
from cutserver.jit import helper, inline, kernel, prefetch
from cutserver.lanes import in_lanes
from cutserver.options import Family
from cutserver.result import Cuts, Indices, no_cuts

_MCCORMICK = int(Family.MCCORMICK)
_PARALLEL, _SAME_PLANE = (
    1.0 - 1e-7,
    1.0 - 1e-5,
)  # cosines: within a family, and between two that reach a plane differently
_LOOK_BACK = 24  # comparisons for each cut
_DISCOUNT = 0.02  # of efficacy, for each nonzero beyond three
_AHEAD = 16  # cuts; ranked order is random in memory, so each is fetched this early


@inline
def _key(pool: Pool, cut: int) -> int:
    """A column that parallel cuts share and few others do: a single product's z, or else the highest."""
    record, highest = pool.record[cut], pool.column[pool.record[cut].first]
    for entry in range(record.first + 1, record.first + record.length if record.length != 3 else 0):
        highest = max(highest, pool.column[entry])
    return highest


@helper
def _adds_nothing(pool: Pool, cut: int, better: int) -> bool:
    """For two cuts of one length. The facets of a narrow box are nearly parallel and yet all needed, so they, and the
    cuts of a starting relaxation, must be equal to count. A local cut does not displace a global one."""
    one, other = pool.record[cut], pool.record[better]
    dot, own, their, equal = 0.0, 0.0, 0.0, one.upper >= other.upper
    for entry in range(other.first, other.first + other.length):
        pool.slot[pool.column[entry]] = entry - other.first
    for entry in range(one.first, one.first + one.length):
        twin = other.first + min(pool.slot[pool.column[entry]], other.length - 1)
        if pool.column[twin] != pool.column[entry]:
            return False
        a, b = pool.coefficient[entry], pool.coefficient[twin]
        dot, own, their, equal = dot + a * b, own + a * a, their + b * b, equal and a == b
    if other.local and not one.local:
        return False
    if pool.state.starting or one.family == _MCCORMICK:
        return equal
    return dot >= (_PARALLEL if one.family == other.family else _SAME_PLANE) * math.sqrt(own * their)


@inline
def _may_repeat(pool: Pool, cut: int, other: int) -> bool:
    a, b = pool.record[cut], pool.record[other]
    return a.length == b.length and (a.family != _MCCORMICK or b.family != _MCCORMICK or a.upper == b.upper)


@kernel
def _sift(pool: Pool, latest: Indices, earlier: Indices, kept: Ints) -> int:
    """List the cuts that repeat no better one, and return their number.

    `latest`, by column, and `earlier`, by cut, chain the cuts that share a key. `latest` is left all −1.
    """
    for cut in range(len(kept)):
        key, kept[cut] = _key(pool, cut), 1
        other, looks = latest[key], 0
        while other >= 0 and looks < _LOOK_BACK and kept[cut]:
            if kept[other] and _may_repeat(pool, cut, other):
                worse = other if pool.record[other].efficacy < pool.record[cut].efficacy else cut
                kept[worse] = not _adds_nothing(pool, worse, cut + other - worse)
            other, looks = earlier[other], looks + 1
        earlier[cut], latest[key] = latest[key], cut
    count = 0
    for cut in range(len(kept)):
        latest[_key(pool, cut)], keep = -1, kept[cut]
        kept[count] = cut
        count += keep
    return count


@kernel
def _pack(pool: Pool, cuts: Ints, discount: float, mask: int) -> tuple[int, int]:
    """Replace each cut by a key that sorts the best first: its score's leading bits, then its number.

    Whole numbers sort several times faster than indices can be sorted by a float. Returns the cuts' entries in all,
    and the most in one.
    """
    entries, longest = 0, 0
    for at in range(len(cuts)):
        cut = cuts[at] & mask
        record = pool.record[cut]
        score = np.float64(record.efficacy / (1.0 + discount * max(record.length - 3, 0)))
        cuts[at] = (~score.view(np.int64) & ~mask) | cut
        entries, longest = entries + record.length, max(longest, record.length)
    return entries, longest


@kernel
def _order_ties(pool: Pool, keys: Ints, mask: int) -> None:
    """Shell-sort each run of keys whose leading bits agree by the whole efficacy."""
    first = 0
    for stop in range(1, len(keys) + 1):
        if stop < len(keys) and (keys[stop] ^ keys[first]) & ~mask == 0:
            continue
        gap = stop - first
        while gap > 1:
            gap = (gap + 1) // 3
            for place in range(first + gap, stop):
                key, at = keys[place], place
                while (
                    at - gap >= first and pool.record[keys[at - gap] & mask].efficacy < pool.record[key & mask].efficacy
                ):
                    keys[at], at = keys[at - gap], at - gap
                keys[at] = key
        first = stop


@kernel
def _offsets(pool: Pool, keys: Ints, mask: int, length: int, start: Indices) -> None:
    """`length` is that of every cut, or 0 if they differ."""
    start[0] = 0
    for at in range(len(keys)):
        start[at + 1] = start[at] + (length if length else pool.record[keys[at] & mask].length)


@kernel
def _gather(pool: Pool, keys: Ints, mask: int, first: int, last: int, out: tuple) -> None:
    start, column, coefficient, upper, family, efficacy, local = out
    for at in range(first, last):
        if at + 2 * _AHEAD < last:
            prefetch(pool.record, keys[at + 2 * _AHEAD] & mask)
            soon = pool.record[keys[at + _AHEAD] & mask].first
            prefetch(pool.column, soon)
            prefetch(pool.coefficient, soon)
            prefetch(pool.coefficient, soon + 2)
        record = pool.record[keys[at] & mask]
        to, source = start[at], record.first
        if record.length == 3:
            for step in range(3):
                column[to + step], coefficient[to + step] = pool.column[source + step], pool.coefficient[source + step]
        else:
            for step in range(record.length):
                column[to + step], coefficient[to + step] = pool.column[source + step], pool.coefficient[source + step]
        upper[at], family[at], efficacy[at], local[at] = record.upper, record.family, record.efficacy, record.local


class Selector:
    def __init__(self, columns: int) -> None:
        self._columns, self._latest = columns, np.full(columns, -1, np.int32)
        self._keys, self._earlier = np.empty(0, np.int64), np.empty(0, np.int32)

    def select(self, pool: Pool, max_cuts: int | None) -> tuple[Cuts, bool]:
        """The reply's cuts, and whether any was left out for lack of room."""
        found = int(pool.state["cuts"])
        if not found:
            return no_cuts(self._columns), False
        if len(self._keys) < found:
            self._keys, self._earlier = np.empty(len(pool.record), np.int64), np.empty(len(pool.record), np.int32)
        keys = self._keys[: _sift(pool, self._latest, self._earlier, self._keys[:found])]
        mask, crowded = (1 << found.bit_length()) - 1, max_cuts is not None and len(keys) > max_cuts
        if max_cuts is not None and crowded:
            _pack(pool, keys, _DISCOUNT, mask)
            keys.partition(max_cuts)
            keys = keys[:max_cuts]
        count, (entries, longest) = len(keys), _pack(pool, keys, 0.0, mask)
        keys.sort()
        _order_ties(pool, keys, mask)
        out = (
            np.empty(count + 1, np.int32),
            np.empty(entries, np.int32),
            np.empty(entries),
            np.empty(count),
            np.empty(count, np.uint8),
            np.empty(count),
            np.empty(count, bool),
        )
        _offsets(pool, keys, mask, longest if entries == longest * count else 0, out[0])
        in_lanes(count, 20, lambda _, first, last: _gather(pool, keys, mask, first, last, out))
        return Cuts(*out, self._columns), crowded
