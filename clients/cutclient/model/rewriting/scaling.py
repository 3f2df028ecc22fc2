"""Scale the objective and the rows so that a solver's absolute tolerances are small beside their values.

Factors are powers of two, so nothing rounds.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cutclient.gap import Gap
from cutclient.model.dag import ONE, Dag, Linear, Vertex, add_into, combine
from cutclient.model.program import TOLERANCE, Program
from cutclient.model.ranges import ranges_of

_SMALL_OBJECTIVE, _SMALL_ROW = 0.5, 1e-3  # the largest coefficient, below which each is scaled up
_LARGE_CONSTANT = 1e3  # times the largest coefficient, if that is below 1
_LARGEST_ROW_FACTOR = 2.0**20  # a row of smaller coefficients may be only noise in the data
_FAR_FROM_ONE = 1e4  # a weight on an exponential that belongs in its exponent


class ObjectiveUnits(NamedTuple):
    """A solver minimises scale·(objective − constant)."""

    scale: float = 1.0
    constant: float = 0.0

    def inward(self, value: float) -> float:
        return (value - self.constant) * self.scale

    def outward(self, value: float) -> float:
        return value / self.scale + self.constant


def _power_of_two(value: float) -> float:
    return 2.0 ** round(math.log2(min(max(value, 2.0**-200), 2.0**200)))


def coefficient_sizes(program: Program) -> list[float]:
    """By vertex: about its largest coefficient if it were multiplied out, with narrow variables in their own size."""
    dag, reach = program.dag, np.maximum(np.abs(program.lower), np.abs(program.upper))
    sizes = np.where(program.lower < program.upper, reach.clip(1e-100, 1.0), 1.0).tolist()
    for kind, operands, weights, constant in dag.vertices[dag.variables :]:
        if kind == "sum":
            size = max([abs(constant), *[abs(w) * sizes[each] for each, w in zip(operands, weights, strict=True)]])
        elif kind == "product":
            size = sizes[operands[0]] * sizes[operands[1]]
        elif kind == "power" and constant > 0:
            size = math.exp(min(constant * math.log(sizes[operands[0]]), 200.0))
        else:
            size = max(sizes[each] for each in operands) if kind in ("abs", "min", "max") else 1.0
        sizes.append(min(max(size, 1e-100), 1e100))
    return sizes


class Objective:
    """The objective of a folded program, as its constant and its other terms."""

    def __init__(self, program: Program) -> None:
        self._program, self.terms = program, program.dag.linear(program.objective)
        self._constant = self.terms.pop(ONE, 0.0)
        for number in [each for each in self.terms if each < len(program.lower)]:
            if program.lower[number] == program.upper[number] and math.isfinite(program.lower[number]):
                self._constant += self.terms.pop(number) * float(program.lower[number])
        sizes = coefficient_sizes(program)
        self.coefficients = {number: abs(weight) * sizes[number] for number, weight in self.terms.items()}
        self.largest_coefficient = max(self.coefficients.values(), default=1.0)

    def units(self, absolute_gap: float = math.inf) -> ObjectiveUnits:
        """An objective keeps its own if each of its terms can move by 1 or more, as on wide variables."""
        largest, scale = self.largest_coefficient, 1.0
        if largest < _SMALL_OBJECTIVE or absolute_gap < TOLERANCE:
            swings = self._swings()
            finite = [swing for swing in swings if swing < math.inf]
            scale = max(min(1.0 / largest, 1.0 / min(finite, default=1e-300)), 1.0 / max(swings, default=1.0))
        scale = _power_of_two(scale) if scale * _SMALL_OBJECTIVE > 1 else 1.0
        is_moved = abs(self._constant) > _LARGE_CONSTANT * min(largest, 1.0)
        return ObjectiveUnits(scale, self._constant if is_moved else 0.0)

    def gap(self, units: ObjectiveUnits, relative: float, absolute: float) -> Gap:
        unit = min(units.scale * self.largest_coefficient / _SMALL_OBJECTIVE, 1.0)
        return Gap(relative, absolute * units.scale, units.constant * units.scale, unit)

    def in_units(self, units: ObjectiveUnits) -> Program:
        cost = combine((units.scale, self.terms), constant=units.inward(self._constant))
        return replace(self._program, objective=self._program.dag.sum(cost))

    def _swings(self) -> list[float]:
        """The most that each term can change by, if it can."""
        ranges = ranges_of(self._program)
        swings = [abs(weight) * (ranges[number][1] - ranges[number][0]) for number, weight in self.terms.items()]
        return [swing for swing in swings if swing > 0]


def scale_small_rows(program: Program) -> Program:
    """A row whose coefficients, or whose values, are all far below 1 would hold anywhere within the tolerance."""
    sides = np.abs(np.stack([program.least, program.most]))
    side = np.where(np.isfinite(sides), sides, 0.0).max(axis=0)
    size = np.maximum(np.array(coefficient_sizes(program))[program.bodies], side)
    factor = np.minimum(1.0 / size, _LARGEST_ROW_FACTOR)
    if len(faint := np.flatnonzero((side > 0) & (side < TOLERANCE) & ~program.is_linear)):
        ranges = ranges_of(program)
        reach = [max(*map(abs, ranges[program.bodies[row]]), side[row]) for row in faint.tolist()]
        factor[faint] = np.maximum(factor[faint], 1.0 / np.array(reach))
    bodies, least, most = program.bodies.copy(), program.least.copy(), program.most.copy()
    for row in np.flatnonzero(factor * _SMALL_ROW >= 1).tolist():
        if (linear := program.dag.linear(bodies[row])).keys() - {ONE}:
            own = _power_of_two(factor[row])
            bodies[row], least[row], most[row] = (
                program.dag.sum(combine((own, linear))),
                own * least[row],
                own * most[row],
            )
    return program if bodies == program.bodies else replace(program, bodies=bodies, least=least, most=most)


def absorb_weights(program: Program) -> Program:
    """Write A·exp(t) as exp(t + log A) where A is far from 1, as in a rate of reaction.

    The exponential alone would get a column whose whole range lies within a solver's tolerances, or beyond its reach.
    """
    old = program.dag
    if not any(vertex.kind == "exp" for vertex in old.vertices) or not any(
        _is_far_from_one(weight) and _exponential_in(old, operand)
        for vertex in old.vertices
        for operand, weight in zip(vertex.operands, vertex.weights, strict=False)
    ):
        return program
    dag, place = Dag(old.variables), list(range(old.variables))
    for vertex in old.vertices[old.variables :]:
        operands = [place[operand] for operand in vertex.operands]
        if vertex.kind == "sum":
            linear = {ONE: vertex.constant}
            for operand, weight in zip(operands, vertex.weights, strict=True):
                add_into(linear, _weighted(dag, operand, weight))
            place.append(dag.sum(linear))
        else:
            place.append(dag.add(vertex._replace(operands=tuple(operands))))
    return replace(
        program,
        dag=dag,
        objective=place[program.objective],
        bodies=[place[body] for body in program.bodies],
        indicators=[each._replace(body=place[each.body]) for each in program.indicators],
    )


def _is_far_from_one(weight: float) -> bool:
    return weight != 0 and not 1 / _FAR_FROM_ONE <= abs(weight) <= _FAR_FROM_ONE


def _exponential_in(dag: Dag, number: int) -> tuple[int, float, list[int]] | None:
    """A product as exp(t) to some power times other factors: t, that power, and the others."""
    waiting = [number]
    others: list[int] = []
    while waiting and len(others) < 8:
        vertex = dag.vertices[factor := waiting.pop()]
        base, power = (dag.vertices[vertex.operands[0]], vertex.constant) if vertex.kind == "power" else (vertex, 1.0)
        if base.kind == "exp":
            return base.operands[0], power, others + waiting
        if vertex.kind == "product":
            waiting += vertex.operands
        else:
            others.append(factor)
    return None


def _weighted(dag: Dag, number: int, weight: float) -> Linear:
    if not (_is_far_from_one(weight) and (found := _exponential_in(dag, number))):
        return {number: weight}
    exponent, power, others = found
    shifted = dag.sum(combine((power, dag.linear(exponent)), constant=math.log(abs(weight))))
    product = dag.add(Vertex("exp", (shifted,)))
    for other in others:
        product = dag.product(product, other)
    return {product: math.copysign(1.0, weight)}
