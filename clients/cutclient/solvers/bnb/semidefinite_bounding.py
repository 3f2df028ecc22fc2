"""Bound and split one node by the semidefinite bound, with no LP."""

import math

from cutclient.primal.search import PrimalSearch
from cutclient.semidefinite import Semidefinite
from cutclient.solvers.bnb.node import TreeNode
from cutclient.solvers.link import Link
from cutclient.solvers.turns import Turns


class SemidefiniteBounder:
    def __init__(self, link: Link, primal: PrimalSearch) -> None:
        self._link, self._incumbent = link, primal.incumbent
        self._service = Semidefinite(link.lifted, primal, link.open_beside)

    def bound(self, node: TreeNode) -> Turns[float]:
        """Returns the semidefinite bound itself, which may be below the one that the node had."""
        link, incumbent, is_root = self._link, self._incumbent, node.depth == 0
        link.confine(node.lower, node.upper)
        bounds = [-math.inf if is_root else node.bound]
        while len(bounds) == 1 or Semidefinite.goes_on(bounds, incumbent.cutoff, is_root):
            link.run.check()
            wait = self._service.ask(node.lower, node.upper, incumbent.cutoff, node.warm_start)
            yield
            reply = wait()
            link.watch.reply(reply, node.lower, node.upper, None)
            bounds.append(max(bounds[-1], self._service.take(reply, lambda: incumbent.cutoff, is_root)))
            link.watch.node_bound(bounds[-1], (node.lower, node.upper), None)
            node.bound, node.warm_start, node.advice = max(node.bound, bounds[-1]), reply.warm_start, reply.branching
            node.lower[reply.bounds.column], node.upper[reply.bounds.column] = reply.bounds.lower, reply.bounds.upper
            node.suggestion = reply.suggestion if len(reply.suggestion) else None
        return bounds[-1]
