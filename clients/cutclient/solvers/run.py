"""What every solver shares during one solve: its settings, its clock, and the counts that it reports."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from cutclient.clock import Clock, Stop
from cutclient.errors import ModelError
from cutclient.gap import DEFAULT_ABSOLUTE, DEFAULT_RELATIVE, NO_GAP
from cutclient.model.columns import GROUPINGS
from cutserver.arrays import Floats
from cutserver.options import Family, Options
from cutserver.result import Cuts

BRANCHINGS = ("violation", "volume", "product", "dominance")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `solve`. docs/commands.md explains each under its flag."""

    families: Iterable[Family | str] = ()
    time_limit: float = math.inf
    node_limit: int | None = None
    gap: float | None = None
    relative_gap: float | None = None
    absolute_gap: float | None = None
    branching: str = "violation"
    grouping: str = "whole"
    reduced: bool = False
    estimators: str = "subgradient"
    debug_solution: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "families", Options(families=self.families, estimators=self.estimators).families)
        for name, known in (("branching", BRANCHINGS), ("grouping", GROUPINGS)):
            if getattr(self, name) not in known:
                raise ModelError(f"{name} is {getattr(self, name)!r}: choose from {', '.join(known)}")
        for name in ("time_limit", "node_limit", "gap", "relative_gap", "absolute_gap"):
            if not (getattr(self, name) or 0) >= 0:
                raise ModelError(f"{name} is {getattr(self, name)}: it must be at least 0")

    def gaps(self, largest_coefficient: float) -> tuple[float, float]:
        """The relative and the absolute one, for an objective with this coefficient."""
        relative = (self.relative_gap, self.gap, DEFAULT_RELATIVE)
        absolute = (self.absolute_gap, self.gap, DEFAULT_ABSOLUTE * min(largest_coefficient, 1.0))
        return next(gap for gap in relative if gap is not None), next(gap for gap in absolute if gap is not None)

    @property
    def allows_direct_search(self) -> bool:
        """Not for one who studies certain families, a number of nodes, or what becomes of a known solution."""
        return not (self.families or self.reduced) and self.node_limit is None and self.debug_solution is None

    def options(self, **overrides: object) -> Options:
        rule = "volume" if self.branching == "volume" else "violation"
        shared = {
            "families": self.families,
            "estimators": self.estimators,
            "branching_rule": rule,
            "min_efficacy": 1e-8,
        }
        return Options(**(shared | overrides))  # type: ignore[arg-type]


Progress = Callable[[int, float, float, int], None]  # nodes, objective and bound in the model's sense, cuts
Lend = Callable[[Callable[[], Floats | None]], None]  # takes a way to read a solver's best solution at any time


class Run(Clock):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.time_limit)
        self.settings, self.gap = settings, NO_GAP
        self.progress: Progress | None = None  # told the objective and the bound as the solvers see them
        self.cuts = np.zeros(256, np.int64)  # by family
        self.trouble: str | None = None  # what used the time up, if the service did
        # What can be reported even if a solver does not return. Each solver lends its best solution.
        self.nodes, self.bound = 0, -math.inf
        self.solutions: list[Callable[[], Floats | None]] = []

    def note(self, stop: Stop) -> str:
        """Returns its status."""
        self.trouble = self.trouble or stop.trouble
        return stop.status

    def report(self, nodes: int, objective: float, bound: float) -> None:
        self.nodes, self.bound = nodes, bound
        if self.progress:
            self.progress(nodes, objective, bound, int(self.cuts.sum()))

    def count(self, cuts: Cuts) -> None:
        self.cuts += np.bincount(cuts.family, minlength=len(self.cuts))

    def cuts_by_family(self) -> dict[str, int]:
        return {family.label: int(self.cuts[family]) for family in Family if self.cuts[family]}
