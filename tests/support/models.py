"""Small models that several tests solve."""

import itertools

from cutclient import Model


def branching_model():
    """Five points in the unit square, as far apart as can be. The squared distance is 1/2."""
    model = Model()
    points = [(model.variable(f"x{at}", 0, 1), model.variable(f"y{at}", 0, 1)) for at in range(5)]
    least = model.variable("least", 0, 2)
    for (a, b), (c, d) in itertools.combinations(points, 2):
        model.add(a * a - 2 * a * c + c * c + b * b - 2 * b * d + d * d >= least)
    for (a, _), (c, _) in itertools.pairwise(points):
        model.add(a <= c)
    model.maximize(least)
    return model
