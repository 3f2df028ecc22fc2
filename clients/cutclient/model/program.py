"""A model as a minimisation over a graph, and the check of a solution against it."""

import copy
import math
from functools import cached_property

import numpy as np

from cutclient.errors import ModelError
from cutclient.model.build import Model
from cutclient.model.dag import ONE, Dag
from cutclient.model.tape import Tape
from cutserver.arrays import INFINITE, Floats

TOLERANCE = 1e-6  # absolute; relative to the side, above 1, for linear constraints. SCIP's convention.


class Program:
    """Minimise vertex `objective`, which is `sense` times the model's, with each of `bodies` within its sides."""

    def __init__(self, model: Model) -> None:
        variables, constraints = model.variables, model._constraints
        self.names, self.sense = [variable.name for variable in variables], model._sense
        self.lower = np.array([variable.lower for variable in variables], float)
        self.upper = np.array([variable.upper for variable in variables], float)
        self.integer = np.array([variable.integer for variable in variables], bool)
        self.dag = Dag(len(variables))
        roots = [model.objective * model._sense, *(constraint.body for constraint in constraints)]
        self.objective, *self.bodies = self.dag.absorb(roots, variables)
        self.least = np.array([constraint.lower for constraint in constraints], float)
        self.most = np.array([constraint.upper for constraint in constraints], float)
        self.folded: list[tuple[int, int]] = []  # a variable, and the vertex that gives its value
        for vertex in self.dag.vertices:
            for number in (*vertex.weights, vertex.constant):
                if not abs(number) < INFINITE:
                    raise ModelError(
                        f"the model has the coefficient {number:g}; solvers read 1e20 and beyond as infinite"
                    )

    @cached_property
    def tape(self) -> Tape:
        """The objective, then the bodies."""
        return Tape(self.dag, [self.objective, *self.bodies])

    @cached_property
    def is_linear(self) -> np.ndarray:
        """By constraint."""
        return np.array([max(self.dag.linear(body)) < self.dag.variables for body in self.bodies], bool)

    @cached_property
    def _scale(self) -> Floats:
        sides = np.abs(np.stack([self.least, self.most]))
        return np.where(self.is_linear, np.maximum(np.where(np.isfinite(sides), sides, 1.0), 1.0), 1.0)

    def assess(self, x: Floats) -> tuple[float, float]:
        """The objective at x, and the largest violation of a constraint, a bound or integrality."""
        values = self.tape.values(x)
        if not (np.isfinite(values).all() and np.isfinite(x).all()):
            return math.inf, math.inf
        body, scale = values[1:], self._scale
        beyond = np.maximum(self.lower - x, x - self.upper) / np.maximum(np.abs(x), 1.0)
        violations = (
            (self.least - body) / scale[0],
            (body - self.most) / scale[1],
            beyond,
            np.abs(x - x.round())[self.integer],
        )
        return float(values[0]), float(np.concatenate(violations).max(initial=0.0))

    def without_objective_variables(self) -> "Program":
        """Replace each free variable that only carries a constraint's value into the objective by that value.

        File formats write a nonlinear objective so. The variable stays, fixed at 0, until `restore` gives its value.
        """
        other = copy.copy(self)
        for cached in ("tape", "is_linear", "_scale"):
            vars(other).pop(cached, None)
        other.lower, other.upper, other.folded = self.lower.copy(), self.upper.copy(), []
        while other._fold():
            pass
        return other

    def restore(self, x: Floats) -> Floats:
        x = x.copy()
        for variable, vertex in reversed(self.folded):
            x[variable] = Tape(self.dag, [vertex]).values(x)[0]
        return x

    def _fold(self) -> bool:
        dag, cost = self.dag, self.dag.linear(self.objective)
        free = {
            v
            for v in cost
            if 0 <= v < dag.variables and self.lower[v] == -self.upper[v] == -math.inf and not self.integer[v]
        }
        if not free:
            return False
        uses, kept = dag.uses([self.objective, *self.bodies]), []
        for row, body in enumerate(self.bodies):
            rest = dag.linear(body)
            for variable in sorted(free.intersection(rest)) if uses[body] == 1 and uses[self.objective] <= 2 else ():
                side = self.least[row] if cost[variable] / rest[variable] > 0 else self.most[row]
                if (
                    uses[variable] == 2
                    and math.isfinite(side)
                    and (self.objective == variable or uses[self.objective] == 1)
                ):
                    lead, weight = rest.pop(variable), cost.pop(variable)
                    rest[ONE] = rest.get(ONE, 0.0) - side
                    self.folded.append((variable, dag.sum({number: -share / lead for number, share in rest.items()})))
                    for number, share in rest.items():
                        cost[number] = cost.get(number, 0.0) - weight * share / lead
                    self.lower[variable] = self.upper[variable] = 0.0
                    free -= {variable, *rest}
                    break
            else:
                kept.append(row)
        if len(kept) == len(self.bodies):
            return False
        self.objective, self.bodies = dag.sum(cost), [self.bodies[row] for row in kept]
        self.least, self.most = self.least[kept], self.most[kept]
        return True
