"""The separation oracle, a solver's side of the service.

It is the lifted model, kept open with its global bounds as they tighten."""

import math
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutclient.bnb.debug import DebugSolution
from cutclient.bnb.parameters import TreeSettings
from cutclient.connection.interface import Separator, Service
from cutserver.lp.rows import by_family, one_row, take
from cutserver.model.lifting.lifted import Lifted
from cutserver.options import Family, Options
from cutserver.portfolio.ledger import Ledger
from cutserver.problem import NO_ROWS, Node, Problem, Rows, stack_rows
from cutserver.result import Branching, Result
from cutserver.runtime import costs
from cutserver.runtime.arrays import Floats
from cutserver.runtime.clock import Clock
from cutserver.runtime.turns import Turns

_CUTS_A_ROUND = (100, 2000)  # between these, one for every two terms
FAMILIES = set(Family)
_BASIC = {Family.MCCORMICK, Family.POWER}
_SHORT_OBJECTIVE = 30  # nonzeros; a longer objective seldom tightens a bound, and slows every call


class Narrowing(NamedTuple):
    """The arguments of `Oracle.narrow` that bring a new oracle to another's state."""

    lower: Floats
    upper: Floats
    objective: float
    rows: Rows | None


class Oracle:
    def __init__(
        self,
        lifted: Lifted,
        service: Service,
        clock: Clock,
        settings: TreeSettings,
        known: Floats | None,
        waits: Clock,
        idle_seconds: float = math.inf,
    ) -> None:
        """`known` is a solution that nothing may exclude, for debugging. `waits` limits those for the service."""
        self._waits = waits, idle_seconds
        self.lifted, self.service, self.clock, self.settings = lifted, service, clock, settings
        self.cuts: Counter[str] = Counter()  # by family
        self.calls = 0
        self.ledger: Ledger | None = None
        problem, self.debug = lifted.problem, DebugSolution(lifted, known)
        if known is not None:
            # Otherwise the search may rightly pass over a solution that has such a variable between its bounds.
            lifted.two_valued[:] = False
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.integer = lifted.two_valued & (self.lower == 0) & (self.upper == 1)
        self.integer[problem.integer] = True
        self.splittable = lifted.factors | self.integer
        self._whole, self._two_valued = self.integer.nonzero()[0], (lifted.two_valued & ~self.integer).nonzero()[0]
        self._rows = problem.rows
        self.narrowing: Narrowing | None = None
        families = set(settings.families or FAMILIES) - {Family.SEMIDEFINITE, Family.DISJUNCTIVE} or _BASIC
        self.has_disjunctions = Family.DISJUNCTIVE in settings.families if settings.families else settings.disjunctions
        most = int(np.clip(problem.terms // 2, *_CUTS_A_ROUND))
        self._cut_options = replace(settings.options(), families=families, max_cuts=most, advise=False)
        self._advice_options = replace(settings.options(), max_cuts=0, tighten=False, feasibility_tolerance=1e-10)
        self._bound_options = replace(self._cut_options, max_cuts=0)
        self.price = costs.cut_call(problem.columns, len(problem.rows.column), len(problem.expressions.operation))
        self._opened: list[Separator] = []
        self._separator = self.open_beside(self._problem(math.inf), self._cut_options)

    def report_to(self, ledger: Ledger) -> None:
        self.ledger, self._cut_options = ledger, replace(self._cut_options, statistics=True)

    def open_beside(self, problem: Problem, options: Options) -> Separator:
        """Another problem on the same service, which is closed with this one."""
        self._opened.append(self.service.open(problem, options))
        self._opened[-1]._limit_waits(*self._waits)
        return self._opened[-1]

    def close(self) -> None:
        for separator in self._opened:
            separator.close()

    def separate(
        self, point: Floats | None, lower: Floats, upper: Floats, rows: Rows | None = None, effort: float = 0.0
    ) -> Turns[Result]:
        """With `effort`, disjunctive cuts too."""
        options = self._cut_options
        if effort:
            options = replace(options, families={*options.families, Family.DISJUNCTIVE}, effort=effort)
        result = yield from self.call(Node(point, lower, upper, rows), options)
        self.clock.charge(result.work)
        self.cuts.update(by_family(result.cuts))
        if self.ledger:
            self.ledger.note(result)
        self.debug.reply(result, lower, upper, rows)
        return result

    def against(self, ray: Floats, foot: Floats) -> Turns[Result]:
        """Cuts that hold on the whole of the model's own box."""
        options = replace(self._cut_options, tighten=False)
        return (yield from self.call(Node(foot, ray=ray), options))

    def tighten(self, lower: Floats, upper: Floats, rows: Rows | None) -> Result:
        """Bounds alone, by FBBT."""
        result = self._separator.separate(np.zeros(len(lower)), lower, upper, rows=rows, options=self._bound_options)
        self.debug.reply(result, lower, upper, rows)
        return result

    def advise(self, point: Floats, lower: Floats, upper: Floats, rows: Rows | None, depth: int) -> Turns[Branching]:
        """The advice for the terms whose violation matters, cut down to the kind of split that is to be followed here.

        Splits of z or along a diagonal do not converge alone, so they take turns with splits of factors.
        """
        for at in (self.lifted.without_harmless_errors(point, self.lifted.complete(point)), point):
            advice = (yield from self.call(Node(at, lower, upper, rows), self._advice_options)).branching
            if len(advice):
                break
        kind = self.settings.branching if depth % 3 == 0 else "factor"
        keep = self.lifted.factors[advice.column]
        if kind == "product" and not keep.all():
            keep = ~keep
        splits = advice.splits if kind == "dominance" else NO_ROWS
        return Branching(advice.column[keep], advice.value[keep], advice.score[keep], splits)

    def confine(self, lower: Floats, upper: Floats) -> None:
        """Round the integers' bounds, and fix each two-valued variable that has lost an end."""
        whole, ends, problem = self._whole, self._two_valued, self.lifted.problem
        if len(whole):
            lower[whole], upper[whole] = np.ceil(lower[whole] - 1e-6), np.floor(upper[whole] + 1e-6)
        if len(ends):
            low, high = problem.lower[ends], problem.upper[ends]
            lower[ends], upper[ends] = np.where(lower[ends] > low, high, low), np.where(upper[ends] < high, low, high)

    def narrow(self, lower: Floats, upper: Floats, objective: float, rows: Rows | None = None) -> None:
        """Make these the global bounds, for solutions no worse than `objective`, and add rows that then hold."""
        self.lower, self.upper = lower.copy(), upper.copy()
        if rows:
            self.debug.rows("a row from optimisation-based tightening", rows)
            self._rows = stack_rows(self._rows, rows)
        added = np.arange(len(self.lifted.problem.rows.upper), len(self._rows.upper))
        self.narrowing = Narrowing(self.lower, self.upper, objective, take(self._rows, added) if len(added) else None)
        self._separator.replace(self._problem(objective))

    def objective_row(self, objective: float) -> Rows:
        """The row that keeps the solutions no worse than `objective`."""
        cost, offset = self.lifted.cost, self.lifted.offset
        most = objective - offset + 1e-9 * max(abs(objective), abs(offset), 1.0)
        return one_row(cost.nonzero()[0], cost[cost != 0], -math.inf, most)

    def has_unbounded_factor(self, lower: Floats, upper: Floats) -> bool:
        return bool(np.isinf(upper - lower)[self.lifted.factors].any())

    def why_unresolved(self, bound: float) -> str:
        names = self.lifted.program.names
        unbounded = (self.lifted.factors & np.isinf(self.upper - self.lower))[: len(names)].nonzero()[0]
        if len(unbounded):
            return f"the gap does not close, and no finite bounds could be derived for {names[unbounded[0]]!r}"
        if bound == -math.inf:
            return "the relaxation has no lower bound; the model may be unbounded, or have a pole inside its box"
        return "some boxes are too small to split, yet their LPs neither close the gap nor give a feasible point"

    def call(self, node: Node, options: Options, beside: Separator | None = None, price: float = 0.0) -> Turns[Result]:
        """Another problem's has its own price."""
        reply = (beside or self._separator)._ask(node, options)
        self.clock.charge(price if beside else self.price)
        self.calls += 1
        yield None
        return reply()

    def _problem(self, objective: float) -> Problem:
        lifted, rows = self.lifted, self._rows
        short = np.count_nonzero(lifted.cost) <= _SHORT_OBJECTIVE
        if objective < math.inf and (short or self.has_unbounded_factor(self.lower, self.upper)):
            rows = stack_rows(rows, self.objective_row(objective))
        self.debug.objective_at_most(objective)
        return lifted.problem._with(lower=self.lower, upper=self.upper, integer=self._whole, rows=rows)
