"""A reply as plain arrays. The protocol documents each field."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutserver.options import Family
from cutserver.problem import NO_ROWS, Problem, Rows
from cutserver.runtime.arrays import Floats

Indices = NDArray[np.int32]


@dataclass(slots=True, eq=False)
class Cuts:
    """The inequalities `matrix @ x <= upper`, by falling efficacy."""

    start: Indices
    column: Indices
    coefficient: Floats
    upper: Floats
    family: NDArray[np.int32]
    efficacy: Floats
    local: NDArray[np.bool_]
    columns: int

    def __len__(self) -> int:
        return len(self.upper)

    @property
    def matrix(self) -> Any:
        """A scipy CSR array with one row a cut and one column for each of the problem's."""
        from scipy.sparse import csr_array

        return csr_array((self.coefficient, self.column, self.start), (len(self), self.columns), copy=True)


@dataclass(slots=True, eq=False)
class Bounds:
    """The columns whose bounds were tightened."""

    column: Indices
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.column)


@dataclass(slots=True, eq=False)
class Branching:
    """Where to split, best first."""

    column: Indices
    value: Floats
    score: Floats
    splits: Rows

    def __len__(self) -> int:
        return len(self.column)


class FamilyStatistics(NamedTuple):
    family: Family
    found: int
    lost: int
    seconds: float


_NO_INDICES, _NO_FLOATS = np.zeros(0, np.int32), np.zeros(0)
NO_BOUNDS = Bounds(_NO_INDICES, _NO_FLOATS, _NO_FLOATS)
NO_BRANCHING = Branching(_NO_INDICES, _NO_FLOATS, _NO_FLOATS, NO_ROWS)


def no_cuts(columns: int) -> Cuts:
    start, local = np.zeros(1, np.int32), np.zeros(0, bool)
    return Cuts(start, _NO_INDICES, _NO_FLOATS, _NO_FLOATS, _NO_INDICES, _NO_FLOATS, local, columns)


@dataclass(slots=True, eq=False)
class Result:
    cuts: Cuts
    bounds: Bounds
    branching: Branching
    infeasible: bool = False
    max_violation: float = 0.0
    limited: bool = False
    statistics: tuple[FamilyStatistics, ...] = ()
    objective_bound: float | None = None
    warm_start: bytes = b""
    suggestion: Floats = field(default_factory=lambda: _NO_FLOATS)
    solution: Floats = field(default_factory=lambda: _NO_FLOATS)
    converged: bool = False
    work: float = 0.0


class LiftedModel(NamedTuple):
    """The reply to `Lift`."""

    problem: Problem
    offset: float
    maximize: bool
    names: tuple[str, ...]
    warnings: tuple[str, ...]
    has_logic: bool
