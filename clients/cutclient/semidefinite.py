"""The service's semidefinite bound on a lifted model, as the solvers and `strengthen` use it."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from cutclient.connection.interface import Reply, Separator, Service
from cutclient.model.lift import Lifted
from cutclient.primal.search import PrimalSearch
from cutserver.arrays import Floats
from cutserver.options import Family, Options
from cutserver.problem import MAX_SEMIDEFINITE_ORDER, Node, Problem, are_many_products, suits_semidefinite
from cutserver.result import Result

_OPTIONS = Options(families=[Family.SEMIDEFINITE])
_FEWEST_FACTORS = 12  # with fewer, a tree of LPs is over at once
_MOST_CALLS = 12  # at one node
_WORTH_A_CALL_AT_THE_ROOT, _WORTH_A_CALL = 0.25, 0.75  # the share of the gap that the last one closed
_LEADS = 0.6  # it takes the LP's place if it leaves less than this share of the LP's gap
_NEARLY = 0.05
_FIRST_LOOK, _WORTH_A_DOUBLING = 8, 0.1  # nodes; the share of the gap that as many nodes again must close
_SEARCH_SHARE = 0.15  # of its own work, for the search for solutions


def is_worth_trying(lifted: Lifted, service: Service, named: Iterable[Family | str]) -> bool:
    families = tuple(named)
    if Family.SEMIDEFINITE not in service._families or (families and Family.SEMIDEFINITE not in families):
        return False
    problem, factors = lifted.problem, lifted.factors
    is_bounded = np.isfinite(problem.upper - problem.lower)[factors].all()
    fits = (0 if families == (Family.SEMIDEFINITE,) else _FEWEST_FACTORS) <= factors.sum() < MAX_SEMIDEFINITE_ORDER
    return bool(fits and is_bounded and lifted.cost.any()) and suits_semidefinite(problem)


def goes_first(lifted: Lifted) -> bool:
    problem = lifted.problem
    products = len(problem.products.z) + len(problem.quadratics.x)
    return are_many_products(products, int(lifted.factors.sum())) and splits_all_integers(lifted)


def splits_all_integers(lifted: Lifted) -> bool:
    """Only an LP can tell which to split of the integers that are no factors."""
    return bool(lifted.factors[lifted.problem.integer].all())


def is_nearly_closed(bound: float, best: float) -> bool:
    """Whether it leaves so little that an LP of many products need not be tried beside it."""
    return best < math.inf and best - bound < _NEARLY * abs(best)


def leads(bound: float, lp_bound: float, best: float) -> bool:
    """Whether it is so much the stronger that a tree should use it in place of the LP. `best` may be infinite."""
    best = best if best < math.inf else max(bound, lp_bound) + 0.5 * max(abs(bound), 1.0)
    return bound > -math.inf and best - bound < _LEADS * (best - lp_bound)


class Stall:
    """Tells when a tree that the bound leads has stopped gaining, each time that its nodes have doubled.

    Splits of integer factors always come to an end, though symmetry can keep the bound still for long. Others need not.
    """

    def __init__(self) -> None:
        self._nodes, self._endless, self._bound = 0, 0, -math.inf

    def has_come(self, splits_an_integer: bool, bound: float, best: float) -> bool:
        """Note one node, and the whole tree's bound."""
        self._nodes, self._endless = self._nodes + 1, self._endless + (not splits_an_integer)
        if self._nodes < _FIRST_LOOK or self._nodes.bit_count() > 1:
            return False
        before, endless, self._bound, self._endless = self._bound, self._endless, bound, 0
        has_gained = bound - before > _WORTH_A_DOUBLING * min(best - before, abs(before))
        return before > -math.inf and 4 * endless > self._nodes and not has_gained


class Semidefinite:
    def __init__(
        self, lifted: Lifted, primal: PrimalSearch, open_problem: Callable[[Problem, Options], Separator]
    ) -> None:
        self._lifted, self._primal = lifted, primal
        self.separator = open_problem(lifted.problem._with(objective=lifted.cost), _OPTIONS)
        self.work = 0.0  # counted, in seconds of a typical core
        self.calls = 0

    def ask(self, lower: Floats, upper: Floats, cutoff: float, warm_start: bytes) -> Reply:
        """`cutoff` is on the model's objective. A bound that rounds up to it is as good."""
        lifted, wanted = self._lifted, None
        if cutoff < math.inf:
            wanted = cutoff - lifted.offset
            if lifted.step:
                wanted = min(
                    wanted, (math.ceil(wanted / lifted.step - 1e-9) - 1 + 1e-4) * lifted.step + 2e-9 * abs(wanted)
                )
        order = np.count_nonzero((lower < upper)[lifted.factors])
        self.work, self.calls = self.work + 0.01 + 5e-8 * order**3, self.calls + 1
        return self.separator._ask(Node(None, lower, upper, None, wanted, warm_start), _OPTIONS)

    def take(self, reply: Result, cutoff: Callable[[], float], is_root: bool) -> float:
        """The reply's bound on the model's objective, after a search for solutions from its suggestion."""
        if reply.infeasible:
            return math.inf
        lifted, primal = self._lifted, self._primal
        bound = -math.inf
        if reply.objective_bound is not None:
            bound = reply.objective_bound + lifted.offset
            bound = lifted.round_up(bound - 4e-16 * (abs(bound) + abs(lifted.offset)))
        if len(reply.suggestion):
            primal.incumbent.offer(reply.suggestion)
            if bound < cutoff() and (is_root or primal.work < _SEARCH_SHARE * self.work):
                primal.improve(reply.suggestion, lifted.program.lower, lifted.program.upper, must_start_here=True)
        return bound

    @staticmethod
    def goes_on(bounds: list[float], cutoff: float, is_root: bool) -> bool:
        """Whether to call again at a node, given its bound before the first call and after each."""
        before, after = bounds[-2:]
        if after >= cutoff or after == -math.inf or len(bounds) > _MOST_CALLS:
            return False
        if is_root and len(bounds) == 2:
            return True  # The first call had no good cutoff to aim at.
        worthwhile = _WORTH_A_CALL_AT_THE_ROOT if is_root else _WORTH_A_CALL
        return after - before > worthwhile * min(cutoff - before, max(abs(before), 1.0))
