"""What a tape's form proves about its function. All of it is worked out in exact arithmetic."""

import math
from fractions import Fraction
from typing import NamedTuple

from cutserver.expressions.curves.tapes import Step, Tape
from cutserver.expressions.graph import ADD, COLUMN, CONSTANT, MULTIPLY, SUBTRACT
from cutserver.numerics.curves import ABS, LOG, POWER

ONE = -1
Sum = dict[int, Fraction]  # a weight, never 0, for each of some steps and for ONE
_MOST_BITS = 10_000  # of a constant; repeated squaring could make one of any length
_MOST_BITS_OF_A_SUM = 20_000  # of all its weights; a step with more is left as it is


def _scaled(weight: Fraction, part: Sum) -> Sum:
    return {step: weight * share for step, share in part.items()} if weight else {}


def _added(one: Sum, other: Sum, sign: int) -> Sum:
    total = {step: one.get(step, Fraction(0)) + sign * other.get(step, 0) for step in {**one, **other}}
    return {step: weight for step, weight in total.items() if weight}


def _constant(part: Sum) -> Fraction | None:
    value = part.get(ONE, Fraction(0))
    is_short = value.numerator.bit_length() + value.denominator.bit_length() < _MOST_BITS
    return value if part.keys() <= {ONE} and is_short else None


def bits_of(part: Sum) -> int:
    return sum(weight.numerator.bit_length() + weight.denominator.bit_length() for weight in part.values())


def sums_of(tape: Tape) -> list[Sum]:
    """Each step as a sum of the steps that are not linear in their operands."""
    sums: list[Sum] = []
    for at, step in enumerate(tape):
        f, g = (sums[step.left], sums[step.right]) if step.operands else ({}, {})
        if step.operation == CONSTANT:
            sums.append(_scaled(Fraction(step.constant), {ONE: Fraction(1)}))
        elif step.operation in (ADD, SUBTRACT):
            sums.append(_added(f, g, 1 if step.operation == ADD else -1))
        elif step.operation == MULTIPLY and (weight := _constant(f)) is not None:
            sums.append(_scaled(weight, g))
        elif step.operation == MULTIPLY and (weight := _constant(g)) is not None:
            sums.append(_scaled(weight, f))
        elif step.operation == POWER and step.constant == -1 and (weight := _constant(f)):
            sums.append({ONE: 1 / weight})
        else:
            sums.append({at: Fraction(1)})
        if bits_of(sums[at]) > _MOST_BITS_OF_A_SUM:
            sums[at] = {at: Fraction(1)}
    return sums


class _Scaling(NamedTuple):
    """With the columns multiplied by any t > 0, a step's value v becomes t^degree·(v + logs·log t)."""

    degree: Fraction
    logs: Sum


def _scaling_of(step: Step, known: list[_Scaling], sums: list[Sum]) -> _Scaling | None:
    if not step.operands:
        return _Scaling(Fraction(step.operation == COLUMN), {})
    f, g = known[step.left], known[step.right]
    if step.operation in (ADD, SUBTRACT):
        # A value that is always 0 has any degree.
        degrees = {known[operand].degree for operand in step.operands if sums[operand]} or {f.degree}
        logs = _added(f.logs, g.logs, 1 if step.operation == ADD else -1)
        return _Scaling(degrees.pop(), logs) if len(degrees) == 1 else None
    if step.operation == MULTIPLY:
        logs, other = (f.logs, sums[step.right]) if f.logs else (g.logs, sums[step.left])
        if f.logs and g.logs:
            return None
        if (weight := _constant(logs)) is not None:
            return _Scaling(f.degree + g.degree, _scaled(weight, other))
        weight = _constant(other)
        return None if weight is None else _Scaling(f.degree + g.degree, _scaled(weight, logs))
    if f.logs:
        return None
    if step.operation == LOG:
        return _Scaling(Fraction(0), _scaled(f.degree, {ONE: Fraction(1)}))
    if step.operation in (POWER, ABS):
        return _Scaling(f.degree * Fraction(step.constant if step.operation == POWER else 1), {})
    return None if f.degree else f


def degree_of(tape: Tape) -> Fraction | None:
    """The d with F(t·p) = t^d·F(p) for all t > 0, if there is one. F is then defined on all of a ray or on none."""
    known: list[_Scaling] = []
    sums = sums_of(tape)
    for step in tape:
        if (scaling := _scaling_of(step, known, sums)) is None:
            return None
        known.append(scaling)
    return None if known[-1].logs else known[-1].degree


def is_affine_in(tape: Tape, leaf: int) -> bool:
    degrees: list[float] = []
    for at, step in enumerate(tape):
        own = [degrees[operand] for operand in step.operands]
        if len(own) == 2:
            degrees.append(sum(own) if step.operation == MULTIPLY else max(own))
        else:
            degrees.append(math.inf if any(own) else float(at == leaf))
    return degrees[-1] == 1


class PowerProduct(NamedTuple):
    """A multiple, of this sign, of x^p·y^q for positive x and y."""

    sign: int
    p: Fraction
    q: Fraction

    @property
    def convex_side(self) -> int:
        """The sign that makes it convex, or 0. With any other it curves downward somehow at every point."""
        p, q = self.p, self.q
        if p * q * (1 - p - q) < 0:
            return 0
        bends = p * (p - 1), q * (q - 1)
        return self.sign if min(bends) >= 0 else -self.sign if max(bends) <= 0 else 0


def as_power_product(tape: Tape) -> PowerProduct | None:
    """The tape begins with x and y."""
    zero, one = Fraction(0), Fraction(1)
    known = [PowerProduct(1, one, zero), PowerProduct(1, zero, one)]
    for step in tape[2:]:
        f, g = known[step.left], known[step.right]
        if step.operation == CONSTANT:
            known.append(PowerProduct((step.constant > 0) - (step.constant < 0), zero, zero))
        elif step.operation == MULTIPLY:
            known.append(PowerProduct(f.sign * g.sign, f.p + g.p, f.q + g.q))
        elif step.operation == ADD and not f.sign:
            known.append(g)
        elif step.operation == POWER and (f.sign > 0 or (f.sign < 0 and step.constant == -1)):
            known.append(PowerProduct(f.sign, f.p * Fraction(step.constant), f.q * Fraction(step.constant)))
        else:
            return None
    return known[-1] if all(known[-1]) else None
