"""The neighbourhood of a column: its terms, then levels of rows round them, binding rows first.

A column that is a term's result brings its factors. A row that reaches outside takes those columns at the bound that
loosens it.
"""

from typing import NamedTuple

import numpy as np

from cutserver.context.box import Box
from cutserver.families.disjunctive.terms import Terms
from cutserver.lp.rows import activity
from cutserver.numerics.rounding import INF, add_up, mul_up
from cutserver.problem import Rows
from cutserver.runtime.arrays import Flags, Floats, Ints, grouped, owners
from cutserver.runtime.jit import helper, inline, kernel

_LEVELS = 3
_ROWS_A_COLUMN = 4  # on average: room for a neighbourhood's rows
_ENTRIES_A_ROW = 6
_MOST_LOOKS = 40  # at the terms or the rows of one column
_LONGEST_ROW = 400
_BINDING = 1e-7  # relative
_OUTSIDE, _BARRED = -1, -2  # in the place of a column's position


class Lists(NamedTuple):
    start: Ints
    item: Ints


class Web(NamedTuple):
    """How the columns hang together at one node."""

    z: Ints
    factors: Lists  # by term
    definer: Ints  # by column: a term whose result it is, or −1
    terms: Lists  # by factor, the most violated first
    rows: Rows
    rows_of: Lists  # by column, binding ones first
    is_binding: Flags
    place: Ints  # by column: scratch for its position in a neighbourhood
    seen: Ints  # by row: scratch


class Neighbourhoods(NamedTuple):
    """Each has its columns, rising; its terms; and its rows, which are ≤ and number the columns by their positions."""

    columns: Lists
    terms: Lists
    first_row: Ints
    rows: Rows


def web_of(terms: Terms, violation: Floats, rows: Rows, box: Box) -> Web:
    count, level, row = len(box.point), activity(rows, box.point), owners(rows.start)
    is_binding = np.minimum(rows.upper - level, level - rows.lower) <= _BINDING * (1.0 + np.abs(level))

    def by_column(column: Ints, item: Ints, rank: Floats | Flags) -> Lists:
        order = np.argsort(rank[item], kind="stable")
        start, inner = grouped(column[order], count)
        return Lists(start, item[order[inner]])

    definer, has_factors = np.full(count, -1), np.flatnonzero(np.diff(terms.start))
    definer[terms.z[has_factors]] = has_factors
    is_short = np.diff(rows.start)[row] <= _LONGEST_ROW
    return Web(
        terms.z,
        Lists(terms.start, terms.factor),
        definer,
        by_column(terms.factor, terms.owner, -violation),
        rows,
        by_column(rows.column[is_short], row[is_short], ~is_binding),
        is_binding,
        np.where(np.isinf(box.lower) & np.isinf(box.upper), _BARRED, _OUTSIDE),
        np.zeros(len(level), np.int64),
    )


def grow(web: Web, centres: Ints, size: int, box: Box) -> Neighbourhoods:
    """With at most `size` columns each."""
    count, rows = len(centres), len(centres) * size * _ROWS_A_COLUMN
    columns, terms = (Lists(np.zeros(count + 1, np.int64), np.empty(count * size + 1, np.int64)) for _ in range(2))
    entries = np.empty(rows * _ENTRIES_A_ROW, np.int64)
    table = Rows(np.zeros(rows + 1, np.int64), entries, np.empty(len(entries)), np.full(rows, -INF), np.empty(rows))
    out = Neighbourhoods(columns, terms, np.zeros(count + 1, np.int64), table)
    web.seen.fill(-1)
    _grow_all(web, centres, size, box, out)
    return out


@inline
def _add(web: Web, chosen: Ints, count: int, column: int) -> int:
    """Beyond the room in `chosen`, or with a column that is barred, the count passes its length."""
    if count >= len(chosen) or web.place[column] >= 0:
        return count
    chosen[count] = column
    if web.place[column] == _BARRED:
        chosen[count + 1 :] = column
        return len(chosen)
    web.place[column] = count
    return count + 1


@helper
def _close(web: Web, chosen: Ints, before: int, count: int) -> int:
    """Add the factors of the new results. If they do not all fit, take the new columns out again."""
    at, factors = before, web.factors
    while at < count < len(chosen):
        term, at = web.definer[chosen[at]], at + 1
        if term >= 0 and 2 * (factors.start[term + 1] - factors.start[term]) < len(chosen):
            for entry in range(factors.start[term], factors.start[term + 1]):
                if web.place[factors.item[entry]] != _BARRED:
                    count = _add(web, chosen, count, factors.item[entry])
    if count < len(chosen):
        return count
    for at in range(before, count):
        web.place[chosen[at]] = min(web.place[chosen[at]], _OUTSIDE)
    return before


