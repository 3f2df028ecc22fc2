"""`solve`: a model or a file, by any of the four solvers."""

import math
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from cutclient.clock import Clock, Stop
from cutclient.connection.connect import connect
from cutclient.connection.interface import Service
from cutclient.connection.starting import Start
from cutclient.errors import ModelError
from cutclient.model.build import Model
from cutclient.model.convert import program_of
from cutclient.model.program import REPORTED_TOLERANCE, Program
from cutclient.model.reading.formats import read_program, without_collections
from cutclient.model.rewriting.conditioning import condition, is_contradictory
from cutclient.model.rewriting.core import has_jumps, to_core
from cutclient.primal.incumbent import allowance
from cutclient.solvers.doubts import beyond_scip, doubt_about, tightened
from cutclient.solvers.native import Native
from cutclient.solvers.outcome import Outcome, Solution, Verdict
from cutclient.solvers.relay import Relay
from cutclient.solvers.run import Progress, Run, Settings
from cutserver.arrays import Floats

SOLVERS = ("scip", "scip-conshdlr", "bnb", "scip-alone")
_SECOND_OPINION_NODES, _SECOND_OPINION_SECONDS = 10, 2.0
_LEAST_READING_SECONDS = 1.0  # so that a mistake in a small file is named whatever the limit
_INFEASIBLE = Verdict("infeasible", None, None, math.inf, math.inf, 0)
_MARGIN = 1e-5  # by which a solution is kept off a jump, if the first one found stands on its wrong side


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
        return job.run(None if isinstance(server, str) else server, progress)
    with connect(server, timeout=job.timeout) as service:
        return job.run(service, progress)


class Job:
    """A checked solve. Bad input fails here, before a service is started or a file is written."""

    def __init__(self, model: Model | str | Path, solver: str, **settings: Any) -> None:
        if solver not in SOLVERS:
            raise ModelError(f"the solver is {solver!r}: choose from {', '.join(SOLVERS)}")
        self._solver, self._settings = solver, Settings(**settings)
        if solver in ("scip", "scip-alone") and (self._settings.debug_solution is not None or self._settings.reduced):
            raise ModelError("a debug solution and the reduced form need the solver bnb or scip-conshdlr")
        self.timeout = min(max(self._settings.time_limit, 1.0), 60.0)  # for one call to the service
        self.program: Program | None = None  # None if the time ran out while reading
        self._native: Native | None = None  # kept, since a command can end without the seconds that freeing it takes
        clock = Clock(max(self._settings.time_limit, _LEAST_READING_SECONDS))
        with without_collections(), suppress(Stop):
            self.program = program_of(model) if isinstance(model, Model) else read_program(Path(model), clock)
        self._reading = time.perf_counter() - clock.began

    def run(self, service: Service | None, progress: Progress | None) -> Outcome:
        """Without a service, the engine runs in this process. `scip` loads it only if it has need of it."""
        if self.program is None:
            return Outcome("time_limit", seconds=self._reading)
        run = Run(self._settings, progress, spent=self._reading)
        self._start = Start(service, run.excuse)
        # Local solves wander into overflow, and test for it themselves.
        with _catching_ctrl_c(run), np.errstate(all="ignore"):
            verdict = self._solve(self.program, run, 0.0)
            if verdict.x is not None and has_jumps(self.program) and not _stands(verdict, self.program, run):
                verdict = verdict._replace(x=self._solve(self.program, run, _MARGIN).x)
            if run.trouble:
                warnings.warn(run.trouble, RuntimeWarning, stacklevel=3)
            return _outcome(verdict._replace(finished_by=verdict.finished_by or self._solver), self.program, run)

    def _solve(self, program: Program, run: Run, margin: float) -> Verdict:
        try:
            if self._solver in ("scip", "scip-alone"):
                return self._by_scip(program, run, margin)
            return self._by_lifting(program, self._solver, run, margin)
        except Stop as stop:
            return Verdict(run.note(stop), None, None, -math.inf, -math.inf, 0)

    def _by_lifting(
        self, program: Program, solver: str, run: Run, margin: float, known: Floats | None = None
    ) -> Verdict:
        from cutclient.solvers.lifted import solve_lifted

        # A debug solution, and the messages about it, are in the model's own units.
        core, unit = condition(to_core(program, margin=margin), keep_units=run.settings.debug_solution is not None)
        if is_contradictory(core):
            return _INFEASIBLE
        size = len(program.lower)
        known = known / unit if known is not None and len(unit) == size else None
        verdict = solve_lifted(core, solver, self._start.wait(), run, known)
        return verdict._replace(
            x=None if verdict.x is None else (verdict.x * unit)[:size], finished_by=verdict.finished_by or solver
        )

    def _by_scip(self, program: Program, run: Run, margin: float) -> Verdict:
        """SCIP's answer, if it stands up. Otherwise that of `bnb`, which proves its bounds."""
        with without_collections():
            core, unit = condition(to_core(program, native=True, margin=margin))
            if is_contradictory(core):
                return _INFEASIBLE
            doubt, verdict = beyond_scip(core), Verdict("unresolved", None, None, -math.inf, -math.inf, 0)
            if not doubt:
                self._native = Native(core, self._start if self._solver == "scip" else None, run)
        if self._native and not doubt:
            if self._solver == "scip":
                verdict = Relay(core, self._native, self._start, run).solve()
            else:
                verdict = self._native.solve()
            if verdict.x is not None:
                verdict = verdict._replace(x=tightened(core, verdict.x))
            doubt = doubt_about(verdict, core, run.settings.gap)
            verdict = verdict._replace(x=None if verdict.x is None else (verdict.x * unit)[: len(program.lower)])
        if self._solver == "scip-alone":
            return (
                verdict._replace(status="unresolved", reason=doubt, bound=-math.inf, root_bound=-math.inf)
                if doubt
                else verdict
            )
        needs_checking = verdict.status in ("infeasible", "unbounded") and not verdict.finished_by
        if doubt or (needs_checking and not self._second_opinion_agrees(verdict, program, run)):
            return self._by_lifting(program, "bnb", run, margin, verdict.x)
        return verdict

    def _second_opinion_agrees(self, verdict: Verdict, program: Program, run: Run) -> bool:
        """On large numbers SCIP can call a feasible model infeasible, and on small ones a bounded model unbounded."""
        limit = min(run.seconds_left, _SECOND_OPINION_SECONDS)
        try:
            other = self._by_lifting(
                program, "bnb", Run(Settings(node_limit=_SECOND_OPINION_NODES, time_limit=limit)), 0.0
            )
        except Stop:
            return True
        if verdict.status == "unbounded":
            return other.bound == -math.inf
        return other.x is None or program.assess(other.x)[1] > REPORTED_TOLERANCE


