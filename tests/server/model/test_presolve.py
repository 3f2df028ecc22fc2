"""Postsolve maps points both ways, through every kind of reformulation."""

import numpy as np
import pytest

from cutclient import Model, exp, maximum, where
from cutclient.modelling.convert import program_of
from cutserver.model.presolve.presolver import Presolver

TERMS = {
    "inverse functions": lambda x, y, n: np.arcsin(x / 3) + np.arctan(y) + np.arcsinh(x) + np.arccosh(y + 3.5),
    "jumps": lambda x, y, n: np.floor(x * y) + where(x <= y, x * x, where(n == 1, y, 2.0)),
    "an integer divisor": lambda x, y, n: x / n,
    "a whole exponent": lambda x, y, n: x**n,
    "any exponent": lambda x, y, n: (x * x) ** (y + 2.5) + (-abs(x) - 0.1) ** (20 * n),
    "a tiny exponential": lambda x, y, n: 2e13 * exp(-12000 / (400 + x)) * maximum(x, y),
}


@pytest.mark.parametrize("is_for_scip", [False, True])
@pytest.mark.parametrize("weight", [1.0, 1e-6])
@pytest.mark.parametrize("name", TERMS)
def test_a_solution_stays_one_on_the_way_in_and_comes_back_unchanged(name, weight, is_for_scip):
    model, random = Model(), np.random.default_rng(0)
    x, y = model.variable("x", -2, 2, shape=2)
    n, carrier = model.variable("n", -2, 2, integer=True), model.variable("carrier")
    narrow, batch = model.variable("narrow", 0, 1e-4), model.variable("batch", 2, 5, semicontinuous=True)
    model.add_sos(model.variable("member", 0, 1, shape=4), order=2)
    model.add(carrier == weight * (TERMS[name](x, y, n) + 1e4 * narrow + batch + 5000))
    model.minimize(carrier)
    program = program_of(model)
    postsolve = (presolver := Presolver(program)).presolve(is_for_scip)
    for _ in range(20):
        members = np.roll([*random.random(2), 0, 0], random.integers(3))
        drawn = [
            *random.uniform(-1, 1, 2),
            random.choice([-2, -1, 1, 2]),
            0,
            1e-4 * random.random(),
            random.choice([0, 3]),
        ]
        point = presolver.folding.restore(np.array([*drawn, *members]))
        if abs(point[3]) < 1e9:
            value, violation = postsolve.program.assess(inner := postsolve.inward(point))
            assert violation <= 1e-6
            assert postsolve.objective_units.outward(value) == pytest.approx(program.assess(point)[0], rel=1e-9)
            assert postsolve.outward(inner) == pytest.approx(point, rel=1e-12)


def test_a_running_maximum_is_reformulated_in_linear_size():
    def edges(periods):
        model, backlog = Model(), 0.0
        for demand in model.variable("demand", 0, 1, shape=periods):
            backlog = maximum(backlog + demand - 0.5, 0)
        model.minimize(backlog)
        return sum(len(vertex.operands) for vertex in Presolver(program_of(model)).core.program.dag.vertices)

    assert edges(400) < 2.2 * edges(200)
