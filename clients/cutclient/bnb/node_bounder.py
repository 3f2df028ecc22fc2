"""What the tree asks of a relaxation: the LP with cuts, or the dense or the sparse semidefinite bound."""

from typing import Protocol

from cutclient.bnb.branching import Brancher
from cutclient.bnb.node import TreeNode
from cutserver.runtime.turns import Turns


class NodeBounder(Protocol):
    def bound(self, node: TreeNode, is_warm: bool) -> Turns[object]:
        """Raise the node's bound by a certified one, and leave in it a point, advice and a warm start.

        A node `is_warm` if its parent was the last that this bounder had.
        """

    def children(self, node: TreeNode, brancher: Brancher) -> Turns[list[TreeNode]]:
        """Two, the more promising first, or none if nothing can be split."""
