"""The pieces of many splits, side by side as the blocks of one problem, so that one call of each kernel serves all.

Each piece has its own copy of its neighbourhood. FBBT tightens it, and the families for one term relax it afresh.
"""

import numpy as np

from cutserver.context.box import Box
from cutserver.context.call import Call
from cutserver.context.pool import rows_in
from cutserver.context.structure import Structure
from cutserver.families import convex, expression, mccormick, power
from cutserver.families.disjunctive.neighbourhoods import Lists, Neighbourhoods
from cutserver.families.disjunctive.terms import Terms
from cutserver.families.multilinear import facets
from cutserver.lp.rows import take
from cutserver.options import Options
from cutserver.problem import Problem, Rows, stack_rows
from cutserver.runtime.arrays import Floats, Ints, entries_of, grouped, owners, starts
from cutserver.tightening.tightener import Tightener

MOST_PIECES = 4
_RELAXING = (mccormick, power, facets, expression, convex)
_OFF_THE_END = 0.02  # of the range: the least that a split leaves on either side
_WIDEST_STEP = 4.0  # times the other side's: on a wide range, the inner pieces stay near the point
_SHRUNK = 1e-4  # of its range: a bound that has moved by less is not worth a row


def split(centres: Ints, box: Box) -> tuple[Ints, Floats, Floats]:
    """By piece: its split, and the ends of that column.

    A continuous column is split at the point, and each side again. An integer is split by its values, if it has few,
    and otherwise into those next to the point and those beyond.
    """
    lower, upper, is_whole = box.lower[centres], box.upper[centres], box.integer[centres]
    at = box.point[centres].clip(lower, upper)
    below, above = at - lower, upper - at
    reach = _WIDEST_STEP * np.maximum(np.minimum(below, above), np.abs(at))
    inner = np.stack([at - np.minimum(0.5 * below, reach), at, at + np.minimum(0.5 * above, reach)], axis=1)
    inner[is_whole] = np.minimum(np.floor(at + 1e-6), np.floor(upper) - 1.0)[is_whole, None] + [-1.0, 0.0, 1.0]
    least = np.maximum(np.column_stack([lower, inner + is_whole[:, None]]), lower[:, None])
    most = np.minimum(np.column_stack([inner, upper]), upper[:, None])
    return np.nonzero(least <= most)[0], least[least <= most], most[least <= most]


class Pieces:
    """`start` has the offsets of each piece's columns in `lower`, `upper` and the rows. `owner` is its split."""

    def __init__(self, call: Call, terms: Terms, centres: Ints, around: Neighbourhoods) -> None:
        box, self._columns = call.box, call.structure.columns
        self.owner, least, most = split(centres, box)
        self.start, self.original = _copies(around.columns, self.owner)
        self._piece = owners(self.start)
        self._keys = self._piece * self._columns + self.original
        self._outer = lower, upper = box.lower[self.original], box.upper[self.original]
        lower, upper, own = lower.copy(), upper.copy(), self._place(np.arange(len(least)), centres[self.owner])
        lower[own], upper[own] = least, most
        first_row, row = _copies(Lists(around.first_row, np.arange(around.first_row[-1])), self.owner)
        rows = take(around.rows, row)
        rows = rows._replace(column=rows.column + self.start[owners(first_row)][owners(rows.start)])
        first_term, term = _copies(around.terms, self.owner)
        piece = owners(first_term)
        tables = terms.copies(term, lambda copy, column: self._place(piece[copy], column))
        problem = Problem(lower, upper, integer=np.flatnonzero(box.integer[self.original]), rows=rows, **tables)
        self._call = inner = Call(Structure(problem, call.structure.caller, call.structure.open_part))
        inner.starting, inner.options = True, Options(estimators=call.options.estimators)
        self.is_empty = Tightener(inner).tighten_apart(self._piece, float(call.options.feasibility_tolerance))
        self.lower, self.upper, self.is_curved = inner.box.lower, inner.box.upper, not terms.is_product[term].all()
        self._steps = [step for family in _RELAXING if (step := family.prepare(inner.structure))]
        self._rows = stack_rows(rows, self._bounds_as_rows())

    def relax(self, point: Floats) -> tuple[Ints, Rows]:
        """Add the terms' cuts at a point. Returns all rows so far, piece by piece, and each piece's first."""
        self._call.box.point[:] = point.clip(self.lower, self.upper)
        self._call.fill(lambda call: [step(call) for step in self._steps])
        self._rows = rows = stack_rows(self._rows, rows_in(self._call.pool))
        self._steps = self._steps[bool(len(self._call.structure.products.z)) :]  # McCormick's need no point.
        first, order = grouped(self._piece[rows.column[rows.start[:-1]]], len(self.owner))
        return first, take(rows, order)

    def _place(self, piece: Ints, column: Ints) -> Ints:
        return np.searchsorted(self._keys, piece * self._columns + column)

    def _bounds_as_rows(self) -> Rows:
        (lower, upper), ends = self._outer, np.concatenate([-self.lower, self.upper])
        step = _SHRUNK * np.minimum(upper - lower, 1e3)
        moved = np.flatnonzero(ends < np.concatenate([-lower - step, upper - step]))
        is_upper, column = np.divmod(moved, len(lower))
        return Rows(np.arange(len(moved) + 1), column, 2.0 * is_upper - 1.0, np.full(len(moved), -np.inf), ends[moved])


def _copies(lists: Lists, which: Ints) -> Lists:
    return Lists(starts(np.diff(lists.start)[which]), lists.item[entries_of(lists.start, which)])
