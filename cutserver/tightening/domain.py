"""The bounds that propagation narrows, and its rule for accepting a new one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutserver.context.lines import widened
from cutserver.numerics.intervals import Interval
from cutserver.numerics.rounding import INF, clamp
from cutserver.runtime.arrays import INFINITE, LARGEST_FINITE, Flags, Floats
from cutserver.runtime.jit import helper, inline, kernel

_WORTH_KEEPING = 1e-9  # of the width; smaller gains would only make cuts local
_WORTH_A_ROUND = 1e-3  # of the width; smaller gains are kept but not propagated

PROGRESS = np.dtype(
    [
        ("sweep", "i8"),
        ("changed", "i8"),
        ("crossed", "i8"),
        ("forward", "i8"),  # only from factors to results
        ("wide", "i8"),  # rows and bounds are widened by `tolerance`, and integers may be rounded
        ("tolerance", "f8"),
    ]
)


class Domain(NamedTuple):
    lower: Floats
    upper: Floats
    integer: Flags
    stamp: NDArray[np.int8]  # the round in which a column last changed
    progress: Any
    is_crossed: Flags  # by column: the crossing was found at it, or at a constraint that holds it


def restart(domain: Domain, *, forward: bool, tolerance: float | None) -> None:
    """Begin a propagation. It is wide if it has a tolerance."""
    no_round, unchanged, uncrossed = 0, 0, 0
    domain.progress.base[0] = (no_round, unchanged, uncrossed, forward, tolerance is not None, tolerance or 0.0)


@inline
def stale(domain: Domain, column: int) -> bool:
    """Whether a column has changed since the constraints on it were last visited."""
    return domain.stamp[column] >= domain.progress.sweep - 1


@inline
def cross(domain: Domain, column: int) -> None:
    domain.progress.crossed, domain.is_crossed[column] = 1, True


@helper
def _accept(domain: Domain, column: int, lower: float, upper: float) -> None:
    old_lower, old_upper, progress = domain.lower[column], domain.upper[column], domain.progress
    if domain.integer[column] and progress.wide:
        lower, upper = np.ceil(lower), np.floor(upper)
    if max(lower, old_lower) > min(upper, old_upper) or lower == INF or upper == -INF:
        cross(domain, column)
        return
    if domain.integer[column] and not progress.wide:
        return
    width = old_upper - old_lower
    for sign in (1.0, -1.0):
        new, old = min(lower if sign > 0.0 else -upper, LARGEST_FINITE), old_lower if sign > 0.0 else -old_upper
        scale = width if width < INF else max(abs(new), 1.0)
        if new > -INFINITE and new - old > _WORTH_KEEPING * scale:
            if sign > 0.0:
                domain.lower[column] = new + 0.0
            else:
                domain.upper[column] = 0.0 - new
            if new - old > _WORTH_A_ROUND * scale:
                domain.stamp[column], progress.changed = progress.sweep, 1


@inline
def narrow(domain: Domain, column: int, interval: Interval) -> None:
    """Intersect a column's bounds with an interval. If nothing would be left, note that and change nothing."""
    if interval[0] > domain.lower[column] or interval[1] < domain.upper[column]:
        _accept(domain, column, interval[0], interval[1])


@kernel
def start_from(domain: Domain, sent: tuple[Floats, Floats], known: tuple[Floats, Floats], all_stale: bool) -> None:
    """Begin at the bounds `sent` within those `known` to hold. Only the columns that are tighter need visiting."""
    progress = domain.progress
    for column in range(len(domain.lower)):
        lower, upper = -widened(-sent[0][column], progress.tolerance), widened(sent[1][column], progress.tolerance)
        if domain.integer[column] and progress.wide:
            lower, upper = np.ceil(lower), np.floor(upper)
        domain.stamp[column] = 0 if all_stale or lower > known[0][column] or upper < known[1][column] else -1
        if max(lower, known[0][column]) > min(upper, known[1][column]):
            progress.crossed = 1
        else:
            lower, upper = max(lower, known[0][column]), min(upper, known[1][column])
        domain.lower[column], domain.upper[column] = lower, upper


@kernel
def confine(domain: Domain, bounds: tuple[Floats, Floats], all_columns: bool) -> None:
    """Move the integers' `bounds`, or all, inward to the domain's, without letting them cross."""
    lower, upper = bounds
    for column in range(len(lower)):
        if all_columns or domain.integer[column]:
            lower[column] = clamp(domain.lower[column], lower[column], upper[column]) + 0.0
            upper[column] = clamp(domain.upper[column], lower[column], upper[column]) + 0.0