def _stands(verdict: Verdict, program: Program, run: Run) -> bool:
    """Whether the solution satisfies the model as it was written and, if it is called optimal, meets the bound."""
    assert verdict.x is not None
    value, violation = program.assess(verdict.x)
    is_close = value - verdict.bound <= 2 * allowance(run.settings.gap, value) + 1e-6
    return violation <= REPORTED_TOLERANCE and (is_close or verdict.status != "optimal")


@contextmanager
def _catching_ctrl_c(run: Run) -> Iterator[None]:
    """The first Ctrl-C stops the solve at its next check; a second one is Python's own."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(*_: object) -> None:
        run.interrupted = True
        signal.signal(signal.SIGINT, previous)

    previous = signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def _outcome(verdict: Verdict, program: Program, run: Run) -> Outcome:
    def shown(value: float) -> float | None:
        return float(program.sense * value) + 0.0 if math.isfinite(value) else None

    outcome = Outcome(verdict.status, verdict.reason, nodes=verdict.nodes, cuts=run.cuts_by_family())
    outcome.finished_by = verdict.finished_by
    value, violation = (math.inf, 0.0) if verdict.x is None else program.assess(verdict.x)
    if violation > REPORTED_TOLERANCE:
        value = math.inf
        if verdict.status == "optimal":
            outcome.status = "unresolved"
            outcome.reason = f"the solver's best solution violates the model by {violation:g}"
    elif verdict.x is not None and verdict.status != "unbounded":
        outcome.objective, outcome.solution = (
            shown(value),
            Solution(zip(program.names, verdict.x.tolist(), strict=True)),
        )
    if outcome.status == "optimal" and (verdict.x is None or not _stands(verdict, program, run)):
        outcome.status, outcome.reason = (
            "unresolved",
            "the bound is approached only at a jump, and no solution reaches it",
        )
    if verdict.status not in ("infeasible", "unbounded"):
        outcome.bound, outcome.root_bound = shown(min(verdict.bound, value)), shown(min(verdict.root_bound, value))
    outcome.seconds = time.perf_counter() - run.began
    return outcome
