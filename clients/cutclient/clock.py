"""What ends a piece of work early: a time limit, or Ctrl-C."""

import math
import time


class Stop(Exception):
    """A limit was reached. Its argument is the status."""


class Clock:
    def __init__(self, time_limit: float = math.inf, spent: float = 0.0) -> None:
        self.time_limit = time_limit
        self.began = time.perf_counter() - spent
        self.interrupted = False

    @property
    def seconds_left(self) -> float:
        return max(self.time_limit - (time.perf_counter() - self.began), 0.0)

    def check(self) -> None:
        if self.interrupted:
            raise Stop("interrupted")
        if self.seconds_left == 0.0:
            raise Stop("time_limit")
