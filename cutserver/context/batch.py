"""Cuts that a family has worked out in arrays, on their way into the pool."""

import numpy as np

from cutserver.arrays import Flags, Floats, Ints
from cutserver.context.box import Box
from cutserver.context.call import Call
from cutserver.context.pool import Pool, begin, commit, loosen, put
from cutserver.numerics.rounding import TINY, add_up
from cutserver.runtime.jit import kernel


@kernel
def _commit_all(rows: tuple[Ints, Ints, Floats], local: Flags, error: float, family: int, box: Box, pool: Pool) -> None:
    start, column, coefficient = rows
    for row in range(len(local)):
        begin(pool, 0.0)
        for entry in range(start[row], start[row + 1]):
            weight = coefficient[entry]
            doubt = error * abs(weight) + TINY if error > 0.0 else 0.0
            if weight != 0.0 and column[entry] < 0:
                loosen(pool, add_up(-weight, doubt))
            elif weight != 0.0:
                put(pool, column[entry], weight, doubt)
        commit(pool, box, family, local[row])


def commit_table(call: Call, column: Ints, coefficient: Floats, error: float, family: int, local: bool | Flags) -> None:
    """One cut a row: Σ coefficient·column ≤ 0, where the column −1 is the constant 1.

    Each coefficient is within `error` times its size of one for which that is exactly valid.
    """
    count, length = column.shape
    rows = length * np.arange(count + 1), column.astype(np.int64).ravel(), coefficient.astype(float).ravel()
    _commit_all(rows, np.broadcast_to(local, count).copy(), float(error), int(family), call.box, call.pool)
