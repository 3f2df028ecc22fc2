"""What a solve reports."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cutclient.model.expression import Variable
from cutserver.arrays import Floats


class Verdict(NamedTuple):
    """What a solver found, as a minimisation."""

    status: str
    reason: str | None
    x: Floats | None
    bound: float
    root_bound: float
    nodes: int
    finished_by: str | None = None  # None: the solver that was asked for


class Solution(dict[str, float]):
    """Values by name. A variable, or an array or a list of variables, may stand for its name."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, np.ndarray | list | tuple):
            return np.array([self[each] for each in key], float)
        return super().__getitem__(key.name if isinstance(key, Variable) else key)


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
    solution: dict[str, float] | None = None  # a Solution
    finished_by: str | None = None  # the solver whose proof the status and the bound are
