"""What a solve reports."""

from dataclasses import dataclass, field
from typing import NamedTuple

from cutserver.arrays import Floats


class Verdict(NamedTuple):
    """What a solver found, as a minimisation."""

    status: str
    reason: str | None
    x: Floats | None
    bound: float
    root_bound: float
    nodes: int


@dataclass
class Outcome:
    """Values are in the model's own sense, and None where there is none.

    `status` is optimal, infeasible, unbounded, time_limit, node_limit, interrupted, or unresolved with a `reason`.
    """

    status: str
    reason: str | None = None
    objective: float | None = None
    bound: float | None = None
    root_bound: float | None = None
    nodes: int = 0
    seconds: float = 0.0
    cuts: dict[str, int] = field(default_factory=dict)
    solution: dict[str, float] | None = None
