"""Work that pauses while the service answers, so that other work can have a turn meanwhile.

Such work is a generator that yields after sending each request, and wherever else it may be paused. Before a long
step that cannot be paused, it yields that step's price.
Turns go round in a fixed order and never by the clock, so a solve is the same whether the service is
near or far.
"""

from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

from cutserver.runtime.clock import Clock

_Value = TypeVar("_Value")
_Step = TypeVar("_Step")
Turns = Generator[float | None, None, _Value]
Pauses = Generator[None, None, _Value]  # with no long step


def finish(work: Turns[_Value]) -> _Value:
    """Do the work with nothing in its pauses, and return its value."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


def metered(steps: Generator[_Step, None, _Value], clock: Clock) -> Generator[_Step, None, tuple[_Value, float]]:
    """Also returns the work that it has charged, without what others have done in its pauses."""
    work = 0.0
    with closing(steps):
        while True:
            began = clock.work
            try:
                step = next(steps)
            except StopIteration as end:
                return end.value, work + clock.work - began
            work += clock.work - began
            yield step
