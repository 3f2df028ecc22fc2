"""A mixed-integer nonlinear model."""

import math

from cutclient.errors import ModelError
from cutclient.model.expression import Constraint, Expression, Operand, Variable, total
from cutserver.arrays import as_bound


class Model:
    def __init__(self) -> None:
        self.variables: list[Variable] = []
        self._names: set[str] = set()
        self._constraints: list[Constraint] = []
        self.objective: Expression = total([])
        self._sense = 1.0

    def variable(
        self, name: str, lower: float = -math.inf, upper: float = math.inf, *, integer: bool = False
    ) -> Variable:
        if name in self._names:
            raise ModelError(f"two variables are named {name!r}")
        if math.isnan(lower) or math.isnan(upper):
            raise ModelError(f"a bound of {name!r} is NaN")
        self._names.add(name)
        self.variables.append(Variable(len(self.variables), name, as_bound(lower), as_bound(upper), integer))
        return self.variables[-1]

    def add(self, constraint: Constraint) -> None:
        """Add a constraint such as `x * y <= 4`."""
        if not isinstance(constraint, Constraint):
            raise ModelError(f"{constraint!r} is not a constraint; compare an expression with <=, >= or ==")
        self._constraints.append(constraint)

    def minimize(self, objective: Operand) -> None:
        self.objective, self._sense = total([objective]), 1.0

    def maximize(self, objective: Operand) -> None:
        self.objective, self._sense = total([objective]), -1.0
