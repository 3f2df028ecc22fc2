"""The pool of global cuts that have left the LP."""

import numpy as np

from cutserver.lp.rows import activity, take
from cutserver.options import Family
from cutserver.problem import NO_ROWS, Rows, stack_rows
from cutserver.runtime.arrays import Floats, Ints

_POOL_SIZE = 2000
_CLEARLY = 1e-4  # a violation; the service finds what is violated by less, if it still matters
# The cuts of the other families, each for one term, are quicker to ask for again than to keep. Disjunctive ones
# are dense, and slow the LPs by more than they gain.
_WORTH_POOLING = (Family.COMPOSITE, Family.EXPRESSION, Family.ODD_CYCLE, Family.RLT, Family.EIGENVECTOR, Family.CONVEX)
_IS_POOLED = np.isin(np.arange(max(Family) + 2), _WORTH_POOLING)  # by label; the ends stand for all others


class CutPool:
    """The latest global cuts that went slack. One that a later point violates goes back into the LP."""

    def __init__(self) -> None:
        self._rows, self._label = NO_ROWS, np.zeros(0, np.int64)

    def keep(self, rows: Rows, label: Ints) -> None:
        if len(wanted := np.flatnonzero(_IS_POOLED.take(label, mode="clip"))):
            self._rows, self._label = stack_rows(self._rows, take(rows, wanted)), np.append(self._label, label[wanted])
        if len(self._label) > _POOL_SIZE:
            self._rows, self._label = self._take(np.arange(len(self._label))[-_POOL_SIZE // 2 :])

    def withdraw(self, point: Floats, most: int) -> tuple[Rows, Ints] | None:
        violation = activity(self._rows, point) - self._rows.upper
        if not len(violated := np.flatnonzero(violation > _CLEARLY)):
            return None
        chosen = violated[np.argsort(-violation[violated])[:most]]
        found, (self._rows, self._label) = self._take(chosen), self._take(np.delete(np.arange(len(violation)), chosen))
        return found

    def _take(self, which: Ints) -> tuple[Rows, Ints]:
        return take(self._rows, which), self._label[which]
