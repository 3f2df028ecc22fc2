"""A node of the tree."""

import math
from dataclasses import dataclass, field, replace

from cutclient.bnb.splitting import Origin
from cutserver.lp.relaxation import Snapshot
from cutserver.problem import Rows
from cutserver.result import NO_BRANCHING, Branching
from cutserver.runtime.arrays import Floats


@dataclass(eq=False)
class TreeNode:
    lower: Floats
    upper: Floats
    bound: float = -math.inf
    depth: int = 0
    point: Floats | None = None  # of the latest relaxation, which at first is the parent's
    rows: Rows | None = None  # from dominance splits
    new_row: Rows | None = None  # the one of those that the LP does not have yet
    snapshot: Snapshot | None = None
    origin: Origin | None = None
    warm_start: bytes = b""  # from the semidefinite bound, like the next
    advice: Branching = field(default_factory=lambda: NO_BRANCHING)

    def child(self) -> "TreeNode":
        return replace(
            self, lower=self.lower.copy(), upper=self.upper.copy(), depth=self.depth + 1, origin=None, new_row=None
        )
