"""`solve`: read a model, and let a solver's workers take turns on one shared state until that has a status."""

import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cutclient.connection.connect import connect
from cutclient.connection.interface import Service
from cutclient.connection.starting import LazyService
from cutclient.modelling.build import Model
from cutclient.modelling.convert import program_of
from cutclient.modelling.formats import read_program, without_collections
from cutclient.portfolio.gap import Gap
from cutclient.portfolio.lineups import SOLVERS, lineup
from cutclient.portfolio.outcome import Outcome, outcome_of
from cutclient.portfolio.scheduler import Scheduler
from cutclient.portfolio.settings import Settings
from cutclient.portfolio.state import Progress, Proof, SharedState, Status
from cutclient.portfolio.watchdog import Overrun, Watchdog
from cutserver.clock import Clock, Stop
from cutserver.errors import ModelError
from cutserver.model.presolve.conditioning import is_contradictory
from cutserver.model.presolve.presolver import Presolver
from cutserver.model.program import Program

_LEAST_READING_SECONDS = 1.0  # so that a mistake in a small file is named whatever the limit
_STILL_COMPILING = "the time ran out while the kernels were compiled; `cutserver --compile-only` does that once for all"


def solve(
    model: Model | str | Path,
    solver: str = "scip",
    *,
    server: Service | str | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Outcome:
    """Solve a model, or the one in a file. `server` is an address or a connection; None is embedded."""
    job = Job(model, solver, **settings)
    if not isinstance(server, str) or solver == "scip-alone":
        return job.run(LazyService(None if isinstance(server, str) else server), progress)
    with connect(server, timeout=job.timeout) as service:
        return job.run(LazyService(service), progress)


class Job:
    """A checked solve. Bad input fails here, before a service is started or a file is written."""

    def __init__(self, model: Model | str | Path, solver: str, **keywords: Any) -> None:
        if solver not in SOLVERS:
            raise ModelError(f"the solver is {solver!r}: choose from {', '.join(SOLVERS)}")
        self._solver, self._settings = solver, (settings := Settings(**keywords))
        if solver in ("scip", "scip-alone") and (settings.debug_solution is not None or settings.reduced):
            raise ModelError("a debug solution and the reduced form need the solver bnb or scip-conshdlr")
        self._clock, reading = Clock(settings.time_limit), Clock(max(settings.time_limit, _LEAST_READING_SECONDS))
        self.timeout = min(max(settings.time_limit, 1.0), 60.0)  # for one call to the service
        self.program: Program | None = None  # None if the time ran out while reading
        with without_collections(), suppress(Stop, Overrun):
            self.program = Watchdog(reading).run(
                lambda: program_of(model) if isinstance(model, Model) else read_program(Path(model), reading)
            )

    def run(self, start: LazyService, progress: Progress | None) -> Outcome:
        if self.program is None:
            return Outcome(Status.TIME_LIMIT.value, seconds=self._clock.seconds)
        watchdog, trouble = Watchdog(self._clock), None
        state = SharedState(self.program, Gap(), self._clock, progress and watchdog.on_callers_thread(progress))
        # Local solves wander into overflow, and test for it themselves.
        with _catching_ctrl_c(self._clock), np.errstate(all="ignore"), suppress(Overrun):
            try:
                watchdog.run(lambda: self._search(state, start))
            except Stop as stop:
                trouble = stop.trouble
        outcome = outcome_of(state, self._solver)
        if outcome.status == Status.TIME_LIMIT and start.is_compiling and self._solver != "scip":
            trouble = _STILL_COMPILING
        if trouble:
            warnings.warn(trouble, RuntimeWarning, stacklevel=3)
        return outcome

    def _search(self, state: SharedState, start: LazyService) -> None:
        settings, model = self._settings, state.model
        with without_collections():
            # A debug solution, and the messages about it, are in the model's own units.
            presolver = Presolver(model, settings.is_gap_fine, keep_units=settings.debug_solution is not None)
        state.gap = Gap.of(presolver, *settings.gaps(presolver.objective.largest_coefficient))
        if is_contradictory(model):
            state.prove(self._solver, Proof(np.inf))
        elif model.start is not None:
            x = presolver.folding.restore(model.start.clip(model.lower, model.upper))
            if model.value_if_feasible(x) < np.inf:
                state.offer(x, "start")
        with closing(Scheduler(state, lineup(self._solver, presolver, start, settings, self._clock))) as scheduler:
            scheduler.run()


@contextmanager
def _catching_ctrl_c(clock: Clock) -> Iterator[None]:
    """The first Ctrl-C stops the solve at its next check; a second one is Python's own."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        clock.interrupted = True
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
