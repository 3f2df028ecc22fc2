"""A proof that a program is unbounded: a ray on which it stays feasible while its objective falls without end.

Along x + t·d, a polynomial is a polynomial in t, and its leading coefficient decides. Any other function must have an
operand that does not move.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from cutclient.errors import ModelError
from cutclient.model.dag import Vertex
from cutclient.model.functions import constant_value
from cutclient.model.program import TOLERANCE, Program
from cutserver.arrays import Floats

_CANCELLED = 1e-14  # a coefficient this small beside the numbers that it is summed from is rounding in the data
_HIGHEST_DEGREE = 32


class _Polynomial(NamedTuple):
    """By rising degree: the coefficients, and the sums of the magnitudes that went into them."""

    value: Floats
    size: Floats

    @property
    def trend(self) -> float:
        """The sign of the leading coefficient; 0 for a constant."""
        live = self.value[1:][np.abs(self.value[1:]) > _CANCELLED * self.size[1:]]
        return float(np.sign(live[-1])) if len(live) else 0.0


def is_improving_ray(program: Program, x: Floats, direction: Floats) -> bool:
    """x must be within its bounds, with whole integers. The program must have no logical constraints."""
    leaves = (direction > 0) & (program.upper < math.inf) | (direction < 0) & (program.lower > -math.inf)
    if leaves.any():
        return False  # Whatever the direction, some multiple of it is whole: doubles are fractions.
    done = {}
    for number in sorted(program.dag.uses([program.objective, *program.bodies])):
        vertex = program.dag.vertices[number]
        if vertex.kind == "variable":
            line = np.array([x[number], direction[number]])
            done[number] = _Polynomial(line, np.abs(line))
        elif (along := _along(vertex, [done[operand] for operand in vertex.operands])) is not None:
            done[number] = along
        else:
            return False
    for body, least, most in zip(program.bodies, program.least, program.most, strict=True):
        trend = done[body].trend
        limit = done[body].value[0] if trend == 0 else trend * math.inf
        if not least - TOLERANCE <= limit <= most + TOLERANCE:
            return False
    return done[program.objective].trend < 0


def _along(vertex: Vertex, operands: list[_Polynomial]) -> _Polynomial | None:
    if vertex.kind == "sum":
        value, size = np.zeros((2, max((len(operand.value) for operand in operands), default=1)))
        value[0], size[0] = vertex.constant, abs(vertex.constant)
        for weight, operand in zip(vertex.weights, operands, strict=True):
            value[: len(operand.value)] += weight * operand.value
            size[: len(operand.size)] += abs(weight) * operand.size
    elif vertex.kind == "power" and vertex.constant in range(1, _HIGHEST_DEGREE):
        value, size = (reduce(np.convolve, [part] * int(vertex.constant)) for part in operands[0])
    elif vertex.kind == "product":
        value, size = map(np.convolve, *operands)
    elif operands[0].trend == 0:
        try:
            exponent = [vertex.constant] if vertex.kind == "power" else []
            value = np.array([constant_value(vertex.kind, operands[0].value[0], *exponent)])
        except ModelError:
            return None
        size = np.abs(value)
    elif vertex.kind == "abs":
        value, size = operands[0].trend * operands[0].value, operands[0].size
    else:
        return None
    length = max(len(np.trim_zeros(size, "b")), 1)
    return _Polynomial(value[:length], size[:length]) if length <= _HIGHEST_DEGREE and np.isfinite(size).all() else None
