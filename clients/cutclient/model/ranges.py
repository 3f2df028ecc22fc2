"""Intervals for a program's vertices, to choose a formulation by. They err on the wide side, but are not certified."""

import math
from collections.abc import Sequence

import numpy as np

from cutclient.model.dag import ONE, Vertex
from cutclient.model.functions import VALUES
from cutclient.model.program import Program

Range = tuple[float, float]

EVERYTHING = (-math.inf, math.inf)
_ROUNDS = 12  # of carrying bounds through the constraints to variables that have none
_SAFETY = 1e-6  # relative: a bound that is derived from a constraint is moved this far out
# Functions that only rise or only fall, with their domains.
_MONOTONE = {
    "log": (0.0, math.inf),
    "asin": (-1.0, 1.0),
    "acos": (-1.0, 1.0),
    "acosh": (1.0, math.inf),
    "atanh": (-1.0, 1.0),
    **dict.fromkeys(("exp", "sinh", "tanh", "atan", "asinh", "floor"), EVERYTHING),
}


def scaled(weight: float, span: Range) -> Range:
    if weight == 0:
        return 0.0, 0.0
    return (weight * span[0], weight * span[1]) if weight > 0 else (weight * span[1], weight * span[0])


def _hull(values: Sequence[float]) -> Range:
    return EVERYTHING if any(map(math.isnan, values)) else (float(min(values)), float(max(values)))


def _of_power(span: Range, exponent: float) -> Range:
    lower, upper = span if exponent.is_integer() else (max(span[0], 0.0), max(span[1], 0.0))
    # Each side of 0 is monotone, and a signed zero gives the limit from its own side.
    places = [max(lower, 0.0) + 0.0, upper] if upper > 0 or lower >= 0 else []
    places += [lower, -abs(min(upper, 0.0))] if lower < 0 else []
    return _hull(np.power(places, exponent).tolist())


def range_of(vertex: Vertex, operands: Sequence[Range]) -> Range:
    """Call it with numpy's warnings off."""
    kind = vertex.kind
    if kind == "sum":
        lower = upper = vertex.constant
        for weight, span in zip(vertex.weights, operands, strict=True):
            low, high = scaled(weight, span)
            lower, upper = lower + low, upper + high
        return _hull((lower, upper))
    lower, upper = operands[0]
    if kind == "product":
        return _hull([a * b if a and b else 0.0 for a in operands[0] for b in operands[1]])
    if kind == "power":
        return _of_power(operands[0], vertex.constant)
    if kind in _MONOTONE:
        return _hull(VALUES[kind](np.clip([lower, upper], *_MONOTONE[kind])).tolist())
    if kind in ("abs", "cosh"):
        return _hull(VALUES[kind]([lower, min(max(0.0, lower), upper), upper]).tolist())
    if kind == "entropy":
        return _hull(VALUES[kind](np.clip([lower, min(max(1 / math.e, lower), upper), upper], 0.0, None)).tolist())
    if kind in ("min", "max"):
        return _hull(VALUES[kind](operands[0], operands[1]).tolist())
    if kind == "if":
        return _hull([*operands[1], *operands[2]])
    return {"sin": (-1.0, 1.0), "cos": (-1.0, 1.0), "nonpositive": (0.0, 1.0), "zero": (0.0, 1.0)}.get(kind, EVERYTHING)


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
    for body, least, most in zip(program.bodies, program.least.tolist(), program.most.tolist(), strict=True):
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
