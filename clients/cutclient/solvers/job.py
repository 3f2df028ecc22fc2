"""`solve`: a model or a file, by any of the four solvers."""

import math
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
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
from cutclient.model.rewriting.folding import fold_objective, unfold, with_carrier
from cutclient.model.rewriting.scaling import Objective, ObjectiveUnits
from cutclient.solvers.doubts import RESOLUTION, beyond_scip, doubt_about, tightened
from cutclient.solvers.native import Native
from cutclient.solvers.outcome import Outcome, Solution, Verdict
from cutclient.solvers.relay import Relay
from cutclient.solvers.run import Lend, Progress, Run, Settings
from cutclient.watchdog import Overrun, Watchdog
from cutserver.arrays import Floats

SOLVERS = ("scip", "scip-conshdlr", "bnb", "scip-alone")
_SECOND_OPINION_NODES, _SECOND_OPINION_SECONDS = 10, 2.0
_LEAST_READING_SECONDS = 1.0  # so that a mistake in a small file is named whatever the limit
_INFEASIBLE = Verdict("infeasible", None, None, math.inf, math.inf, 0)
_SUMMING = 1e-14  # relative: what adding the objective up, with its constant, can lose to rounding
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
        self._solver, self._run = solver, Run(Settings(**settings))
        given = self._run.settings
        if solver in ("scip", "scip-alone") and (given.debug_solution is not None or given.reduced):
            raise ModelError("a debug solution and the reduced form need the solver bnb or scip-conshdlr")
        self.timeout = min(max(given.time_limit, 1.0), 60.0)  # for one call to the service
        self.program: Program | None = None  # None if the time ran out while reading
        self._native: Native | None = None  # kept, since a command can end without the seconds that freeing it takes
        self._units = ObjectiveUnits()
        clock = Clock(max(given.time_limit, _LEAST_READING_SECONDS))
        with without_collections(), suppress(Stop, Overrun):
            self.program = Watchdog(clock).run(
                lambda: program_of(model) if isinstance(model, Model) else read_program(Path(model), clock)
            )

    def embedded_service(self) -> Service | None:
        """For a caller that needs it before the solve. None if the time runs out first."""
        try:
            return Start(None).wait(self._run)
        except Stop as stop:
            self._run.note(stop)
            return None

    def run(self, service: Service | None, progress: Progress | None) -> Outcome:
        """Without a service, the engine runs in this process. `scip` loads it only if it has need of it."""
        run, program, watchdog = self._run, self.program, Watchdog(self._run)
        if program is None:
            return Outcome("time_limit", seconds=time.perf_counter() - run.began)
        self._start = Start(service)

        def show(nodes: int, objective: float, bound: float, cuts: int) -> None:
            if progress:
                objective, bound = (program.sense * self._units.outward(each) for each in (objective, bound))
                progress(nodes, objective, bound, cuts)

        run.progress = watchdog.on_callers_thread(show) if progress else None
        # Local solves wander into overflow, and test for it themselves.
        with _catching_ctrl_c(run), np.errstate(all="ignore"):
            try:
                verdict = watchdog.run(partial(self._solve, program))
            except Overrun:
                verdict = self._so_far(program)
            if run.trouble:
                warnings.warn(run.trouble, RuntimeWarning, stacklevel=3)
            return self._outcome(verdict._replace(finished_by=verdict.finished_by or self._solver), program)

    def _solve(self, written: Program) -> Verdict:
        """The solution is in the model's own variables, and the bounds in the objective's inner units."""
        with without_collections():
            program, self._restore = self._in_units(written)
        verdict = self._attempt(program, 0.0)
        if verdict.x is not None and has_jumps(program) and not self._stands(verdict, program, ObjectiveUnits()):
            verdict = verdict._replace(x=self._attempt(program, _MARGIN).x)
        return verdict._replace(x=None if verdict.x is None else self._restore(verdict.x))

    def _in_units(self, written: Program) -> tuple[Program, Callable[[Floats], Floats]]:
        """Settle the objective's units and the gap. Returns the program to solve, and the way back from its points."""
        run, folded = self._run, fold_objective(written)
        objective = Objective(folded)
        relative, absolute = run.settings.gaps(objective.largest_coefficient)
        if run.settings.debug_solution is None:
            self._units = objective.units(absolute)
        run.gap = objective.gap(self._units, relative, absolute)
        if self._units == ObjectiveUnits():
            return written, lambda x: x
        return with_carrier(objective.in_units(self._units)), partial(unfold, written, folded)

    def _so_far(self, written: Program) -> Verdict:
        """For a solver that has not returned."""
        run = self._run
        points = [self._restore(x) for lent in run.solutions if (x := lent()) is not None]
        feasible = [written.rounded(x) for x in points if written.assess(x)[1] <= REPORTED_TOLERANCE]
        best = min(feasible, key=lambda x: written.assess(x)[0], default=None)
        return Verdict(run.ending or "time_limit", None, best, run.bound, -math.inf, run.nodes)

    def _lender(self, unit: Floats, size: int) -> Lend:
        def lend(read: Callable[[], Floats | None]) -> None:
            self._run.solutions.append(lambda: None if (x := read()) is None else (x * unit)[:size])

        return lend

    def _attempt(self, program: Program, margin: float) -> Verdict:
        try:
            if self._solver in ("scip", "scip-alone"):
                return self._by_scip(program, margin)
            return self._by_lifting(program, self._solver, self._run, margin)
        except Stop as stop:
            return Verdict(self._run.note(stop), None, None, -math.inf, -math.inf, 0)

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
        verdict = solve_lifted(core, solver, self._start, run, known, self._lender(unit, size))
        return verdict._replace(
            x=None if verdict.x is None else (verdict.x * unit)[:size], finished_by=verdict.finished_by or solver
        )

    def _by_scip(self, program: Program, margin: float) -> Verdict:
        """SCIP's answer, if it stands up. Otherwise that of `bnb`, which proves its bounds."""
        run, size = self._run, len(program.lower)
        with without_collections():
            core, unit = condition(to_core(program, native=True, margin=margin))
            if is_contradictory(core):
                return _INFEASIBLE
            doubt, verdict = beyond_scip(core), Verdict("unresolved", None, None, -math.inf, -math.inf, 0)
            if not doubt:
                native = self._native = Native(core, self._start if self._solver == "scip" else None, run)
        if not doubt:
            lend = self._lender(unit, size)
            lend(lambda: native.latest)
            verdict = Relay(core, native, self._start, run, lend).solve() if self._solver == "scip" else native.solve()
            if verdict.x is not None:
                verdict = verdict._replace(x=tightened(core, verdict.x))
            doubt = doubt_about(verdict, core, run.gap)
            verdict = verdict._replace(x=None if verdict.x is None else (verdict.x * unit)[:size])
        if self._solver == "scip-alone":
            return (
                verdict._replace(status="unresolved", reason=doubt, bound=-math.inf, root_bound=-math.inf)
                if doubt
                else verdict
            )
        needs_checking = verdict.status in ("infeasible", "unbounded") and not verdict.finished_by
        if doubt or (needs_checking and not self._second_opinion_agrees(verdict, program)):
            run.bound = -math.inf
            return self._by_lifting(program, "bnb", run, margin, verdict.x)
        return verdict

    def _second_opinion_agrees(self, verdict: Verdict, program: Program) -> bool:
        """On large numbers SCIP can call a feasible model infeasible, and on small ones a bounded model unbounded."""
        from cutclient.solvers.lifted import look_around

        if verdict.status == "unbounded":
            return look_around(condition(to_core(program))[0], self._run).proves_unbounded()
        brief = Run(
            Settings(node_limit=_SECOND_OPINION_NODES, time_limit=min(self._run.seconds_left, _SECOND_OPINION_SECONDS))
        )
        try:
            if self._start.poll() is None:  # The kernels are still being compiled.
                return look_around(condition(to_core(program))[0], brief).incumbent.x is None
            other = self._by_lifting(program, "bnb", brief, 0.0)
        except Stop:
            return True
        return other.x is None or program.assess(other.x)[1] > REPORTED_TOLERANCE

    def _stands(self, verdict: Verdict, program: Program, units: ObjectiveUnits) -> bool:
        """Whether the solution satisfies the program and, if it is called optimal, meets the bound."""
        assert verdict.x is not None
        value, violation = program.assess(verdict.x)
        bound = verdict.bound + _SUMMING * abs(value) * units.scale
        is_closed = self._run.gap.is_closed(units.inward(value), bound, RESOLUTION)
        return violation <= REPORTED_TOLERANCE and (is_closed or verdict.status != "optimal")

    def _outcome(self, verdict: Verdict, program: Program) -> Outcome:
        def shown(value: float) -> float | None:
            return float(program.sense * value) + 0.0 if math.isfinite(value) else None

        outcome = Outcome(verdict.status, verdict.reason, nodes=verdict.nodes, cuts=self._run.cuts_by_family())
        outcome.finished_by = verdict.finished_by
        value, violation = (math.inf, 0.0) if verdict.x is None else program.assess(verdict.x)
        if violation > REPORTED_TOLERANCE:
            value = math.inf
            if verdict.status == "optimal":
                outcome.status = "unresolved"
                outcome.reason = f"the solver's best solution violates the model by {violation:g}"
        elif verdict.x is not None and verdict.status != "unbounded":
            outcome.objective = shown(value)
            outcome.solution = Solution(zip(program.names, program.rounded(verdict.x).tolist(), strict=True))
        if outcome.status == "optimal" and (verdict.x is None or not self._stands(verdict, program, self._units)):
            outcome.status = "unresolved"
            outcome.reason = "the bound is approached only at a jump, and no solution reaches it"
        if verdict.status not in ("infeasible", "unbounded"):
            bounds = (min(self._units.outward(bound), value) for bound in (verdict.bound, verdict.root_bound))
            outcome.bound, outcome.root_bound = map(shown, bounds)
        outcome.seconds = time.perf_counter() - self._run.began
        return outcome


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