@helper
def _take_terms(web: Web, chosen: Ints, count: int, column: int) -> int:
    first = web.terms.start[column]
    for entry in range(first, min(web.terms.start[column + 1], first + _MOST_LOOKS)):
        count = _close(web, chosen, count, _add(web, chosen, count, web.z[web.terms.item[entry]]))
    return count


@helper
def _take_rows(web: Web, chosen: Ints, count: int, column: int, is_binding: bool, box: Box) -> int:
    rows, first = web.rows, web.rows_of.start[column]
    for entry in range(first, min(web.rows_of.start[column + 1], first + _MOST_LOOKS)):
        row, new = web.rows_of.item[entry], count
        if web.is_binding[row] == is_binding and rows.start[row + 1] - rows.start[row] < len(chosen):
            for at in range(rows.start[row], rows.start[row + 1]):
                if box.lower[rows.column[at]] < box.upper[rows.column[at]]:
                    new = _add(web, chosen, new, rows.column[at])
            count = _close(web, chosen, count, new)
    return count


@helper
def _choose(web: Web, centre: int, chosen: Ints, box: Box) -> int:
    """Fill all but the last place of `chosen` at most, in rising order."""
    count = _add(web, chosen, _close(web, chosen, 0, _add(web, chosen, 0, centre)), centre)  # with its factors or not
    count, done = _take_terms(web, chosen, count, centre), 0
    for _ in range(_LEVELS):
        first, done = done, count
        for is_binding in (True, False):
            for at in range(first, done):
                count = _take_rows(web, chosen, count, chosen[at], is_binding, box)
    for last in range(1, count):
        column, at = chosen[last], last
        while at and chosen[at - 1] > column:
            chosen[at], at = chosen[at - 1], at - 1
        chosen[at] = column
    for at in range(count):
        web.place[chosen[at]] = at
    return count


@helper
def _write_row(web: Web, row: int, sign: float, box: Box, out: Rows, count: int, room: int) -> bool:
    """Unless it has under two columns inside, or holds on their whole box."""
    rows, first = web.rows, out.start[count]
    side, most, at = rows.upper[row] if sign > 0.0 else -rows.lower[row], 0.0, first
    for entry in range(rows.start[row], rows.start[row + 1]):
        column, a = rows.column[entry], sign * rows.coefficient[entry]
        near, far = (box.lower[column], box.upper[column]) if a > 0.0 else (box.upper[column], box.lower[column])
        if web.place[column] < 0 or near == far:
            side = add_up(side, mul_up(-a, near))
        elif at == room:
            return False
        elif a != 0.0:
            out.column[at], out.coefficient[at], at, most = web.place[column], a, at + 1, most + a * far
    out.start[count + 1], out.upper[count] = at, side
    return at - first > 1 and -INF < side < most and abs(side) < 1e19


@inline
def _is_inside(web: Web, term: int) -> bool:
    if term < 0:
        return False
    is_inside = True
    for entry in range(web.factors.start[term], web.factors.start[term + 1]):
        is_inside &= web.place[web.factors.item[entry]] >= 0
    return is_inside


@kernel
def _grow_all(web: Web, centres: Ints, size: int, box: Box, out: Neighbourhoods) -> None:
    columns = terms = rows = 0
    for number in range(len(centres)):
        chosen = out.columns.item[columns : columns + size + 1]
        count, last_row = _choose(web, centres[number], chosen, box), rows + size * _ROWS_A_COLUMN
        room = out.rows.start[rows] + size * _ROWS_A_COLUMN * _ENTRIES_A_ROW
        for column in chosen[:count]:
            out.terms.item[terms] = web.definer[column]
            terms += _is_inside(web, web.definer[column])
            first = web.rows_of.start[column]
            for entry in range(first, min(web.rows_of.start[column + 1], first + _MOST_LOOKS)):
                row = web.rows_of.item[entry]
                for sign in (1.0, -1.0):
                    if web.seen[row] != number and rows < last_row:
                        rows += _write_row(web, row, sign, box, out.rows, rows, room)
                web.seen[row] = number
        for column in chosen[:count]:
            web.place[column] = _OUTSIDE
        columns += count
        out.columns.start[number + 1], out.terms.start[number + 1], out.first_row[number + 1] = columns, terms, rows
