"""The main loop: best bound first, with a plunge into the more promising child while that stays competitive."""

import heapq
import itertools
import math

from cutclient.bnb.bounding import Bounder
from cutclient.bnb.branching import Brancher
from cutclient.bnb.node import Node
from cutclient.bnb.root import solve_root
from cutclient.link import MOST_ABANDONED, Link
from cutclient.outcome import Verdict
from cutclient.primal.search import PrimalSearch
from cutclient.run import Stop

_ROOT_ROUNDS, _ROUNDS = 200, 4
_WORTH_A_ROUND = 0.2  # of the node's gap; with less, branching is the better use of an LP
_INHERITED_AGE = 3  # cuts that have been slack this long do not pass to the children
_PLUNGE = 0.3  # a child goes next while its bound is within this share of the gap from the least
_DEEPEST_UNBOUNDED = 30  # a plunge without a bound could go outward for ever


class Search:
    def __init__(self, link: Link, primal: PrimalSearch | None = None, nodes: int = 0) -> None:
        """`primal` and `nodes` carry on from another solver's work."""
        self._link, self._run, self._lifted = link, link.run, link.lifted
        self._primal = primal or PrimalSearch(link.lifted.program, link.run)
        self._incumbent = self._primal.incumbent
        self._bounder, self._brancher = Bounder(link, self._primal), Brancher(link)
        self._open: list[tuple[float, int, Node]] = []
        self._order = itertools.count()
        self._root = Node(link.lower.copy(), link.upper.copy())
        self._current: Node | None = self._root
        self._closed_bound, self._nodes, self._abandoned = math.inf, nodes, 0

    def solve(self) -> Verdict:
        try:
            status, reason = self._explore()
        except Stop as stop:
            status, reason = stop.args[0], None
        return Verdict(
            status, reason, self._incumbent.x, self._bound(), min(self._root.bound, self._incumbent.value), self._nodes
        )

    def _explore(self) -> tuple[str, str | None]:
        warm = True
        while node := self._current:
            if self._nodes == self._run.settings.node_limit:
                raise Stop("node_limit")
            self._nodes += 1
            self._process(node, warm)
            if self._root.bound == -math.inf and self._nodes.bit_count() == 1 and self._primal.proves_unbounded():
                return "unbounded", None
            children = self._branch(node)
            warm = self._choose_next(children)
            self._report()
            if self._abandoned > MOST_ABANDONED:
                break
        if self._bound() >= self._incumbent.cutoff:
            return "infeasible" if self._incumbent.x is None else "optimal", None
        if self._primal.proves_unbounded():
            return "unbounded", None
        return "unresolved", self._link.why_unresolved(self._bound())

    def _process(self, node: Node, warm: bool) -> None:
        self._run.check()
        if node is self._root:
            solve_root(node, self._link, self._bounder, self._primal, _ROOT_ROUNDS)
            return
        self._bounder.enter(node, warm)
        self._bounder.rounds(node, _ROUNDS, 1, _WORTH_A_ROUND)
        self._brancher.learn(node, self._incumbent.value)
        if node.bound < self._incumbent.cutoff and node.point is not None:
            self._incumbent.offer(self._lifted.complete(node.point))
            self._primal.consider(node.point, self._link.lower, self._link.upper, self._bounder.lp.solves)

    def _branch(self, node: Node) -> list[Node]:
        if node.bound < self._incumbent.cutoff:
            if children := self._brancher.children(node):
                self._bounder.drop_slack(_INHERITED_AGE)
                snapshot = self._bounder.lp.snapshot()
                for child in children:
                    child.snapshot = snapshot
                return children
            self._primal.improve(node.lower if node.point is None else node.point, node.lower, node.upper)
            self._abandoned += node.bound < self._incumbent.cutoff
        self._closed_bound = min(self._closed_bound, node.bound)
        return []

    def _choose_next(self, children: list[Node]) -> bool:
        """Set the next node. Returns whether the LP still stands at its parent."""
        plunge = bool(children) and self._is_competitive(children[0])
        self._current = children.pop(0) if plunge else None
        for child in children:
            heapq.heappush(self._open, (child.bound, next(self._order), child))
        if not plunge and self._open and self._open[0][0] < self._incumbent.cutoff:
            self._current = heapq.heappop(self._open)[2]
        return plunge

    def _is_competitive(self, node: Node) -> bool:
        if node.bound == -math.inf or not self._open:
            return node.bound > -math.inf or node.depth < _DEEPEST_UNBOUNDED
        least = self._open[0][0]
        return node.bound <= least + _PLUNGE * min(self._incumbent.value - least, 1e100)

    def _bound(self) -> float:
        current = self._current.bound if self._current else math.inf
        return min(self._closed_bound, self._open[0][0] if self._open else math.inf, current, self._incumbent.value)

    def _report(self) -> None:
        self._run.report(self._nodes, self._incumbent.value, self._bound(), self._lifted.program.sense)
