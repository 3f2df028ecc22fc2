"""The model as its author wrote it, for the plugins that work on that and not on what presolve has made of it."""

from functools import cached_property
from typing import Any

import numpy as np

from cutclient.clock import Clock
from cutclient.direct.race import Race
from cutclient.errors import ModelError
from cutclient.libscip import constraints
from cutclient.libscip.control import transformed_objective
from cutclient.libscip.library import handle
from cutclient.libscip.lp import Variables
from cutclient.model.program import Program
from cutclient.model.reading.from_scip import program_from_scip, variables_of
from cutclient.model.rewriting.core import to_core
from cutclient.model.rewriting.folding import fold_objective
from cutclient.model.rewriting.scaling import Objective
from cutclient.model.tape import Tape
from cutclient.primal.search import PrimalSearch
from cutclient.scip.callbacks import NAME
from cutserver.arrays import Floats, as_bound

# An iterative bound never meets the optimum exactly. SCIP holds the objective's constraint, and the bounds of
# continuous variables, within this tolerance, so a bound is as good as a solution where that could make up the rest.
_TOLERANCE = 1e-6
_ROUNDING = 1e-11  # relative


class Original:
    """`program` begins with SCIP's original variables. It is None if a program cannot hold the model.

    Objective values are the program's: minimised, without a large constant, and scaled up if they are small.
    """

    def __init__(self, model: Any, clock: Clock, given: Program | None, start: dict[int, float]) -> None:
        self._model, self._clock, scip = model, clock, handle(model)
        self._scip, self.theirs = scip, variables_of(model)
        self.variables = Variables(scip, [variable.ptr() for variable in self.theirs])
        self.program: Program | None = None
        try:
            self.written = given or program_from_scip(model, clock).checked()
        except ModelError:
            return
        if start:
            self.written.start = np.array([start.get(variable.ptr(), 0.0) for variable in self.theirs])
        objective = Objective(fold_objective(to_core(self.written)))
        self._units = objective.units()
        self.program = objective.in_units(self._units)
        self._sense = -1.0 if model.getObjectiveSense() == "maximize" else 1.0
        self.binds = given is not None or all(map(constraints.binds_everywhere, constraints.originals(scip)))
        self.search = PrimalSearch(self.program, clock)
        self._known_value = np.inf
        curved = [size for number, size in objective.coefficients.items() if number >= len(self.program.lower)]
        self._unit = min(self._units.scale * max(curved, default=objective.largest_coefficient), 1.0)
        self._curved_size = (np.inf, 0.0)  # a best value, and `_size_of_curved_terms` there

    def inward(self, value: float) -> float:
        """A value of the model's objective, as SCIP reports them, as the program's."""
        return self._units.inward(self._sense * as_bound(value))

    def outward(self, value: float) -> float:
        return self._sense * self._units.outward(value)

    @property
    def best_value(self) -> float:
        """SCIP's."""
        return self.inward(self._model.getPrimalbound())

    def cutoff(self, within_gap: bool = True) -> float:
        """From SCIP's best solution or its objective limit. One of ours that SCIP has refused does not count.

        Only the one that is not `within_gap` may cut a node off, since SCIP then reports its best value as proved.
        """
        model, best = self._model, min(self.best_value, self.inward(self._model.getObjlimit()))
        if best == np.inf:
            return best
        room = _TOLERANCE * max(self._unit, min(abs(best), self._size_of_curved_terms())) + _ROUNDING * abs(best)
        if within_gap:
            gap, scale = model.getParam("limits/gap"), self._units.scale
            allowed = max(gap / (1 + gap) * abs(self.outward(best)), model.getParam("limits/absgap"))
            room = max(room, 0.98 * scale * allowed)
        return best - room

    def raise_bound(self, node: Any, bound: float) -> None:
        self._model.updateNodeLowerbound(node, transformed_objective(self._scip, self.outward(bound)))

    def _size_of_curved_terms(self) -> float:
        """At SCIP's best solution, in the objective's units: the sum of the terms that continuous variables bend."""
        if self._curved_size[0] != self.best_value and (values := self.variables.best_values()) is not None:
            weights, tape = self._curved_terms
            self._curved_size = self.best_value, float(np.nansum(np.abs(weights * tape.values(self.point(values)))))
        return self._curved_size[1]

    @cached_property
    def _curved_terms(self) -> tuple[Floats, Tape]:
        """Those of the objective, and of the rows that hold one of its variables."""
        assert self.program
        program, dag = self.program, self.program.dag
        bends = (~program.integer & (program.lower < program.upper)).tolist()
        for vertex in dag.vertices[dag.variables :]:
            bends.append(any(bends[operand] for operand in vertex.operands))
        cost = dag.linear(program.objective)
        terms = list(cost.items())
        for row in map(dag.linear, program.bodies):
            shared = [number for number in row if 0 <= number < dag.variables and number in cost]
            price = min((abs(cost[number] / row[number]) for number in shared), default=0.0)
            terms += [(number, price * weight) for number, weight in row.items() if price]
        terms = [(number, weight) for number, weight in terms if number >= dag.variables and bends[number]]
        return np.array([weight for _, weight in terms]), Tape(dag, [number for number, _ in terms])

    def box(self, bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Bounds of SCIP's variables as those of the program's."""
        assert self.program
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        own = np.setdiff1d(np.arange(len(self.theirs)), [variable for variable, _ in self.program.folded])
        lower[own], upper[own] = bounds[0][own], bounds[1][own]
        return lower, upper

    def global_box(self) -> tuple[Floats, Floats]:
        return self.box(self.variables.bounds(is_local=False))

    def race(self) -> Race:
        assert self.program
        return Race(self.program, self.search, self._clock)

    def point(self, values: Floats) -> Floats:
        """Values of SCIP's variables as a point of the program."""
        assert self.program
        x = np.zeros(len(self.program.lower))
        x[: len(values)] = np.clip(values, -1e9, 1e9)
        return np.clip(x, self.program.lower, self.program.upper)

    def exchange_solutions(self) -> bool:
        """Give the side with the worse solution the better one. Returns whether SCIP took ours."""
        assert self.program
        incumbent, theirs = self.search.incumbent, self.best_value
        if incumbent.x is not None and incumbent.value < min(theirs, self._known_value) - 1e-9 * abs(incumbent.value):
            self._known_value = incumbent.value
            return self.variables.try_solution(self.program.restore(incumbent.x)[: len(self.theirs)], NAME)
        if theirs < min(incumbent.value, self._known_value) and (values := self.variables.best_values()) is not None:
            self._known_value = theirs
            if incumbent.offer(self.point(values)) and incumbent.value < theirs - 1e-6 * max(abs(theirs), 1.0):
                return self.exchange_solutions()  # SCIP's objective variable had slack.
        return False
