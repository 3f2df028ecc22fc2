"""Quotients that the equations make constant, as a share does when part and whole shrink in proportion.

Where the divisor may be 0, no relaxation sees that. Gaussian elimination does, on the equations that are linear once
the values known so far are put in.
"""

import math
from dataclasses import replace

import numpy as np

from cutserver.model.dag import ONE, Linear, add_into, combine
from cutserver.model.program import Program

_MOST_EQUATIONS, _LONGEST, _DEEPEST, _PASSES = 1000, 40, 6, 50
_CANCELLED = 1e-13  # of the sizes that were added up


def with_constant_quotients_fixed(program: Program) -> Program:
    """It fixes each variable that an equation gives as such a quotient."""
    equations = np.flatnonzero(program.row_lower == program.row_upper).tolist()
    if len(equations) > _MOST_EQUATIONS:
        return program
    solved, lower, upper = _Solved(program), program.lower.copy(), program.upper.copy()
    for _ in range(_PASSES):
        waiting = []
        for row in sorted(equations, key=lambda row: not program.is_linear[row]):
            solved.has_cancelled = False
            if (linear := solved.reduced(program.bodies[row])) is None:
                waiting.append(row)
            elif (variable := solved.solve(linear, float(program.row_upper[row]))) is not None and solved.has_cancelled:
                value = solved.values[variable]
                if value.keys() <= {ONE} and lower[variable] <= value.get(ONE, 0.0) <= upper[variable]:
                    lower[variable] = upper[variable] = value.get(ONE, 0.0)
        if len(waiting) == len(equations):
            break
        equations = waiting
    return (
        program
        if (lower == program.lower).all() and (upper == program.upper).all()
        else replace(program, lower=lower, upper=upper)
    )


def _added(parts: list[tuple[float, Linear]]) -> Linear:
    sizes = combine(*((abs(weight), {each: abs(share) for each, share in part.items()}) for weight, part in parts))
    return {each: weight for each, weight in combine(*parts).items() if abs(weight) > _CANCELLED * sizes[each]}


class _Solved:
    def __init__(self, program: Program) -> None:
        self._program, self.has_cancelled = program, False
        fixed = np.flatnonzero(program.lower == program.upper).tolist()
        self.values: dict[int, Linear] = {each: {ONE: float(program.lower[each])} for each in fixed}  # in the others

    def solve(self, linear: Linear, side: float) -> int | None:
        """For the continuous variable with the largest weight, which it returns."""
        candidates = [each for each in linear if each != ONE and not self._program.integer[each]]
        if not (candidates and len(linear) <= _LONGEST and math.isfinite(side)):
            return None
        variable = max(candidates, key=lambda each: abs(linear[each]))
        lead = linear.pop(variable)
        value = _added([(-1 / lead, linear), (side / lead, {ONE: 1.0})])
        for other, known in self.values.items():
            if variable in known:
                self.values[other] = _added([(known.pop(variable), value), (1.0, known)])
        self.values[variable] = value
        return variable

    def reduced(self, number: int, depth: int = 0) -> Linear | None:
        """A vertex as a sum of the variables that are not solved for, if it is one."""
        vertices = self._program.dag.vertices
        kind, operands, weights, constant = vertices[number]
        if kind == "variable":
            return dict(self.values.get(number, {number: 1.0}))
        if kind not in ("sum", "product") or depth > _DEEPEST or len(operands) > _LONGEST:
            return None
        divisors = [each for each in operands if (vertices[each].kind, vertices[each].constant) == ("power", -1)]
        if kind == "product" and len(divisors) == 1:
            operands = (sum(operands) - divisors[0], vertices[divisors[0]].operands[0])
        parts = []
        for operand in operands:
            if (part := self.reduced(operand, depth + 1)) is None:
                return None
            parts.append(part)
        if kind == "sum":
            return _added([*zip(weights, parts, strict=True), (constant, {ONE: 1.0})])
        if divisors:
            return self._quotient(*parts)
        factor, other = sorted(parts, key=lambda part: bool(part.keys() - {ONE}))
        return None if factor.keys() - {ONE} else _added([(factor.get(ONE, 0.0), other)])

    def _quotient(self, numerator: Linear, divisor: Linear) -> Linear | None:
        if not any(divisor.values()):
            return None
        if divisor.keys() == {ONE}:
            return add_into({}, numerator, 1 / divisor[ONE])
        lead = max(divisor, key=lambda each: abs(divisor[each]))
        ratio = numerator.get(lead, 0.0) / divisor[lead]
        if _added([(1.0, numerator), (-ratio, divisor)]):
            return None
        self.has_cancelled = True
        return {ONE: ratio}
