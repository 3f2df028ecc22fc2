"""The LP of a node, with bounds and infeasibility proved from its duals."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cutserver.errors import ModelError
from cutserver.lp.highs import Status, is_accepted, load, new_highs, packed_basis, unpacked_basis
from cutserver.lp.rows import rows_of, take
from cutserver.lp.safe_bound import safe_bound
from cutserver.lp.simplex import optimise
from cutserver.problem import Problem, Rows, stack_rows
from cutserver.result import Cuts
from cutserver.runtime.arrays import Flags, Floats, Ints, owners
from cutserver.runtime.clock import Clock
from cutserver.runtime.turns import Turns, metered

_FENCE = 1e4  # times the largest finite bound: where an unbounded LP is fenced in to get a point
_SPREADS = (1e6, 1e4)  # of a cut's coefficients: where an LP fails, the cuts beyond each are dropped in turn
_CROSSED = 1e-6  # relative: bounds that cross by less are taken to meet
PERMANENT = -(10**9)  # the age of a row that is no cut


class Binding(NamedTuple):
    """The cuts that hold an LP's bound up."""

    rows: Rows
    label: Ints
    dual: Floats  # 0 for every other row

    def cuts(self, but: tuple[int, ...] = ()) -> tuple[Rows, Ints]:
        """With their families, unless those are listed. The one with the largest multiplier comes first."""
        chosen = np.flatnonzero((self.dual != 0) & ~np.isin(np.abs(self.label), but))
        chosen = chosen[np.argsort(self.dual[chosen], kind="stable")]
        return take(self.rows, chosen), np.abs(self.label[chosen])


class LpSolution(NamedTuple):
    """`bound` is proved: ∞ if the LP is infeasible, −∞ if nothing is known. There may be no point."""

    bound: float
    point: Floats | None = None
    reduced: Floats | None = None  # with `bound`: cost·x ≥ bound + Σ |reduced|·(distance from the cheaper bound)
    binding: Binding | None = None


class Snapshot(NamedTuple):
    rows: Rows
    age: Ints
    label: Ints  # a cut's family, or minus that if the cut is local; 0 for any other row
    basis: Any

    def __reduce__(self) -> tuple[Any, ...]:
        """HiGHS's basis has no pickle of its own."""
        return Snapshot, (*self[:3], packed_basis(self.basis))


