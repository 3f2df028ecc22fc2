"""Sets of rows, and the pool of global cuts that have left the LP."""

import numpy as np

from cutserver.arrays import Floats, entries_of, owners, starts
from cutserver.problem import NO_ROWS, Rows, stack_rows
from cutserver.result import Cuts

_POOL_SIZE = 2000


def rows_of(cuts: Cuts) -> Rows:
    return Rows(cuts.start, cuts.column, cuts.coefficient, np.full(len(cuts), -np.inf), cuts.upper)


def one_row(column: np.ndarray, coefficient: Floats, lower: float, upper: float) -> Rows:
    return Rows(np.array([0, len(column)]), column, coefficient, np.array([lower]), np.array([upper]))


def take(rows: Rows, which: np.ndarray) -> Rows:
    entries = entries_of(rows.start, which)
    start = starts(rows.start[which + 1] - rows.start[which])
    return Rows(start, rows.column[entries], rows.coefficient[entries], rows.lower[which], rows.upper[which])


def activity(rows: Rows, point: Floats) -> Floats:
    return np.bincount(owners(rows.start), rows.coefficient * point[rows.column], len(rows.lower))


class CutPool:
    """The latest global cuts that went slack. One that a later point violates goes back into the LP."""

    def __init__(self) -> None:
        self._rows = NO_ROWS

    def keep(self, rows: Rows) -> None:
        self._rows = stack_rows(self._rows, rows)
        if len(self._rows.upper) > _POOL_SIZE:
            self._rows = take(self._rows, np.arange(len(self._rows.upper))[-_POOL_SIZE // 2 :])

    def withdraw(self, point: Floats, most: int) -> Rows:
        violation = activity(self._rows, point) - self._rows.upper
        violated = np.flatnonzero(violation > 1e-4)
        if not len(violated):
            return NO_ROWS
        chosen = violated[np.argsort(-violation[violated])[:most]]
        rows, self._rows = take(self._rows, chosen), take(self._rows, np.delete(np.arange(len(violation)), chosen))
        return rows
