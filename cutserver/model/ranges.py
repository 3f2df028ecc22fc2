"""Intervals for a program's vertices, to choose a formulation by. They err on the wide side, but are not certified."""

import math
from collections.abc import Sequence

import numpy as np

from cutserver.model.dag import ONE, Vertex
from cutserver.model.program import Program
from cutserver.operators import EVERYTHING, function_of, image

Range = tuple[float, float]

_ROUNDS = 12  # of carrying bounds through the constraints to variables that have none
_SAFETY = 1e-6  # relative: a bound that is derived from a constraint is moved this far out


def scaled(weight: float, span: Range) -> Range:
    if weight == 0:
        return 0.0, 0.0
    return (weight * span[0], weight * span[1]) if weight > 0 else (weight * span[1], weight * span[0])


def _hull(values: Sequence[float]) -> Range:
    return EVERYTHING if any(map(math.isnan, values)) else (float(min(values)), float(max(values)))


def range_of(vertex: Vertex, operands: Sequence[Range]) -> Range:
    """Call it with numpy's warnings off."""
    kind = vertex.kind
    if kind == "sum":
        lower = upper = vertex.constant
        for weight, span in zip(vertex.weights, operands, strict=True):
            low, high = scaled(weight, span)
            lower, upper = lower + low, upper + high
        return _hull((lower, upper))
    if kind == "product":
        return _hull([a * b if a and b else 0.0 for a in operands[0] for b in operands[1]])
    if kind == "if":
        return _hull([*operands[1], *operands[2]])
    function = function_of(kind, vertex.constant)
    return _hull(image(function, *operands[0]) if function.span or len(operands) == 1 else function.value(*operands))


def ranges_of(program: Program) -> list[Range]:
    """By vertex, over the feasible set. Constraints are used only to bound the variables that lack a bound."""
    dag = program.dag
    ranges: list[Range] = list(zip(program.lower.tolist(), program.upper.tolist(), strict=True))
    for _ in range(_ROUNDS):
        del ranges[dag.variables :]
        with np.errstate(all="ignore"):
            for vertex in dag.vertices[dag.variables :]:
                ranges.append(range_of(vertex, [ranges[operand] for operand in vertex.operands]))
        if not _bound_free_variables(program, ranges):
            break
    return ranges


def _bound_free_variables(program: Program, ranges: list[Range]) -> bool:
    changed, variables = False, program.dag.variables
    for body, least, most in zip(program.bodies, program.row_lower.tolist(), program.row_upper.tolist(), strict=True):
        linear = program.dag.linear(body)
        constant = linear.pop(ONE, 0.0)
        if not any(number < variables and ranges[number][1] - ranges[number][0] == math.inf for number in linear):
            continue
        for sign, side in ((1.0, most - constant), (-1.0, constant - least)):
            shares = {number: scaled(sign * weight, ranges[number])[0] for number, weight in linear.items()}
            endless = [number for number, share in shares.items() if share == -math.inf]
            if side == math.inf or len(endless) > 1:
                continue
            finite = [share for share in shares.values() if share > -math.inf]
            slack = side - sum(finite) + _SAFETY * (abs(side) + sum(map(abs, finite)))
            for number in endless or linear:
                weight, (lower, upper) = sign * linear[number], ranges[number]
                if number < variables and math.isinf(upper if weight > 0 else lower):
                    bound = (slack if endless else slack + shares[number]) / weight
                    if math.isfinite(bound):
                        ranges[number] = (lower, max(bound, lower)) if weight > 0 else (min(bound, upper), upper)
                        changed = True
    return changed
