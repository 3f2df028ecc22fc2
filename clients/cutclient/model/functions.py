"""What each kind of vertex computes, on numbers and on arrays.

The solvers know only the CORE kinds. rewriting/ turns the others into those; solutions are checked with the true ones.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cutclient.errors import ModelError


def _entropy(t: Any) -> Any:
    return np.where(t == 0, 0.0, -t * np.log(t))


def _truth(holds: Any, t: Any) -> Any:
    return np.where(np.isnan(t), np.nan, holds)


def _choose(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))


# By kind, as a function of the operands. A "power" has its exponent as a last argument; "raise" has it as an operand.
VALUES: dict[str, Callable[..., Any]] = {
    "power": np.power,
    "exp": np.exp,
    "log": np.log,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "entropy": _entropy,
    "tan": np.tan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "floor": np.floor,
    "raise": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "nonpositive": lambda t: _truth(t <= 0, t),
    "zero": lambda t: _truth(t == 0, t),
    "if": _choose,
}
SLOPES: dict[str, Callable[..., Any]] = {
    "power": lambda t, p: p * np.power(t, p - 1.0),
    "exp": np.exp,
    "log": lambda t: 1.0 / t,
    "abs": np.sign,
    "sin": np.cos,
    "cos": lambda t: -np.sin(t),
    "entropy": lambda t: -np.log(t) - 1.0,
}
CORE = frozenset({"variable", "sum", "product", *SLOPES})


def constant_value(kind: str, *arguments: float) -> float:
    with np.errstate(all="ignore"):
        value = float(VALUES[kind](*map(np.float64, arguments)))
    if not math.isfinite(value):
        raise ModelError(f"{kind} is undefined or too large at the constant {arguments[0]}")
    return value
