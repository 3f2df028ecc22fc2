"""One expression's relaxations at many points."""

import numpy as np

from cutserver.arrays import Floats
from cutserver.expressions.graph import graph_of
from cutserver.expressions.minorants import new_minorants
from cutserver.expressions.relax import Site, relax
from cutserver.problem import Problem


def relax_many(problem: Problem, points: Floats, reference: Floats | None, rule: int) -> Floats:
    """An array [point, convex or concave, value and then subgradient] for the problem's first expression."""
    graph = graph_of(problem.expressions)
    stacked = np.zeros((len(points) + (reference is not None), problem.columns))
    stacked[len(stacked) - len(points) :, : points.shape[1]] = points
    if reference is not None:
        stacked[0, : len(reference)] = reference
    out = np.zeros((len(stacked), 2, 1 + problem.columns))
    site = Site(problem.lower, problem.upper, stacked, reference is not None)
    relax(graph, new_minorants(graph, problem.columns), site, rule, out)
    out[:, 1] *= -1.0
    return out[len(stacked) - len(points) :]
