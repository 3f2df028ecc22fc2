"""Bound and split one node by the semidefinite bound, with no LP."""

import math

from cutclient.bnb.incumbent import Incumbent
from cutclient.bnb.node import TreeNode
from cutclient.bnb.oracle import Oracle
from cutclient.bnb.semidefinite import Semidefinite
from cutclient.bnb.turns import Turns


class SemidefiniteBounder:
    def __init__(self, oracle: Oracle, incumbent: Incumbent) -> None:
        self._oracle, self._incumbent = oracle, incumbent
        self._service = Semidefinite(oracle.lifted, incumbent, oracle.clock, oracle.open_beside)

    def bound(self, node: TreeNode) -> Turns[float]:
        """Returns the semidefinite bound itself, which may be below the one that the node had."""
        oracle, incumbent, is_root = self._oracle, self._incumbent, node.depth == 0
        oracle.confine(node.lower, node.upper)
        bounds = [-math.inf if is_root else node.bound]
        while len(bounds) == 1 or Semidefinite.goes_on(bounds, incumbent.cutoff, is_root):
            oracle.clock.check()
            wait = self._service.ask(node.lower, node.upper, incumbent.cutoff, node.warm_start)
            yield
            reply = wait()
            oracle.debug.reply(reply, node.lower, node.upper, None)
            bounds.append(max(bounds[-1], self._service.take(reply)))
            oracle.debug.node_bound(bounds[-1], (node.lower, node.upper), None)
            node.bound, node.warm_start, node.advice = max(node.bound, bounds[-1]), reply.warm_start, reply.branching
            node.lower[reply.bounds.column], node.upper[reply.bounds.column] = reply.bounds.lower, reply.bounds.upper
            node.suggestion = reply.suggestion if len(reply.suggestion) else None
            if is_root:
                yield
        return bounds[-1]
