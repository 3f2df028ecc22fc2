"""SCIP's sub-expressions of one variable, as expressions for the service."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutclient.libscip import expressions
from cutclient.libscip.expressions import Subexpression
from cutserver.problem import Expressions, Operator

_FUNCTIONS = {"exp": Operator.EXP, "log": Operator.LOG, "abs": Operator.ABS, "sin": Operator.SIN, "cos": Operator.COS}
_LARGEST = 60  # operations in one curve


class _Part(NamedTuple):
    variable: int | None  # None for a constant
    vertex: int
    uses: int  # how often it holds its variable
    is_curved: bool
    size: int


class CurveWriter:
    """`number` gives a variable's column. Only curves that hold their variable more than once are sent: SCIP's own
    relaxation forgets that those are the same."""

    def __init__(self, number: Callable[[int], int], known: Callable[[int], bool]) -> None:
        self._number, self._known = number, known
        self._graph: list[tuple[int, int, int, float]] = []
        self._parts: dict[int, _Part] = {}
        self._leaves: dict[int, int] = {}  # by vertex: its variable
        self._roots: dict[int, int] = {}  # by the variable that stands for the curve

    def visit(self, part: Subexpression) -> None:
        """Children come first."""
        children = [self._parts[child] for child in part.children if child in self._parts]
        variables = {child.variable for child in children} - {None}
        size = 1 + sum(child.size for child in children)
        if part.kind == "var":
            if self._known(variable := expressions.variable_of(part.pointer)):
                self._leaves[vertex := self._add(Operator.COLUMN)] = variable
                self._parts[part.pointer] = _Part(variable, vertex, 1, False, 1)
            return
        if len(children) < len(part.children) or len(variables) > 1 or size > _LARGEST:
            return
        if (written := self._write(part, [child.vertex for child in children])) is None:
            return
        is_curved = part.kind not in ("sum", "val") or any(child.is_curved for child in children)
        made = _Part(next(iter(variables), None), written, sum(child.uses for child in children), is_curved, size)
        self._parts[part.pointer] = made
        own = expressions.column_of(part.pointer)
        if is_curved and made.uses > 1 and own is not None and own != made.variable and self._known(own):
            self._roots.setdefault(own, written)

    def table(self, taken: set[int]) -> Expressions | None:
        """The curves whose columns are not `taken` by other terms."""
        roots = {column: root for own, root in self._roots.items() if (column := self._number(own)) not in taken}
        if not roots:
            return None
        needed = set(roots.values())
        for vertex in range(len(self._graph) - 1, -1, -1):
            operator, left, right, _ = self._graph[vertex]
            if vertex in needed and operator not in (Operator.COLUMN, Operator.CONSTANT):
                needed |= {left, right} if operator in (Operator.ADD, Operator.MULTIPLY) else {left}
        graph = np.array(self._graph).T.copy()
        for vertex in sorted(needed & self._leaves.keys()):
            graph[1, vertex] = self._number(self._leaves[vertex])
        operation, left, right = graph[:3].astype(np.int64)
        return Expressions(list(roots), list(roots.values()), operation, left, right, graph[3])

    def _add(self, operator: Operator, left: int = 0, right: int = 0, constant: float = 0.0) -> int:
        self._graph.append((operator, left, right, constant))
        return len(self._graph) - 1

    def _write(self, part: Subexpression, operands: list[int]) -> int | None:
        if part.kind in _FUNCTIONS:
            return self._add(_FUNCTIONS[part.kind], operands[0])
        if part.kind == "pow":
            return self._add(Operator.POWER, operands[0], constant=expressions.number_of(part))
        if part.kind not in ("val", "sum", "prod"):
            return None
        result = self._add(Operator.CONSTANT, constant=expressions.number_of(part))
        if part.kind == "prod":
            for operand in operands:
                result = self._add(Operator.MULTIPLY, result, operand)
            return result
        for operand, weight in zip(operands, expressions.weights_of(part), strict=True):
            scaled = self._add(Operator.MULTIPLY, self._add(Operator.CONSTANT, constant=weight), operand)
            result = self._add(Operator.ADD, result, scaled)
        return result
