"""The operators of a .nl file, by their codes. Those that are no kind of vertex are macros."""

import math
from collections.abc import Sequence
from functools import reduce

from cutserver.errors import ModelError
from cutserver.model.dag import ONE, Dag, Linear, combine
from cutserver.model.reading.prefix import Macro, Token
from cutserver.model.ties import apply_as_typed

_UNARY = {13: "floor", 14: "ceil", 15: "abs", 34: "not", 37: "tanh", 38: "tan", 40: "sinh", 41: "sin", 42: "log10"}
_UNARY |= {43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin"}
_UNARY |= {52: "acosh", 53: "acos", 79: "logistic"}
_BINARY = {2: "product", 3: "divide", 5: "raise", 6: "less", 20: "or", 21: "and", 76: "raise", 78: "raise"}
_BINARY |= {22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">", 30: "!=", 73: "iff", 80: "signpow"}
_BINARY |= {4: "mod", 55: "div", 58: "trunc"}
_BINARY |= {62: "<=", 63: ">=", 66: "==", 67: ">", 68: "<", 69: "!="}  # atleast and its like: a limit, then a count
OPERATORS: dict[int, Token] = {
    0: ("sum", ((1.0, 1.0), 0.0)),
    1: ("sum", ((1.0, -1.0), 0.0)),
    16: ("sum", ((-1.0,), 0.0)),
    35: ("if", (3, 0.0)),
    39: ("power", (1, 0.5)),
    72: ("implies", (3, 0.0)),
    77: ("power", (1, 2.0)),
    **{code: (kind, (1, 0.0)) for code, kind in _UNARY.items()},
    **{code: (kind, (2, 0.0)) for code, kind in _BINARY.items()},
}
LISTS = {11: "least", 12: "greatest", 54: "sum", 59: "count", 70: "and", 71: "or"}
LISTS |= {60: "numberof", 74: "alldiff", 75: "somesame"}
PIECEWISE = 64
REFUSED = {48: "atan2", 56: "precision", 57: "round", 61: "numberof on strings", 65: "if on strings"}
_MOST_PLACES = 15  # of trunc: a double has no more


def _logistic(dag: Dag, operands: Sequence[Linear]) -> Linear:
    return combine((0.5, dag.apply("tanh", [combine((0.5, operands[0]))])), constant=0.5)


def _signed_power(dag: Dag, operands: Sequence[Linear]) -> Linear:
    base, exponent = operands[0], operands[1].get(ONE, 0.0)
    if set(operands[1]) != {ONE} or exponent < 1:
        raise ModelError("signpow can be solved here only with a constant exponent of at least 1")
    return dag.apply("product", [base, dag.apply("power", [dag.apply("abs", [base])], exponent - 1.0)])


def _divide(dag: Dag, operands: Sequence[Linear]) -> Linear:
    return dag.apply("product", [operands[0], dag.apply("power", operands[1:], -1.0)])


def _towards_zero(dag: Dag, value: Linear) -> Linear:
    """max(⌊t⌋, 0) − max(⌊−t⌋, 0)."""
    floors = [(sign, apply_as_typed(dag, "floor", [combine((sign, value))])) for sign in (1.0, -1.0)]
    return combine(*((sign, dag.apply("max", [floor, {}])) for sign, floor in floors))


def _remainder(dag: Dag, operands: Sequence[Linear]) -> Linear:
    """It has the sign of the dividend, like C's fmod."""
    quotient = _towards_zero(dag, _divide(dag, operands))
    return combine((1.0, operands[0]), (-1.0, dag.apply("product", [operands[1], quotient])))


def _truncate(dag: Dag, operands: Sequence[Linear]) -> Linear:
    places = operands[1].get(ONE, 0.0)
    if set(operands[1]) - {ONE} or not abs(places) <= _MOST_PLACES:
        raise ModelError(f"trunc can be solved here only with a constant number of places, at most {_MOST_PLACES}")
    scale = 10.0 ** int(places)
    return combine((1.0 / scale, _towards_zero(dag, combine((scale, operands[0])))))


def _pairwise(kind: str) -> Macro:
    return lambda dag, operands: reduce(lambda a, b: dag.apply(kind, [a, b]), operands)


MACROS: dict[str, Macro] = {
    "divide": _divide,
    "div": lambda dag, each: _towards_zero(dag, _divide(dag, each)),
    "mod": _remainder,
    "trunc": _truncate,
    "less": lambda dag, each: dag.apply("max", [combine((1.0, each[0]), (-1.0, each[1])), {}]),
    "log10": lambda dag, each: combine((1.0 / math.log(10.0), dag.apply("log", each))),
    "floor": lambda dag, each: apply_as_typed(dag, "floor", each),
    "ceil": lambda dag, each: combine((-1.0, apply_as_typed(dag, "floor", [combine((-1.0, each[0]))]))),
    "least": _pairwise("min"),
    "greatest": _pairwise("max"),
    "logistic": _logistic,
    "signpow": _signed_power,
}
