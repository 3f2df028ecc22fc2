"""The two example functions of Wilhelm and Stuber, relaxed with each source of estimators."""

import numpy as np

from cutclient import Model, exp, relax
from cutserver import Estimators


def first() -> Model:
    """(z − z²)(z³ − eᶻ) on [−0.5, 1]."""
    model = Model()
    z = model.variable("z", -0.5, 1)
    model.minimize((z - z**2) * (z**3 - exp(z)))
    return model


def second() -> Model:
    """(x² − x)(y² − y) on [0.1, 1.9]²."""
    model = Model()
    x, y = model.variable("x", 0.1, 1.9), model.variable("y", 0.1, 1.9)
    model.minimize((x**2 - x) * (y**2 - y))
    return model


def mean_width(model: Model, estimators: Estimators) -> float:
    """The mean distance between the two relaxations over the box, with the reference at its centre."""
    lower, upper = np.array([(variable.lower, variable.upper) for variable in model.variables]).T
    points = np.random.default_rng(0).uniform(lower, upper, (20_000, len(lower)))
    relaxed = relax(model.objective, model.variables, points, estimators=estimators, reference=(lower + upper) / 2)
    return float((relaxed.concave - relaxed.convex).mean())


if __name__ == "__main__":
    for source in Estimators:
        print(f"{source.label:<13}", *(f"{mean_width(model, source):8.3f}" for model in (first(), second())))
