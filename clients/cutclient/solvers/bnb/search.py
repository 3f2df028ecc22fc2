"""The main loop: best bound first, with a dive into the more promising child while that stays competitive.

Several dives take turns, each with its own LP, so that one has work to do while another waits for the service.
"""

import math
from collections import deque

from cutclient.clock import Stop
from cutclient.direct.race import Race
from cutclient.primal.search import PrimalSearch
from cutclient.solvers.bnb.bounding import Bounder
from cutclient.solvers.bnb.branching import Brancher
from cutclient.solvers.bnb.frontier import Frontier
from cutclient.solvers.bnb.node import TreeNode
from cutclient.solvers.bnb.pool import CutPool
from cutclient.solvers.bnb.root import solve_root
from cutclient.solvers.bnb.semidefinite_bounding import SemidefiniteBounder
from cutclient.solvers.link import MOST_ABANDONED, Link
from cutclient.solvers.outcome import Verdict
from cutclient.solvers.turns import Turns

_HEAD_START = 0.1  # seconds of counted work, before a direct search joins in
_DIVES = 3  # with two, a solve with small LPs still waits for a server on loopback
_ROOT_ROUNDS, _ROUNDS = 200, 4
_WORTH_A_ROUND = 0.2  # of the node's gap; with less, branching is the better use of an LP
_INHERITED_AGE = 3  # cuts that have been slack this long do not pass to the children
_PLUNGE = 0.3  # a child goes next while its bound is within this share of the gap from the least
_DEEPEST_UNBOUNDED = 30  # a dive without a bound could go outward for ever


class Search:
    def __init__(self, link: Link, primal: PrimalSearch, nodes: int = 0, race: Race | None = None) -> None:
        """`primal` and `nodes` may carry on from another solver's work."""
        self._link, self._run, self._lifted = link, link.run, link.lifted
        self._primal = primal
        self._incumbent, self._brancher, pool = self._primal.incumbent, Brancher(link), CutPool()
        self._bounders = [Bounder(link, self._incumbent, pool) for _ in range(_DIVES)]
        self._root = TreeNode(link.lower.copy(), link.upper.copy())
        self._frontier = Frontier(self._root)
        self._nodes, self._abandoned = nodes, 0
        self._semidefinite: SemidefiniteBounder | None = None  # if it takes the place of the LP
        self._race, self._work = race, 0.0

    def solve(self) -> Verdict:
        try:
            if self._race:
                self._run.on_work = self._after_an_lp
                self._race.open()
                self._stop_if_settled()
            self._explore()
            status, reason = self._conclude()
        except Stop as stop:
            status, reason = self._run.note(stop), None
        finally:
            self._run.on_work = None
        root_bound = min(self._root.bound, self._incumbent.value)
        return Verdict(status, reason, self._incumbent.x, self.bound(), root_bound, self._nodes)

    def _after_an_lp(self, seconds: float) -> None:
        self._work += seconds
        if self._race and not self._race.is_over and self._work > _HEAD_START:
            root, size = self._root, len(self._lifted.program.lower)
            box = root.lower[:size], root.upper[:size]
            self._race.run(self._work, self._frontier.bound, lambda: box, lambda: self._incumbent.cutoff)
            self._stop_if_settled()

    def _stop_if_settled(self) -> None:
        if self._race and self._race.bound >= self._incumbent.cutoff:
            raise Stop("optimal")

    def _explore(self) -> None:
        idle = list(self._bounders)
        dives: deque[tuple[Turns[None], Bounder]] = deque()
        while True:
            if idle and self._has_work() and self._may_go_on():
                bounder = idle.pop()
                dive = self._dive(self._frontier.take_best(), bounder)
            elif dives:
                dive, bounder = dives.popleft()
            else:
                return
            try:
                next(dive)
                dives.append((dive, bounder))
            except StopIteration:
                idle.append(bounder)

    def _dive(self, first: TreeNode, bounder: Bounder) -> Turns[None]:
        node: TreeNode | None = first
        while node:
            self._run.check()
            self._nodes += 1
            yield from self._process(node, bounder, warm=node is not first)
            if self._root.bound == -math.inf and self._nodes.bit_count() == 1 and self._primal.proves_unbounded():
                raise Stop("unbounded")
            children = yield from self._branch(node, bounder)
            plunge = bool(children) and self._is_competitive(children[0]) and self._may_go_on()
            node = self._frontier.replace(node, children, plunge)
            self._run.report(self._nodes, self._incumbent.value, self.bound())

    def _process(self, node: TreeNode, bounder: Bounder, warm: bool) -> Turns[None]:
        if node is self._root:
            self._semidefinite = solve_root(node, self._link, bounder, self._primal, _ROOT_ROUNDS)
            return
        if self._semidefinite:
            yield from self._semidefinite.bound(node)
            return
        yield from bounder.enter(node, warm)
        yield from bounder.rounds(node, _ROUNDS, 1, _WORTH_A_ROUND)
        self._brancher.learn(node, self._incumbent.value)
        if node.bound < self._incumbent.cutoff and node.point is not None:
            self._incumbent.offer(self._lifted.complete(node.point))
            solves = sum(each.lp.solves for each in self._bounders)
            self._primal.consider(node.point, self._link.lower, self._link.upper, solves)

    def _branch(self, node: TreeNode, bounder: Bounder) -> Turns[list[TreeNode]]:
        if node.bound >= self._incumbent.cutoff:
            return []
        if self._semidefinite:
            children = self._brancher.by_the_matrix(node)
        elif children := (yield from self._brancher.children(node)):
            bounder.drop_slack(_INHERITED_AGE)
            children[0].snapshot = children[1].snapshot = bounder.lp.snapshot()
        if not children:
            self._primal.improve(node.lower if node.point is None else node.point, node.lower, node.upper)
            self._abandoned += node.bound < self._incumbent.cutoff
        return children

    def _conclude(self) -> tuple[str, str | None]:
        if self.bound() >= self._incumbent.cutoff:
            return "infeasible" if self._incumbent.x is None else "optimal", None
        if self._has_work() and self._abandoned <= MOST_ABANDONED:
            return "node_limit", None
        if self._primal.proves_unbounded():
            return "unbounded", None
        return "unresolved", self._link.why_unresolved(self.bound())

    def _has_work(self) -> bool:
        return self._frontier.least_waiting < self._incumbent.cutoff

    def _may_go_on(self) -> bool:
        limit = self._run.settings.node_limit
        return (limit is None or self._nodes < limit) and self._abandoned <= MOST_ABANDONED

    def _is_competitive(self, node: TreeNode) -> bool:
        least = self._frontier.least_waiting
        if node.bound == -math.inf or least == math.inf:
            return node.bound > -math.inf or node.depth < _DEEPEST_UNBOUNDED
        return node.bound <= least + _PLUNGE * min(self._incumbent.value - least, 1e100)

    def bound(self) -> float:
        return min(max(self._frontier.bound, self._race.bound if self._race else -math.inf), self._incumbent.value)