class Relaxation:
    """The model's rows, then cuts and branching rows."""

    def __init__(self, problem: Problem, cost: Floats, offset: float, clock: Clock) -> None:
        self._clock, self._highs = clock, new_highs()
        self._cost, self._offset = cost, offset
        self._base, self._all = len(problem.rows.lower), np.arange(problem.columns, dtype=np.int32)
        self._lower, self._upper = np.full(problem.columns, -np.inf), np.full(problem.columns, np.inf)
        self._set_rows(problem.rows, np.full(self._base, PERMANENT), np.zeros(self._base, np.int64))
        if not load(self._highs, self._cost, self._lower, self._upper, problem.rows):
            raise ModelError("multiplied out, the model has numbers that HiGHS refuses; scale its variables")
        self.solves, self.work = 0, 0.0  # the latter of the latest solve

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0].astype(np.int32)
        if len(changed):
            self._lower, self._upper = lower.copy(), upper.copy()
            self._highs.changeColsBounds(len(changed), changed, np.minimum(lower, upper)[changed], upper[changed])

    def set_objective(self, cost: Floats, offset: float, primal: bool) -> None:
        """After a change of objective alone, the basis stays feasible and the primal method is the quicker."""
        self._cost, self._offset = cost, offset
        self._highs.changeColsCost(len(cost), self._all, cost)
        self._highs.setOptionValue("simplex_strategy", 4 if primal else 1)

    def add(self, rows: Rows, label: Ints | int = 0, age: int = 0) -> None:
        count = len(rows.upper)
        if count and self._append(rows):  # Leaving out rows that HiGHS refuses is safe.
            ages, labels = np.append(self._age, np.full(count, age)), np.append(self._label, np.full(count, label))
            self._set_rows(stack_rows(self._rows, rows), ages, labels)

    def add_cuts(self, cuts: Cuts) -> None:
        self.add(rows_of(cuts), np.where(cuts.local, -cuts.family, cuts.family).astype(np.int64))

    def drop_slack(self, age: int) -> tuple[Rows, Ints] | None:
        """Remove the cuts slack for this many solves, which keeps the basis. Returns them, with their labels."""
        return self._drop(self._age >= age)

    def _drop(self, old: Flags) -> tuple[Rows, Ints] | None:
        gone, kept = old.nonzero()[0], (~old).nonzero()[0]
        if not len(gone):
            return None
        self._highs.deleteRows(len(gone), gone.astype(np.int32))
        dropped = take(self._rows, gone), self._label[gone]
        self._set_rows(take(self._rows, kept), self._age[kept], self._label[kept])
        return dropped

    def snapshot(self) -> Snapshot:
        return Snapshot(self._rows, self._age, self._label, self._highs.getBasis())

    def restore(self, snapshot: Snapshot) -> None:
        if snapshot.rows is not self._rows:
            extra = np.arange(self._base, len(self._age), dtype=np.int32)
            self._highs.deleteRows(len(extra), extra)
            self._append(snapshot.rows, self._base)
        self._set_rows(*snapshot[:3])
        if (basis := unpacked_basis(snapshot.basis)).valid:
            self._highs.setBasis(basis)

    def solve(self, cutoff: float = math.inf) -> Turns[LpSolution]:
        """Solve, or stop early at a proof that the optimum is at least `cutoff`."""
        self.solves += 1
        if (self._lower > self._upper + _CROSSED * np.maximum(np.abs(self._upper), 1.0)).any():
            return LpSolution(math.inf)
        for attempt, stop_at in enumerate(self._attempts(cutoff - self._offset + 1e-7 * (1 + abs(cutoff)))):
            self._highs.setOptionValue("objective_bound", stop_at)
            steps = optimise(self._highs, self._clock, is_first=self.solves == 1 and not attempt)
            status, self.work = yield from metered(steps, self._clock)
            if status in (Status.kOptimal, Status.kModelEmpty):
                return self._read()
            if status == Status.kObjectiveBound and (early := self._read()).bound >= cutoff:
                return LpSolution(early.bound)
            if status == Status.kInfeasible and self._is_proved_infeasible():
                return LpSolution(math.inf)
            if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
                return (yield from self._solve_fenced())
            if status != Status.kObjectiveBound:
                self._highs.clearSolver()
        return LpSolution(-math.inf)

    def bound_of_the_box(self) -> float:
        return self._prove(self._cost, np.zeros(len(self._age)))[0] + self._offset

    def _attempts(self, stop_at: float) -> Iterator[float]:
        """The objective at which each attempt may stop. HiGHS fails most often on badly scaled cuts."""
        yield from (stop_at, math.inf, math.inf)
        for spread in _SPREADS:
            size, owner = np.abs(self._rows.coefficient), owners(self._rows.start)
            largest = np.zeros(len(self._age))
            np.maximum.at(largest, owner, size)
            is_wide = np.bincount(owner, size * spread < largest[owner], len(largest)) > 0
            if (unwanted := is_wide & (self._age >= 0)).any():
                self._drop(unwanted)
                yield math.inf

    def _set_rows(self, rows: Rows, age: Ints, label: Ints) -> None:
        self._rows, self._age, self._label = rows, age, label
        self._owner: Ints | None = None

    def _append(self, rows: Rows, first: int = 0) -> bool:
        at = rows.start[first]
        matrix = (rows.start[first:-1] - at).astype(np.int32), rows.column[at:].astype(np.int32), rows.coefficient[at:]
        status = self._highs.addRows(
            len(rows.upper) - first, rows.lower[first:], rows.upper[first:], len(matrix[1]), *matrix
        )
        return is_accepted(status)

    def _read(self) -> LpSolution:
        solution = self._highs.getSolution()
        point, dual = np.array(solution.col_value), np.array(solution.row_dual)
        if not np.isfinite(point).all():
            return LpSolution(-math.inf)
        slack = self._rows.upper - np.array(solution.row_value) > 1e-7
        self._age = np.where(self._age < 0, PERMANENT, (self._age + 1) * (slack & (dual == 0)))
        bound, reduced = self._prove(self._cost, dual)
        return LpSolution(
            bound + self._offset, point, reduced, Binding(self._rows, self._label, dual * (self._age >= 0))
        )

    def _prove(self, cost: Floats, dual: Floats) -> tuple[float, Floats]:
        if self._owner is None:
            self._owner = owners(self._rows.start)
        return safe_bound(self._rows, self._owner, self._lower, self._upper, cost, dual)

    def _is_proved_infeasible(self) -> bool:
        _, exists, ray = self._highs.getDualRay()
        size = np.abs(ray).max(initial=0.0) if exists else 0.0
        if not 0.0 < size < math.inf:
            return False
        return any(self._prove(np.zeros(len(self._cost)), sign * ray / size)[0] > 0 for sign in (1.0, -1.0))

    def _solve_fenced(self) -> Turns[LpSolution]:
        """A point to cut and branch at, though the LP has no bound."""
        lower, upper = self._lower, self._upper
        ends = np.abs(np.concatenate([lower, upper]))
        fence = min(_FENCE * ends[np.isfinite(ends)].max(initial=1.0), 1e19)
        self.set_bounds(np.where(np.isinf(lower), -fence, lower), np.where(np.isinf(upper), fence, upper))
        self._highs.clearSolver()
        status = yield from optimise(self._highs, self._clock, is_first=True)
        point = self._read().point if status == Status.kOptimal else None
        self.set_bounds(lower, upper)
        return LpSolution(-math.inf, point)
