"""How far the point is from satisfying each term."""

import numpy as np

from cutserver.context.structure import Powers, Structure
from cutserver.expressions.ranges import evaluate
from cutserver.numerics.curves import POWER, Curve, value
from cutserver.problem import Monomials, Products, Quadratics
from cutserver.runtime.arrays import INFINITE, Floats
from cutserver.runtime.jit import inline, kernel


@inline
def _distance(a: float, b: float) -> float:
    return abs(a - b) if abs(a - b) < INFINITE else INFINITE


@kernel
def _measure_products(products: Products, point: Floats, out: Floats) -> float:
    worst = 0.0
    for term in range(len(products.z)):
        height = products.coefficient[term] * point[products.x[term]] * point[products.y[term]]
        out[term] = _distance(height, point[products.z[term]])
        worst = max(worst, out[term])
    return worst


@kernel
def _measure_others(powers: Powers, monomials: Monomials, quadratics: Quadratics, point: Floats, out: Floats) -> None:
    for term in range(len(powers.z)):
        height = powers.coefficient[term] * value(Curve(POWER, powers.exponent[term]), point[powers.x[term]])
        out[term] = _distance(height, point[powers.z[term]])
    for term in range(len(monomials.z)):
        height = monomials.coefficient[term]
        for entry in range(monomials.start[term], monomials.start[term + 1]):
            base, power = point[monomials.column[entry]], monomials.power[entry]
            height *= base if power == 1 else value(Curve(POWER, float(power)), base)
        out[len(powers.z) + term] = _distance(height, point[monomials.z[term]])
    for term in range(len(quadratics.z)):
        height = 0.0
        for entry in range(quadratics.start[term], quadratics.start[term + 1]):
            height += quadratics.coefficient[entry] * point[quadratics.x[entry]] * point[quadratics.y[entry]]
        out[len(powers.z) + len(monomials.z) + term] = _distance(height, point[quadratics.z[term]])


class Violations:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self.by_term = np.empty(structure.problem.terms)  # products, powers, monomials, quadratics, expressions
        self._values = np.empty(len(structure.graph.operation) if structure.graph else 0)

    def measure(self, point: Floats) -> float:
        """Fill in `by_term`, and return the largest."""
        structure, graph, by_term = self._structure, self._structure.graph, self.by_term
        worst, others = _measure_products(structure.products, point, by_term), len(structure.products.z)
        if others == len(by_term):
            return worst
        _measure_others(structure.powers, structure.monomials, structure.quadratics, point, by_term[others:])
        if graph:
            evaluate(graph, point, self._values)
            with np.errstate(over="ignore"):
                by_term[-len(graph.z) :] = np.fmin(np.abs(self._values[graph.root] - point[graph.z]), INFINITE)
        return max(worst, float(by_term[others:].max()))
