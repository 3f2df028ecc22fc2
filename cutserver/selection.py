"""Choose and rank the cuts of a reply, so that a round stays cheap for the LP.

Cuts are taken by falling efficacy, discounted for length. One that is parallel to a better cut on the same columns is
left out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from cutserver.arrays import Floats, Ints
from cutserver.geometry.pool import Pool
from cutserver.jit import inline, kernel
from cutserver.options import Family
from cutserver.result import Cuts, no_cuts

_MCCORMICK = int(Family.MCCORMICK)
_PARALLEL = 1.0 - 1e-7  # a cosine
_LOOK_BACK = 24  # comparisons for each cut
_DISCOUNT = 0.02  # of efficacy, for each nonzero beyond three
_SHORTLIST = 4  # times max_cuts: how many are ranked at all


@inline
def _key(pool: Pool, cut: int) -> int:
    """A column that parallel cuts share and few others do: a single product's z, or else the highest."""
    record, highest, lead = pool.record[cut], 0, pool.column[pool.record[cut].first]
    if record.length == 3:
        return lead
    for entry in range(record.first, record.first + record.length):
        highest = max(highest, pool.column[entry])
    return highest


@inline
def _repeats(pool: Pool, cut: int, better: int) -> bool:
    """Whether a cut adds nothing to a better one.

    The facets of a narrow box are nearly parallel and yet all needed, so they, and the cuts of a starting relaxation,
    must be equal to count.
    """
    one, other = pool.record[cut], pool.record[better]
    if one.length != other.length:
        return False
    dot, own, their, equal = 0.0, 0.0, 0.0, one.upper >= other.upper
    for entry in range(other.first, other.first + other.length):
        pool.slot[pool.column[entry]] = entry - other.first
    for entry in range(one.first, one.first + one.length):
        twin = other.first + min(pool.slot[pool.column[entry]], other.length - 1)
        if pool.column[twin] != pool.column[entry]:
            return False
        a, b = pool.coefficient[entry], pool.coefficient[twin]
        dot, own, their, equal = dot + a * b, own + a * a, their + b * b, equal and a == b
    if pool.state.starting or one.family == _MCCORMICK or (other.local and not one.local):
        return equal and (one.local or not other.local)
    return dot >= _PARALLEL * math.sqrt(own * their)


@kernel
def _score(pool: Pool, discount: float, score: Floats) -> None:
    """Negative, so that a rising sort puts the best first."""
    for cut in range(len(score)):
        score[cut] = -pool.record[cut].efficacy / (1.0 + discount * max(pool.record[cut].length - 3, 0))


@kernel
def _choose(pool: Pool, order: Ints, most: int, latest: NDArray[np.int32], earlier: NDArray[np.int32]) -> tuple[int, int, bool]:
    """Move the chosen cuts to the front of `order`. Returns their number, their entries, and whether room ran out.

    `latest`, by column, and `earlier`, by cut, chain the chosen cuts that share a key. `latest` is left all −1.
    """
    count, entries, crowded = 0, 0, False
    for cut in order:
        key = _key(pool, cut)
        better, looks = latest[key], 0
        while better >= 0 and looks < _LOOK_BACK and not _repeats(pool, cut, better):
            better, looks = earlier[better], looks + 1
        if better >= 0 and looks < _LOOK_BACK:
            continue
        if count == most:
            crowded = True
            break
        earlier[cut], latest[key], order[count] = latest[key], cut, cut
        count, entries = count + 1, entries + pool.record[cut].length
    for at in range(count):
        latest[_key(pool, order[at])] = -1
    return count, entries, crowded


@kernel
def _gather(pool: Pool, order: Ints, out: tuple) -> None:
    start, column, coefficient, upper, family, efficacy, local = out
    start[0] = size = 0
    for at in range(len(upper)):
        record = pool.record[order[at]]
        for entry in range(record.first, record.first + record.length):
            column[size], coefficient[size] = pool.column[entry], pool.coefficient[entry]
            size += 1
        start[at + 1], upper[at], family[at] = size, record.upper, record.family
        efficacy[at], local[at] = record.efficacy, record.local


class Selector:
    def __init__(self, columns: int) -> None:
        self._columns, self._latest = columns, np.full(columns, -1, np.int32)

    def select(self, pool: Pool, max_cuts: int | None) -> tuple[Cuts, bool]:
        """The reply's cuts, and whether any was left out for lack of room. None: all, in the order found."""
        found = int(pool.state["cuts"])
        if not found:
            return no_cuts(self._columns), False
        most = found if max_cuts is None else min(max_cuts, found)
        if max_cuts is None:
            order = np.arange(found)
        else:
            score = np.empty(found)
            _score(pool, _DISCOUNT if found > most else 0.0, score)
            if found > _SHORTLIST * most:
                order = score.argpartition(_SHORTLIST * most)[: _SHORTLIST * most]
                order = order[score[order].argsort()]
            else:
                order = score.argsort()
        count, entries, crowded = _choose(pool, order, most, self._latest, np.empty(found, np.int32))
        crowded |= len(order) < found
        if found > most:
            order = order[:count]
            order = order[np.argsort(-pool.record["efficacy"][order])]
        out = (
            np.empty(count + 1, np.int32),
            np.empty(entries, np.int32),
            np.empty(entries),
            np.empty(count),
            np.empty(count, np.uint8),
            np.empty(count),
            np.empty(count, bool),
        )
        _gather(pool, order, out)
        return Cuts(*out, self._columns), crowded
