"""`solve`: a model or a file, by any of the four solvers."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cutclient.connection.connect import connect
from cutclient.connection.interface import Service
from cutclient.errors import ModelError
from cutclient.model.build import Model
from cutclient.model.lift import Lifted
from cutclient.model.program import Program
from cutclient.model.read import from_scip, read_scip
from cutclient.solvers.bnb.search import Search
from cutclient.solvers.conshdlr.solve import solve_with_handler
from cutclient.solvers.link import Link
from cutclient.solvers.native import solve_natively
from cutclient.solvers.outcome import Outcome, Verdict
from cutclient.solvers.run import Progress, Run, Settings

SOLVERS = ("scip", "scip-conshdlr", "bnb", "scip-alone")
_SECOND_OPINION_NODES, _SECOND_OPINION_SECONDS = 10, 2.0
REPORTED_TOLERANCE = 1e-5  # no solution is reported that violates the model by more; our own solvers keep within 1e-6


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
    if isinstance(server, Service) or solver == "scip-alone":
        return job.run(server if isinstance(server, Service) else None, progress)
    with connect(server) as service:
        return job.run(service, progress)


class Job:
    """A checked solve. Bad input fails here, before a service is started or a file is written."""

    def __init__(self, model: Model | str | Path, solver: str, **settings: Any) -> None:
        if solver not in SOLVERS:
            raise ModelError(f"the solver is {solver!r}: choose from {', '.join(SOLVERS)}")
        self._solver, self._settings, began = solver, Settings(**settings), time.perf_counter()
        self._scip = None if isinstance(model, Model) else read_scip(Path(model))
        self._program = Program(model if isinstance(model, Model) else from_scip(self._scip))
        self._reading = time.perf_counter() - began

    def run(self, service: Service | None, progress: Progress | None) -> Outcome:
        program, settings, solver = self._program, self._settings, self._solver
        run = Run(settings, progress, spent=self._reading)
        # Local solves wander into overflow, and test for it themselves.
        with _catching_ctrl_c(run), np.errstate(all="ignore"):
            if service is None or solver == "scip-alone":
                verdict = solve_natively(program, self._scip, None, run)
            elif solver == "scip":
                verdict = solve_natively(program, self._scip, service, run)
                if verdict.status == "infeasible" and self._finds_solution(service, run):
                    verdict = self._solve_lifted("bnb", service, run)
            else:
                verdict = self._solve_lifted(solver, service, run)
            return _outcome(verdict, program, run)

    def _solve_lifted(self, solver: str, service: Service, run: Run) -> Verdict:
        lifted = Lifted(self._program.without_objective_variables(), run.settings.grouping, run.settings.reduced)
        with closing(Link(lifted, service, run)) as link:
            verdict = Search(link).solve() if solver == "bnb" else solve_with_handler(link)
        return verdict._replace(x=None if verdict.x is None else lifted.program.restore(verdict.x))

    def _finds_solution(self, service: Service, run: Run) -> bool:
        """A short second opinion: on large numbers, SCIP's presolve can call a feasible model infeasible."""
        brief = Run(
            Settings(node_limit=_SECOND_OPINION_NODES, time_limit=min(run.seconds_left, _SECOND_OPINION_SECONDS))
        )
        return self._solve_lifted("bnb", service, brief).x is not None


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
    value, violation = (math.inf, 0.0) if verdict.x is None else program.assess(verdict.x)
    if violation > REPORTED_TOLERANCE:
        value = math.inf
        if verdict.status in ("optimal", "unbounded"):
            outcome.status = "unresolved"
            outcome.reason = f"the solver's best solution violates the model by {violation:g}"
    elif verdict.x is not None and verdict.status != "unbounded":
        outcome.objective, outcome.solution = shown(value), dict(zip(program.names, verdict.x.tolist(), strict=True))
    if verdict.status not in ("infeasible", "unbounded"):
        outcome.bound, outcome.root_bound = shown(min(verdict.bound, value)), shown(min(verdict.root_bound, value))
    outcome.seconds = time.perf_counter() - run.began
    return outcome
