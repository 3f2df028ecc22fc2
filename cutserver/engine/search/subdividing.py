"""Subdivision over several calls.

Its open boxes are its proof, so they cannot travel through a client. What travels is the list of its steps, and a later
call takes them again before it goes on. The process keeps its last few searches, which spares that work and changes no
reply.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

from cutserver.arrays import Floats
from cutserver.bounds.subdivision.boxes import Subdivision
from cutserver.clock import Clock

Runs = tuple[tuple[float, int], ...]  # each one's cutoff and steps

_MOST_WORK = 60.0  # deterministic seconds in all, which also limits what a request can have repeated
_KEPT = 4
_kept: OrderedDict[Hashable, "Subdividing"] = OrderedDict()
_lock = threading.Lock()


class Subdividing:
    def __init__(self, boxes: Subdivision, own: Clock, key: Hashable) -> None:
        self.boxes, self._own, self._key = boxes, own, key
        self.runs: Runs = ()
        self._work = 0.0

    @classmethod
    def resume(
        cls, key: Hashable, runs: Runs, begin: Callable[[Clock], Subdivision | None], clock: Clock
    ) -> "Subdividing | None":
        """`key` stands for the problem and the box."""
        with _lock:
            search = _kept.pop((key, runs), None)
        if search is None:
            if not (boxes := begin(own := Clock())):
                return None
            search = cls(boxes, own, key)
        search._own.is_interrupted_elsewhere = clock.is_interrupted_elsewhere
        for cutoff, steps in () if search.runs else runs:
            while steps and not search.is_over:
                search.step(cutoff, Clock())
                steps -= 1
        return search

    @property
    def is_over(self) -> bool:
        return self.boxes.is_stuck or self._work >= _MOST_WORK

    def step(self, cutoff: float, clock: Clock) -> Floats | None:
        self._own.work = 0.0
        x = self.boxes.step(cutoff)
        self._work += self._own.work
        clock.charge(self._own.work)
        earlier = self.runs[-1][1] if self.runs and self.runs[-1][0] == cutoff else 0
        self.runs = (*self.runs[: len(self.runs) - bool(earlier)], (cutoff, earlier + 1))
        return x

    def keep(self) -> None:
        self._own.is_interrupted_elsewhere = None
        with _lock:
            _kept[self._key, self.runs] = self
            while len(_kept) > _KEPT:
                _kept.popitem(last=False)
