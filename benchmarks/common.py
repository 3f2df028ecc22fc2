"""Timing and tables."""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Sequence


def side_by_side(*contenders: Callable[[], object], seconds: float = 2.0) -> list[float]:
    """Each one's median seconds a call. They take turns in short bursts, so that noise falls on all alike."""
    times: list[list[float]] = [[] for _ in contenders]
    for contender in contenders:
        contender()
    end = time.perf_counter() + seconds
    while time.perf_counter() < end or len(times[0]) < 5:
        for contender, own in zip(contenders, times, strict=True):
            turn = (now := time.perf_counter()) + 0.02
            while now < turn:
                contender()
                own.append(time.perf_counter() - now)
                now = time.perf_counter()
    return [statistics.median(own) for own in times]


def shifted_mean(values: Iterable[float], shift: float = 1.0) -> float:
    """The shifted geometric mean."""
    return math.exp(statistics.fmean(math.log(value + shift) for value in values)) - shift


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, row by row as they come."""

    def line(cells: Sequence[object]) -> None:
        print("| " + " | ".join(_cell(cell) for cell in cells) + " |", flush=True)

    line(header)
    line(["---"] * len(header))
    for row in rows:
        line(row)
    print()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
