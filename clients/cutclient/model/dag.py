"""Expressions as one numbered graph without duplicates. Nothing here recurses, so depth is no limit."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cutclient.errors import ModelError
from cutclient.model.expression import Expression, Variable, constant_value


class Vertex(NamedTuple):
    """As Expression, on vertex numbers. A product has two operands, and a constant is a sum of none."""

    kind: str
    operands: tuple[int, ...] = ()
    weights: tuple[float, ...] = ()
    constant: float = 0.0


ONE = -1
Linear = dict[int, float]  # a weight for each vertex, and for ONE


class Dag:
    """The first vertices are the variables. Operands come before their users."""

    def __init__(self, variables: int) -> None:
        self.variables = variables
        self.vertices = [Vertex("variable")] * variables
        self._numbers: dict[Vertex, int] = {}

    def add(self, vertex: Vertex) -> int:
        number = self._numbers.setdefault(vertex, len(self.vertices))
        if number == len(self.vertices):
            self.vertices.append(vertex)
        return number

    def sum(self, linear: Linear) -> int:
        operands = tuple(sorted(number for number, weight in linear.items() if weight and number != ONE))
        if len(operands) == 1 and linear[operands[0]] == 1.0 and not linear.get(ONE):
            return operands[0]
        return self.add(Vertex("sum", operands, tuple(linear[number] for number in operands), linear.get(ONE, 0.0)))

    def product(self, a: int, b: int) -> int:
        return self.power(a, 2.0) if a == b else self.add(Vertex("product", (min(a, b), max(a, b))))

    def power(self, base: int, exponent: float) -> int:
        return base if exponent == 1 else self.add(Vertex("power", (base,), (), float(exponent)))

    def linear(self, number: int) -> Linear:
        """A vertex as a sum, one level deep."""
        vertex = self.vertices[number]
        if vertex.kind != "sum":
            return {number: 1.0}
        return {**dict(zip(vertex.operands, vertex.weights, strict=True)), ONE: vertex.constant}

    def uses(self, roots: Iterable[int]) -> Counter[int]:
        """For each vertex that the roots reach, how many times it is an operand or a root."""
        count = Counter(roots)
        for number in range(max(count, default=0), self.variables - 1, -1):
            if number in count:
                for operand in self.vertices[number].operands:
                    count[operand] += 1
        return count

    def absorb(self, roots: Sequence[Expression], variables: Sequence[Variable]) -> list[int]:
        """Add the expressions and return their vertices. Nested sums merge, unless they are shared and nonlinear."""
        order, uses = _postorder(roots)
        done: dict[int, Linear] = {}
        for expression in order:
            if isinstance(expression, Variable):
                if expression._index >= len(variables) or variables[expression._index] is not expression:
                    raise ModelError(f"the variable {expression.name!r} belongs to another model")
                linear = {expression._index: 1.0}
            elif expression._kind == "sum":
                linear = _merge(expression, done, uses)
                if uses[id(expression)] > 1 and len(linear) > 2 and max(linear) >= self.variables:
                    linear = {self.sum(linear): 1.0}
            else:
                linear = self._nonlinear(
                    expression, [self._scaled(done[id(operand)]) for operand in expression._operands]
                )
            done[id(expression)] = linear
        return [self.sum(done[id(root)]) for root in roots]

    def _scaled(self, linear: Linear) -> tuple[int, float]:
        """A sum as a multiple of one vertex, or of ONE."""
        if len(linear) > 1:
            linear = {number: weight for number, weight in linear.items() if weight}
        return (self.sum(linear), 1.0) if len(linear) > 1 else next(iter(linear.items()), (ONE, 0.0))

    def _nonlinear(self, expression: Expression, operands: list[tuple[int, float]]) -> Linear:
        kind, exponent, (number, weight) = expression._kind, expression._constant, operands[0]
        if kind == "product":
            for other, factor in operands[1:]:
                number = max(number, other) if ONE in (number, other) else self.product(number, other)
                weight *= factor
            return {number: weight}
        if number == ONE or weight == 0 or (kind == "power" and exponent == 0):
            return {ONE: constant_value(kind, weight, exponent)}
        if kind == "power" and exponent.is_integer():
            return {self.power(number, exponent): constant_value(kind, weight, exponent)}
        return {self.add(Vertex(kind, (self.sum({number: weight}),), (), exponent)): 1.0}


def _postorder(roots: Sequence[Expression]) -> tuple[list[Expression], Counter[int]]:
    order: list[Expression] = []
    uses: Counter[int] = Counter()
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        expression, ready = stack.pop()
        if ready:
            order.append(expression)
            continue
        uses[id(expression)] += 1
        if uses[id(expression)] == 1:
            stack.append((expression, True))
            stack.extend((operand, False) for operand in reversed(expression._operands))
    return order, uses


def _merge(expression: Expression, done: dict[int, Linear], uses: Counter[int]) -> Linear:
    """Reuse the first operand's dictionary where nothing else needs it, so that a + b + c + … takes linear time."""
    parts = list(zip(expression._operands, expression._weights, strict=True))
    linear = done.pop(id(parts.pop(0)[0])) if parts and parts[0][1] == 1.0 and uses[id(parts[0][0])] == 1 else {}
    for operand, weight in parts:
        for number, inner in done[id(operand)].items():
            linear[number] = linear.get(number, 0.0) + weight * inner
    if expression._constant:
        linear[ONE] = linear.get(ONE, 0.0) + expression._constant
    return linear
