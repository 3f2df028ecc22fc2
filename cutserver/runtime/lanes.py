"""Share a large loop among threads. Kernels release the GIL."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

from threadpoolctl import ThreadpoolController

from cutserver.cores import usable_cores

_WORTH_A_THREAD = 500_000  # nanoseconds of work; handing over takes about 100,000
_CORES = usable_cores()
_LANES = min(_CORES, 4)
_blas_lock = threading.Lock()
_blas_limits: list[Any] = []  # one entry for each caller; the first is the limit itself


@cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(_CORES - 1, 1), "cutserver-lane")


os.register_at_fork(after_in_child=_threads.cache_clear)


def lanes_for(count: int, nanoseconds: int) -> int:
    """How many threads to use for `count` items that take about this long each."""
    return min(_LANES, count * nanoseconds // _WORTH_A_THREAD) or 1


def in_lanes(count: int, nanoseconds: int, work: Callable[[int, int, int], object]) -> None:
    """Call work(lane, first, last) on consecutive ranges that cover the items."""
    lanes = lanes_for(count, nanoseconds)
    if lanes == 1:
        work(0, 0, count)
        return
    ends = [count * lane // lanes for lane in range(lanes + 1)]
    at_once(*(partial(work, lane, ends[lane], ends[lane + 1]) for lane in range(lanes)))


def at_once(*jobs: Callable[[], Any]) -> list[Any]:
    """The values of independent jobs, each done in a thread of its own."""
    pending = [_threads().submit(job) for job in jobs[1:]]
    try:
        first = jobs[0]()
    finally:
        wait(pending)
    return [first, *(future.result() for future in pending)]


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS adds up in an order that depends on its threads, and a reply must not. The limit holds for the process, so
    it is lifted only when the last caller leaves."""
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if limit := _blas_limits.pop():
                limit.restore_original_limits()
