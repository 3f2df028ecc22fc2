"""HiGHS, set up for many small solves."""

from typing import Any

import highspy
import numpy as np

from cutserver.arrays import Flags, Floats
from cutserver.clock import Clock
from cutserver.problem import Rows

Status = highspy.HighsModelStatus
_MOST_SLICES = 400  # an LP that takes more is cycling
_SLICE = 5000  # simplex iterations between looks at Ctrl-C


def new_highs() -> Any:
    highs = highspy._core._Highs()
    for name, value in (
        ("output_flag", False),
        ("presolve", "off"),
        ("parallel", "off"),
        ("small_matrix_value", 1e-12),
        ("large_matrix_value", 1e19),
        ("simplex_iteration_limit", _SLICE),
    ):
        highs.setOptionValue(name, value)
    return highs


def is_accepted(status: Any) -> bool:
    """HiGHS returns its errors."""
    return status != highspy.HighsStatus.kError


def load(highs: Any, cost: Floats, lower: Floats, upper: Floats, rows: Rows, integer: Flags | None = None) -> bool:
    """Replace the model. False if HiGHS refuses it."""
    kinds = np.zeros(len(cost), np.int32) if integer is None else integer.astype(np.int32)
    sizes = (len(cost), len(rows.lower), len(rows.column), int(highspy.MatrixFormat.kRowwise), 1, 0.0)
    matrix = (rows.start[:-1].astype(np.int32), rows.column.astype(np.int32), rows.coefficient)
    return is_accepted(highs.passModel(*sizes, cost, lower, upper, rows.lower, rows.upper, *matrix, kinds))


def optimise(highs: Any, clock: Clock, is_mip: bool = False) -> Any:
    """Solve, within the run's limits, and return the status.

    HiGHS holds an LP's limit against the sum of all its runs, but a MIP's against this run alone.
    """
    for _ in range(_MOST_SLICES):
        clock.check()
        if clock.time_limit < np.inf:
            highs.setOptionValue("time_limit", (0.0 if is_mip else highs.getRunTime()) + clock.seconds_left + 1e-3)
        highs.run()
        status = highs.getModelStatus()
        if status not in (Status.kIterationLimit, Status.kTimeLimit):
            break
    return status


def iterations_of(highs: highspy.Highs) -> int:
    """Of the latest run. After one that failed, HiGHS hands back whatever was in memory."""
    status, count = highs.getInfoValue("simplex_iteration_count")
    return max(count, 0) if status == highspy.HighsStatus.kOk else 0
