"""What ends a piece of work early: a time limit, or Ctrl-C."""

import math
import time
from collections.abc import Callable


class Stop(Exception):
    """A limit was reached. `trouble` says what used the time up, if that was not the work itself."""

    def __init__(self, status: str, trouble: str | None = None) -> None:
        super().__init__(status)
        self.status, self.trouble = status, trouble


class Clock:
    def __init__(self, time_limit: float = math.inf) -> None:
        self.time_limit = time_limit
        self.began = time.perf_counter()
        self.interrupted = False
        self.is_interrupted_elsewhere: Callable[[], bool] | None = None  # as by a signal that SCIP has caught
        self.on_work: Callable[[float], None] | None = None

    @property
    def seconds_left(self) -> float:
        return max(self.time_limit - (time.perf_counter() - self.began), 0.0)

    @property
    def ending(self) -> str | None:
        """The status with which work must end now, if it must. Any thread may ask."""
        if self.interrupted or (self.is_interrupted_elsewhere and self.is_interrupted_elsewhere()):
            self.interrupted = True
            return "interrupted"
        return "time_limit" if self.seconds_left == 0.0 else None

    def charge(self, seconds: float) -> None:
        """Note counted work, in seconds of a typical core. Whoever shares the core by it may take a turn here."""
        if self.on_work:
            self.on_work(seconds)

    def check(self) -> None:
        if ending := self.ending:
            raise Stop(ending)
