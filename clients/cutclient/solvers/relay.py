"""SCIP and `bnb` take turns on one core, and share their solutions. The one with the better bound gets more turns.

Turns are measured in counted work, so a solve repeats. `bnb` runs, and SCIP's turns fall between its LPs.
"""

import math
from contextlib import closing

from cutclient.clock import Stop
from cutclient.connection.starting import Start
from cutclient.model.program import REPORTED_TOLERANCE, Program
from cutclient.model.rewriting.conditioning import condition
from cutclient.model.rewriting.core import to_core
from cutclient.solvers.native import PAUSED, Native
from cutclient.solvers.outcome import Verdict
from cutclient.solvers.run import Lend, Run
from cutserver.arrays import Floats

# In seconds of counted work.
_SCIPS_FIRST_TURN, _FIRST_TURN, _TURN = 0.6, 0.6, 0.4
_IF_AHEAD, _IF_LEVEL, _IF_BEHIND = 0.15, 2.0, 10.0  # SCIP's turn as a multiple of that of `bnb`, by how `bnb` stands
_AHEAD, _BEHIND = 0.7, 1.3  # the gap of `bnb`, as a multiple of SCIP's
_LARGEST = 10_000  # vertices; on a larger model, lifting and one LP would take longer than a turn
_OVER = "over"


class Relay:
    def __init__(self, program: Program, native: Native, start: Start, run: Run, lend: Lend) -> None:
        self._lend = lend
        self._program, self._native, self._start, self._run = program, native, start, run
        self._lp_work, self._due = 0.0, _FIRST_TURN

    def solve(self) -> Verdict:
        program, run = self._program, self._run
        is_shared = len(program.dag.vertices) <= _LARGEST and run.settings.node_limit is None and not program.has_logic
        is_linear = all(program.is_linear) and max(program.dag.linear(program.objective)) < program.dag.variables
        self._scips = self._native.solve(_SCIPS_FIRST_TURN if is_shared and not is_linear else math.inf)
        while self._scips.status == PAUSED and self._start.poll() is None:  # the kernels are still being compiled
            self._scips = self._native.solve(_SCIPS_FIRST_TURN)
        if self._scips.status != PAUSED:
            return self._scips
        try:
            ours = self._take_turns()
        except Stop as stop:
            ours = Verdict(run.note(stop), None, None, -math.inf, -math.inf, 0)
        finally:
            run.on_work = None
        is_refuted = ours.status == "infeasible" and self._scips.x is not None  # within SCIP's tolerances
        if self._scips.status == PAUSED and (ours.status == "unresolved" or is_refuted):
            self._scips = self._native.solve()
        return self._merged(ours)

    def _take_turns(self) -> Verdict:
        from cutclient.solvers.bnb.search import Search  # An easy model never needs this code.
        from cutclient.solvers.lifted import prepare
        from cutclient.solvers.link import Link

        core, self._unit = condition(to_core(self._program))
        self._lifted, self._primal = prepare(core, self._run, self._as_ours(self._scips.x))
        self._lend(self._our_solution)
        with closing(Link(self._lifted, self._start.wait(self._run), self._run)) as link:
            self._search = Search(link, self._primal)
            self._run.on_work = self._after_an_lp
            return self._search.solve()._replace(x=self._our_solution())

    def _as_ours(self, x: Floats | None) -> Floats | None:
        """None if rewriting has added variables, whose values SCIP does not have."""
        return x / self._unit if x is not None and len(x) == len(self._unit) else None

    def _our_solution(self) -> Floats | None:
        x = self._primal.incumbent.x
        return None if x is None else (self._lifted.program.restore(x) * self._unit)[: len(self._program.lower)]

    def _value(self, x: Floats | None) -> float:
        value, violation = (math.inf, 0.0) if x is None else self._program.assess(x)
        return value if violation <= REPORTED_TOLERANCE else math.inf

    def _after_an_lp(self, seconds: float) -> None:
        self._lp_work += seconds
        work = self._lp_work + self._primal.work
        if work < self._due:
            return
        self._due, x = work + _TURN, self._our_solution()
        if x is not None and self._value(x) < self._value(self._scips.x):
            self._native.offer(x)
        self._scips = self._native.solve(_TURN * self._scips_share(min(self._value(x), self._value(self._scips.x))))
        if self._scips.status != PAUSED:
            raise Stop(_OVER)
        if (known := self._as_ours(self._scips.x)) is not None:
            known[[variable for variable, _ in self._lifted.program.folded]] = 0.0
            self._primal.incumbent.offer(known)

    def _scips_share(self, best: float) -> float:
        ours, scips = self._search.bound(), self._scips.bound
        if ours == -math.inf:
            return _IF_LEVEL if scips == -math.inf else _IF_BEHIND
        if best == math.inf:
            best = max(ours, scips) + max(abs(ours), 1.0)
        if best - ours < _AHEAD * (best - scips):
            return _IF_AHEAD
        return _IF_BEHIND if best - ours > _BEHIND * (best - scips) else _IF_LEVEL

    def _merged(self, ours: Verdict) -> Verdict:
        """The better solution, with the status and the bound of whichever has proved more."""
        scips, nodes = self._scips, self._scips.nodes + ours.nodes
        x = ours.x if self._value(ours.x) < self._value(scips.x) or scips.x is None else scips.x
        if ours.status in ("optimal", "infeasible", "unbounded") and (ours.x is not None or x is None):
            return ours._replace(x=x, nodes=nodes, finished_by="bnb")
        if scips.status not in (PAUSED, "time_limit", "interrupted"):
            return scips._replace(x=x, nodes=nodes)
        value = self._value(x)
        leader = ours._replace(finished_by="bnb") if scips.bound < ours.bound < math.inf else scips
        is_closed = self._run.gap.is_closed(value, leader.bound)
        status = (
            "optimal" if is_closed else self._run.ending or (ours.status if scips.status == PAUSED else scips.status)
        )
        return leader._replace(status=status, reason=None, x=x, nodes=nodes)
