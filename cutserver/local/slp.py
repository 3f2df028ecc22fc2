"""SLP, successive linear programming: sparse, and unharmed by redundant equations. Undercover shares its LPs."""

from functools import cached_property

import numpy as np

from cutserver import costs
from cutserver.arrays import Flags, Floats, grouped, owners
from cutserver.clock import Clock
from cutserver.highs import Status, iterations_of, load, new_highs, optimise
from cutserver.model.program import TOLERANCE, Program
from cutserver.problem import Rows

_STEPS, _SETTLING_STEPS = 25, 6
_MIP_NODES = 100


class Slp:
    def __init__(self, program: Program, clock: Clock) -> None:
        self._program, self._clock, self._highs = program, clock, new_highs()
        start, column = program.tape.pattern
        self._row, self._column, self._size = owners(start), column, len(program.lower)
        # Each nonlinear constraint gets two slack columns, after the variables.
        self._soft = np.flatnonzero(~program.is_linear)
        row = np.concatenate([self._row[start[1] :] - 1, self._soft, self._soft])
        self._start, self._order = grouped(row, len(program.bodies))
        self._columns = np.concatenate([column[start[1] :], self._size + np.arange(2 * len(self._soft))])[self._order]
        self._first = start[1]

    def descend(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, bool]:
        """Successive LPs in a trust region, with a penalty on violations. Also says whether they ran out of steps."""
        program = self._program
        reach = np.where(np.isfinite(upper - lower), upper - lower, 10.0 * np.maximum(np.abs(x), 1.0))
        reach = np.where(self._nonlinear, np.minimum(reach, 1e3 * np.maximum(np.abs(x), 1.0)), np.inf)
        values, entries = program.tape.jacobian(x)
        size = np.ones(len(values))
        np.maximum.at(size, self._row, np.abs(np.nan_to_num(entries)))
        penalty, radius, basis, merit = 100.0 * size[0] / np.sqrt(size[1 + self._soft]), 0.25, None, np.inf
        for step in range(_STEPS + _SETTLING_STEPS):
            near = np.maximum(lower, x - radius * reach), np.minimum(upper, x + radius * reach)
            found = self._solve(x, values, entries, *near, penalty, basis=basis)
            if found is None and step == 0:
                radius, found = 1.0, self._solve(x, values, entries, lower, upper, penalty)
            if found is None:
                break
            (trial, predicted), basis = found, self._highs.getBasis()
            if merit - predicted <= 1e-8 * max(abs(predicted), 1.0):
                violation = self._violation(values).max(initial=0.0)
                if violation <= 0.1 * TOLERANCE or penalty.max() > 1e7 * size[0]:
                    break
                if violation > 1e-4:
                    penalty = 30.0 * penalty
                    merit = values[0] + penalty @ self._violation(values)
                    continue
            trial_values, trial_entries = program.tape.jacobian(trial)
            reached = trial_values[0] + penalty @ self._violation(trial_values)
            share = 1.0 if merit == np.inf else (merit - reached) / max(merit - predicted, 1e-300)
            moved = float(np.max(np.abs(trial - x) / np.maximum(reach, 1e-300), initial=0.0))
            if np.isfinite(reached) and (share > 0.0 or step >= _STEPS or moved < 1e-6):
                x, values, entries, merit = trial, trial_values, trial_entries, reached
            if step >= _STEPS:
                radius = max(0.1 * radius, 1e-7)
            elif share > 0.75:
                radius = min(2.0 * radius, 1.0)
            elif not share > 0.25:
                radius = 0.3 * min(radius, moved + 1e-9)
        return x, step >= _STEPS

    def with_a_cover_fixed(
        self, x: Floats, lower: Floats, upper: Floats, cover: Flags, relaxed: bool = False
    ) -> Floats | None:
        """The optimum of the MIP, or of the LP, that is left."""
        values, entries = self._program.tape.jacobian(x)
        integer = None if relaxed else self._program.integer & ~cover & (lower < upper)
        found = self._solve(
            x, values, entries, np.where(cover, x, lower), np.where(cover, x, upper), None, integer=integer
        )
        return found[0] if found else None

    def ray(self, x: Floats, cover: Flags) -> Floats | None:
        """A direction in which the LP that a cover leaves at x seems unbounded. HiGHS's word alone proves nothing."""
        self._highs.clearModel()
        self.with_a_cover_fixed(x, self._program.lower, self._program.upper, cover, relaxed=True)
        if self._highs.getModelStatus() != Status.kUnbounded:
            return None
        _, exists, ray = self._highs.getPrimalRay()
        return np.array(ray[: self._size]) if exists else None

    def _violation(self, values: Floats) -> Floats:
        body = values[1 + self._soft]
        return np.maximum(
            np.maximum(self._program.row_lower[self._soft] - body, body - self._program.row_upper[self._soft]), 0.0
        )

    def _solve(
        self,
        x: Floats,
        values: Floats,
        entries: Floats,
        lower: Floats,
        upper: Floats,
        penalty: Floats | None,
        basis: object = None,
        integer: Flags | None = None,
    ) -> tuple[Floats, float] | None:
        """The optimum and value of the linearisation at x. Without a penalty, its constraints are hard."""
        highs, slacks = self._highs, len(self._soft)
        if not (np.isfinite(values).all() and np.abs(entries).max(initial=0.0) < 1e15):
            return None
        constant = values - np.bincount(self._row, entries * x[self._column], len(values))
        coefficient = np.concatenate([entries[self._first :], np.ones(slacks), -np.ones(slacks)])[self._order]
        rows = Rows(
            self._start,
            self._columns,
            coefficient,
            self._program.row_lower - constant[1:],
            self._program.row_upper - constant[1:],
        )
        cost = np.bincount(self._column[: self._first], entries[: self._first], self._size + 2 * slacks).astype(float)
        cost[self._size :] = 0.0 if penalty is None else np.tile(penalty, 2)
        lower = np.concatenate([lower, np.zeros(2 * slacks)])
        upper = np.concatenate([upper, np.full(2 * slacks, 0.0 if penalty is None else np.inf)])
        mixed = integer is not None and bool(integer.any())
        kinds = np.concatenate([integer, np.zeros(2 * slacks, bool)]) if integer is not None else None
        if not load(highs, cost, lower, upper, rows, kinds):
            return None
        highs.setOptionValue("presolve", "on" if mixed else "off")
        highs.setOptionValue("mip_max_nodes", _MIP_NODES)
        if basis is not None:
            highs.setBasis(basis)
        status = optimise(highs, self._clock, mixed)
        size, iterations = len(self._column), iterations_of(highs)
        self._clock.charge(costs.linearised_mip(size, iterations) if mixed else costs.linearised_lp(size))
        solution = highs.getSolution()
        if status != Status.kOptimal and not (status == Status.kSolutionLimit and solution.value_valid):
            return None
        point = np.clip(solution.col_value, lower, upper)
        return point[: self._size], float(cost @ point + constant[0])

    @cached_property
    def _couples(self) -> list[tuple[frozenset[int], frozenset[int]]]:
        """For each nonlinear vertex, two sets of variables, one of which must be fixed to make it linear."""
        program, couples = self._program, []
        held: dict[int, frozenset[int]] = {}
        for number in sorted(program.dag.uses([program.objective, *program.bodies])):
            vertex = program.dag.vertices[number]
            parts = [held[operand] for operand in vertex.operands]
            held[number] = frozenset([number]) if vertex.kind == "variable" else frozenset().union(*parts)
            if vertex.kind not in ("variable", "sum"):
                couples.append((parts[0], parts[-1]))
        return couples

    @cached_property
    def _nonlinear(self) -> Flags:
        flags = np.zeros(self._size, bool)
        flags[list(frozenset().union(*(a | b for a, b in self._couples)))] = True
        return flags

    @cached_property
    def covers(self) -> list[Flags]:
        """Two sets whose fixing leaves a linear program: one prefers variables in many products, one avoids them."""
        count = np.bincount([v for a, b in self._couples for v in a | b], minlength=self._size)
        covers: list[set[int]] = []

        def cost(side: frozenset[int]) -> tuple[bool, int, int]:
            return len(covers) > 1 and bool(side & covers[0]), len(side - covers[-1]), -count[list(side)].sum()

        for _ in range(2):
            cover: set[int] = set()
            covers.append(cover)
            for a, b in self._couples:
                if not (a <= cover or b <= cover):
                    cover |= min(a, b, key=cost)
        return [np.isin(np.arange(self._size), list(cover)) for cover in covers]
