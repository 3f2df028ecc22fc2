"""The keyword arguments of `solve`. docs/commands.md explains each under its flag."""

import math
from dataclasses import dataclass

import numpy as np

from cutclient.bnb.parameters import BRANCHINGS, TreeSettings
from cutserver.arrays import Floats
from cutserver.errors import ModelError
from cutserver.model.lifting.columns import GROUPINGS
from cutserver.model.presolve.folding import Folding
from cutserver.model.program import REPORTED_TOLERANCE, TOLERANCE, Program

_RELATIVE_GAP, _ABSOLUTE_GAP = 1e-4, 1e-6


@dataclass(frozen=True, kw_only=True)
class Settings(TreeSettings):
    time_limit: float = math.inf
    gap: float | None = None
    relative_gap: float | None = None
    absolute_gap: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "families", self.options().families)
        for name, known in (("branching", BRANCHINGS), ("grouping", GROUPINGS)):
            if getattr(self, name) not in known:
                raise ModelError(f"{name} is {getattr(self, name)!r}: choose from {', '.join(known)}")
        for name in ("time_limit", "node_limit", "gap", "relative_gap", "absolute_gap"):
            if not (getattr(self, name) or 0) >= 0:
                raise ModelError(f"{name} is {getattr(self, name)}: it must be at least 0")

    def gaps(self, largest_coefficient: float = 1.0) -> tuple[float, float]:
        """The relative and the absolute one, for an objective with this coefficient."""
        relative = (self.relative_gap, self.gap, _RELATIVE_GAP)
        absolute = (self.absolute_gap, self.gap, _ABSOLUTE_GAP * min(largest_coefficient, 1.0))
        return next(gap for gap in relative if gap is not None), next(gap for gap in absolute if gap is not None)

    @property
    def is_gap_fine(self) -> bool:
        return self.gaps()[1] < TOLERANCE

    @property
    def allows_bounders(self) -> bool:
        """Not for one who studies certain families, a number of nodes, or what becomes of a known solution."""
        return not (self.families or self.reduced) and self.node_limit is None and self.debug_solution is None

    def debug_point(self, folding: Folding, model: Program) -> Floats | None:
        if self.debug_solution is None:
            return None
        if unknown := sorted(set(self.debug_solution) - set(model.names)):
            raise ModelError(f"the debug solution names {unknown[0]!r}, which the model does not have")
        x = folding.restore(np.array([self.debug_solution.get(name, 0.0) for name in model.names], float))
        if (violation := model.assess(x)[1]) > REPORTED_TOLERANCE:
            raise ModelError(f"the debug solution is not feasible: it violates the model by {violation:g}")
        return x
