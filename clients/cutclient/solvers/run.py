"""What every solver shares during one solve: its settings, its clock, and the counts that it reports."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from cutclient.clock import Clock, Stop
from cutclient.errors import ModelError
from cutclient.model.columns import GROUPINGS
from cutserver.options import Family, Options
from cutserver.result import Cuts

BRANCHINGS = ("violation", "volume", "product", "dominance")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments of `solve`. docs/commands.md explains each under its flag."""

    families: Iterable[Family | str] = ()
    time_limit: float = math.inf
    node_limit: int | None = None
    gap: float = 1e-4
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
        for name in ("time_limit", "node_limit", "gap"):
            if not (getattr(self, name) or 0) >= 0:
                raise ModelError(f"{name} is {getattr(self, name)}: it must be at least 0")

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


class Run(Clock):
    def __init__(self, settings: Settings, progress: Progress | None = None, spent: float = 0.0) -> None:
        super().__init__(settings.time_limit, spent)
        self.settings, self.progress = settings, progress
        self.cuts = np.zeros(256, np.int64)  # by family
        self.trouble: str | None = None  # what used the time up, if the service did

    def note(self, stop: Stop) -> str:
        """Returns its status."""
        self.trouble = self.trouble or stop.trouble
        return stop.status

    def report(self, nodes: int, objective: float, bound: float, sense: float) -> None:
        if self.progress:
            self.progress(nodes, sense * objective, sense * bound, int(self.cuts.sum()))

    def count(self, cuts: Cuts) -> None:
        self.cuts += np.bincount(cuts.family, minlength=len(self.cuts))

    def cuts_by_family(self) -> dict[str, int]:
        return {family.label: int(self.cuts[family]) for family in Family if self.cuts[family]}
