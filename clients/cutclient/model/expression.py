"""Expressions and constraints, written with ordinary operators."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from cutclient.errors import ModelError

FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
}


def _number(value: Any) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"an expression cannot hold {value!r}: use variables, expressions and finite numbers")
    return float(value)


class Expression:
    """A "sum" of weighted operands and `constant`, a "product", a "power" to `constant`, or one of FUNCTIONS."""

    __slots__ = ("_constant", "_kind", "_operands", "_weights")
    __array_priority__ = 100.0  # a numpy scalar on the left defers to these operators

    def __init__(
        self, kind: str, operands: tuple["Expression", ...] = (), weights: tuple[float, ...] = (), constant: float = 0.0
    ):
        self._kind, self._operands, self._weights, self._constant = kind, operands, weights, constant

    def __add__(self, other: "Operand") -> "Expression":
        return weighted_sum((self, other), (1.0, 1.0))

    def __radd__(self, other: float) -> "Expression":
        return self + other

    def __sub__(self, other: "Operand") -> "Expression":
        return weighted_sum((self, other), (1.0, -1.0))

    def __rsub__(self, other: float) -> "Expression":
        return weighted_sum((self, other), (-1.0, 1.0))

    def __neg__(self) -> "Expression":
        return self * -1.0

    def __pos__(self) -> "Expression":
        return self

    def __mul__(self, other: "Operand") -> "Expression":
        if isinstance(other, Expression):
            return Expression("product", (self, other))
        return Expression("sum", (self,), (_number(other),))

    def __rmul__(self, other: float) -> "Expression":
        return self * other

    def __truediv__(self, other: "Operand") -> "Expression":
        if not isinstance(other, Expression) and _number(other) == 0:
            raise ModelError("an expression divides by zero")
        return self * (other**-1 if isinstance(other, Expression) else 1.0 / other)

    def __rtruediv__(self, other: float) -> "Expression":
        return self**-1 * other

    def __pow__(self, exponent: "Operand") -> "Expression":
        if isinstance(exponent, Expression):
            return exp(exponent * log(self))
        return Expression("power", (self,), constant=_number(exponent))

    def __rpow__(self, base: float) -> "Expression":
        return exp(self * log(base))

    def __abs__(self) -> "Expression":
        return Expression("abs", (self,))

    def __le__(self, other: "Operand") -> "Constraint":
        return _compare(self, other, True, False)

    def __ge__(self, other: "Operand") -> "Constraint":
        return _compare(self, other, False, True)

    def __eq__(self, other: "Operand") -> "Constraint":  # type: ignore[override]
        return _compare(self, other, True, True)

    __hash__ = object.__hash__


Operand = Expression | float


class Variable(Expression):
    __slots__ = ("_index", "integer", "lower", "name", "upper")

    def __init__(self, index: int, name: str, lower: float, upper: float, integer: bool) -> None:
        super().__init__("variable")
        self._index, self.name, self.lower, self.upper, self.integer = index, name, lower, upper, integer

    def __repr__(self) -> str:
        return f"Variable({self.name!r})"


@dataclass(frozen=True, eq=False)
class Constraint:
    body: Expression
    lower: float
    upper: float

    def __bool__(self) -> bool:
        raise ModelError("a constraint has no truth value; write a <= x <= b as two constraints")


def _compare(left: Expression, right: Operand, at_most: bool, at_least: bool) -> Constraint:
    body, side = (left - right, 0.0) if isinstance(right, Expression) else (left, _number(right))
    return Constraint(body, side if at_least else -math.inf, side if at_most else math.inf)


def weighted_sum(operands: Iterable[Operand], weights: Iterable[float], constant: float = 0.0) -> Expression:
    kept, their = [], []
    for operand, weight in zip(operands, weights, strict=True):
        if isinstance(operand, Expression):
            kept.append(operand)
            their.append(weight)
        else:
            constant += weight * _number(operand)
    return Expression("sum", tuple(kept), tuple(their), constant)


def total(operands: Iterable[Operand]) -> Expression:
    """The sum, as one expression. The built-in `sum` works too."""
    listed = list(operands)
    return weighted_sum(listed, [1.0] * len(listed))


def constant_value(kind: str, operand: float, exponent: float = 0.0) -> float:
    try:
        return math.pow(operand, exponent) if kind == "power" else FUNCTIONS[kind](operand)
    except (ValueError, OverflowError):
        raise ModelError(f"{kind} is undefined or too large at the constant {operand}") from None


def _apply(kind: str, operand: Operand) -> Any:
    return Expression(kind, (operand,)) if isinstance(operand, Expression) else constant_value(kind, operand)


def exp(operand: Operand) -> Any:
    return _apply("exp", operand)


def log(operand: Operand) -> Any:
    return _apply("log", operand)


def sin(operand: Operand) -> Any:
    return _apply("sin", operand)


def cos(operand: Operand) -> Any:
    return _apply("cos", operand)


def sqrt(operand: Operand) -> Any:
    return operand**0.5 if isinstance(operand, Expression) else constant_value("power", operand, 0.5)
