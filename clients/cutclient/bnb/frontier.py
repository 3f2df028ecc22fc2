"""The nodes that are not settled yet, and the bound that they leave."""

import heapq
import itertools
import math
from collections.abc import Iterable

from cutclient.bnb.node import TreeNode


class Frontier:
    """Each node is waiting, in hand, or closed."""

    def __init__(self, nodes: Iterable[TreeNode]) -> None:
        self._order = itertools.count()
        self._waiting = sorted((node.bound, next(self._order), node) for node in nodes)
        self._in_hand: set[TreeNode] = set()
        self.closed_bound = math.inf

    @property
    def least_waiting(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    @property
    def bound(self) -> float:
        return min(self.least_waiting, self.closed_bound, *(node.bound for node in self._in_hand))

    def waiting(self) -> list[TreeNode]:
        return [node for _, _, node in sorted(self._waiting)]

    def take_best(self) -> TreeNode:
        node = heapq.heappop(self._waiting)[2]
        self._in_hand.add(node)
        return node

    def replace(self, node: TreeNode, children: list[TreeNode], plunge: bool) -> TreeNode | None:
        """Close a node in hand, or put its children in its place. In a plunge, the first of them is taken in hand."""
        kept = children[0] if plunge else None
        if not children:
            self.closed_bound = min(self.closed_bound, node.bound)
        for child in children:
            if child is kept:
                self._in_hand.add(child)
            else:
                heapq.heappush(self._waiting, (child.bound, next(self._order), child))
        self._in_hand.remove(node)
        return kept
