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
PIECEWISE = 64
REFUSED = {4: "mod", 48: "atan2", 55: "div", 56: "precision", 57: "round", 58: "trunc", 74: "alldiff"}


def _logistic(dag: Dag, operands: Sequence[Linear]) -> Linear:
    return combine((0.5, dag.apply("tanh", [combine((0.5, operands[0]))])), constant=0.5)


def _signed_power(dag: Dag, operands: Sequence[Linear]) -> Linear:
    base, exponent = operands[0], operands[1].get(ONE, 0.0)
    if set(operands[1]) != {ONE} or exponent < 1:
        raise ModelError("signpow can be solved here only with a constant exponent of at least 1")
    return dag.apply("product", [base, dag.apply("power", [dag.apply("abs", [base])], exponent - 1.0)])


def _pairwise(kind: str) -> Macro:
    return lambda dag, operands: reduce(lambda a, b: dag.apply(kind, [a, b]), operands)


MACROS: dict[str, Macro] = {
    "divide": lambda dag, each: dag.apply("product", [each[0], dag.apply("power", each[1:], -1.0)]),
    "less": lambda dag, each: dag.apply("max", [combine((1.0, each[0]), (-1.0, each[1])), {}]),
    "log10": lambda dag, each: combine((1.0 / math.log(10.0), dag.apply("log", each))),
    "floor": lambda dag, each: apply_as_typed(dag, "floor", each),
    "ceil": lambda dag, each: combine((-1.0, apply_as_typed(dag, "floor", [combine((-1.0, each[0]))]))),
    "least": _pairwise("min"),
    "greatest": _pairwise("max"),
    "logistic": _logistic,
    "signpow": _signed_power,
}
