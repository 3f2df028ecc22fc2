"""Those who search a dealer's tasks: this machine's cores, or the workers of a user's executor."""

import pickle
import time
import uuid
import warnings
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from cutclient.connection.interface import Service
from cutclient.connection.starting import load_engine
from cutclient.portfolio.parallel.dealer import Dealer
from cutclient.portfolio.parallel.processes import Processes
from cutclient.portfolio.parallel.subtrees import Brief, Harvest, Site, Task, search_subtrees, settle_in
from cutserver import __version__
from cutserver.clock import Clock
from cutserver.text import printable

TASKS_A_WORKER = 2  # so that the next is there when one ends
_BETWEEN_LOOKS = 0.02  # seconds
_PATIENCE = 5.0  # seconds with no harvest, after which this process searches too
_OVERDUE = 30.0  # seconds, and as many times its budget: a task that takes longer is searched here
_MOST_FAILURES = 2  # of one task, before it is searched here


@dataclass(eq=False)
class _Errand:
    task: Task
    future: "Future[Harvest | None]"
    sent: float
    failures: int = 0

    @property
    def harvest(self) -> Harvest | None:
        future = self.future
        return future.result() if future.done() and not future.cancelled() and not future.exception() else None


class Cores:
    """This process and its children. It takes a task itself whenever the harvest that it needs has not come."""

    def __init__(self, threads: int, is_deterministic: bool, has_own_engine: bool) -> None:
        self._threads, self._is_deterministic, self._processes = threads, is_deterministic, Processes(threads - 1)
        if has_own_engine:
            self._processes.prepare(load_engine)

    def close(self) -> None:
        self._processes.shutdown()

    def search(self, dealer: Dealer, brief: Brief, service: Service, clock: Clock) -> Iterator[None]:
        """Harvests are taken in the order of their tasks, so it does not matter who searched which, or when."""
        key, window, errands = uuid.uuid4().hex, TASKS_A_WORKER * self._threads, list[_Errand]()
        self._processes.prepare(partial(settle_in, key, pickle.dumps(brief)))
        self._processes.prepare(None)
        with closing(_own_site(brief, service, clock)) as site:
            while True:
                while len(errands) < window and (task := dealer.deal(window)):
                    future = self._processes.submit(search_subtrees, __version__, key, None, task)
                    errands.append(_Errand(task, future, time.perf_counter()))
                if not errands:
                    return
                errand, harvest = self._next(errands, site, clock)
                errands.remove(errand)
                dealer.take(errand.task, harvest)
                # The heuristics get their share of two cores' work, at points from all through the task.
                for at in range(steps := max(len(harvest.points), 1)):
                    if harvest.points:
                        dealer.suggest(harvest.points[at])
                    clock.charge(2 * harvest.work / self._threads / steps)
                    yield

    def _next(self, errands: list[_Errand], site: Site, clock: Clock) -> tuple[_Errand, Harvest]:
        wanted = errands[:1] if self._is_deterministic else errands
        while True:
            for errand in wanted:
                if harvest := errand.harvest:
                    return errand, harvest
            clock.check()
            if spare := next((each for each in errands if _is_given_back(each)), None):
                harvest = site.search(spare.task._replace(seconds=clock.seconds_left))
                spare.future = Future()
                spare.future.set_result(harvest)
            else:
                wait([each.future for each in wanted], _BETWEEN_LOOKS, FIRST_COMPLETED)


def _is_given_back(errand: _Errand) -> bool:
    """No child has begun it, or the one that did has failed."""
    return errand.future.cancel() or (errand.future.done() and errand.harvest is None)


def _own_site(brief: Brief, service: Service, clock: Clock) -> Site:
    site = Site(brief, service)
    site.clock.is_interrupted_elsewhere = lambda: clock.interrupted
    return site


class Cluster:
    """Harvests are taken as they come. An executor does not tell its size, so that is learnt from them."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._key = executor, uuid.uuid4().hex
        self._errands: list[_Errand] = []
        self._sites: set[str] = set()
        self._has_warned = False

    def close(self) -> None:
        """A task that has begun ends with its budget. The executor is the user's to shut down."""
        for errand in self._errands:
            errand.future.cancel()

    def search(self, dealer: Dealer, brief: Brief, service: Service, clock: Clock) -> Iterator[None]:
        errands, self._brief, latest = self._errands, pickle.dumps(brief), time.perf_counter()
        with closing(_own_site(brief, service, clock)) as site:
            while True:
                began, window = time.perf_counter(), TASKS_A_WORKER * (len(self._sites) + 2)
                while len(errands) < window and (task := dealer.deal(window)):
                    errands.append(_Errand(task, self._submit(task, None), began))
                if not errands:
                    return
                is_silent = began > latest + _PATIENCE
                wait([each.future for each in errands], 0 if is_silent else _BETWEEN_LOOKS, FIRST_COMPLETED)
                for errand in [each for each in errands if each.future.done()]:
                    if harvest := errand.harvest:
                        self._sites.add(harvest.site)
                        errands.remove(errand)
                        dealer.take(errand.task, harvest)
                        for point in harvest.points[-1:]:
                            dealer.suggest(point)
                        latest = time.perf_counter()
                    else:
                        self._send_again(errand)
                if errands and (own := errands[0] if is_silent else self._given_up()):
                    own.future.cancel()
                    dealer.take(own.task, site.search(own.task._replace(seconds=clock.seconds_left)))
                    errands.remove(own)
                clock.charge(time.perf_counter() - began)  # Such a solve does not repeat in any case.
                yield

    def _submit(self, task: Task, brief: bytes | None) -> "Future[Harvest | None]":
        try:
            return self._executor.submit(search_subtrees, __version__, self._key, brief, task)
        except Exception as error:  # Each executor has its own.
            failed: Future[Harvest | None] = Future()
            failed.set_exception(error)
            return failed

    def _send_again(self, errand: _Errand) -> None:
        error = None if errand.future.cancelled() else errand.future.exception()
        has_failed = errand.future.cancelled() or error is not None
        errand.failures += has_failed
        if errand.failures < _MOST_FAILURES:
            errand.future, errand.sent = (
                self._submit(errand.task, None if has_failed else self._brief),
                time.perf_counter(),
            )
        elif not self._has_warned:
            self._has_warned, cause = True, printable(repr(error)) if error else "it was cancelled"
            warnings.warn(f"the executor has failed at a task, which is searched here: {cause}", RuntimeWarning, 1)

    def _given_up(self) -> _Errand | None:
        for errand in self._errands:
            is_overdue = time.perf_counter() > errand.sent + _OVERDUE * (1 + errand.task.budget)
            if is_overdue or errand.failures >= _MOST_FAILURES:
                return errand
        return None
