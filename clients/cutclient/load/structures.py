"""A problem of any size for the families that need a structure: lines of a power network, and switched squares."""

from collections.abc import Callable

import numpy as np

from cutserver.problem import Expressions, Operator, Problem, Products, Rows
from cutserver.runtime.arrays import Floats

# One block of five terms: v², w², x², v·w·cos δ and v·w·sin δ, with x ≤ on.
_V, _W, _X, _ANGLE, _ON = range(5)
_TERMS, _COLUMNS = 5, 10
_LOWER, _UPPER = np.array([0.9, 0.9, 0, -0.5, 0]), np.array([1.1, 1.1, 1, 0.5, 1])
_OPERATORS = ("COLUMN", "COLUMN", "COLUMN", "MULTIPLY", "COS", "SIN", "MULTIPLY", "MULTIPLY")


def structures(terms: int, seed: int = 0) -> tuple[Problem, Callable[[], Floats], Callable[[], Floats]]:
    """As `synthetic`, with the terms rounded up to whole blocks."""
    blocks, random = -(-terms // _TERMS), np.random.default_rng(seed)
    first, vertex = (size * np.arange(blocks)[:, None] for size in (_COLUMNS, len(_OPERATORS)))

    def each(*columns: int) -> np.ndarray:
        return (first + np.array(columns)).ravel()

    problem = Problem(
        np.tile(np.append(_LOWER, [-np.inf] * _TERMS), blocks),
        np.tile(np.append(_UPPER, [np.inf] * _TERMS), blocks),
        integer=each(_ON),
        products=Products(each(5, 6, 7), each(_V, _W, _X), each(_V, _W, _X)),
        expressions=Expressions(
            each(8, 9),
            (vertex + np.array([6, 7])).ravel(),
            np.tile([Operator[name] for name in _OPERATORS], blocks),
            np.hstack([first + np.array([_V, _W, _ANGLE]), vertex + np.array([0, 2, 2, 3, 3])]).ravel(),
            (vertex + np.array([0, 0, 0, 1, 0, 0, 4, 5])).ravel(),
            np.zeros(len(_OPERATORS) * blocks),
        ),
        rows=Rows(
            2 * np.arange(blocks + 1),
            each(_X, _ON),
            np.tile([1, -1], blocks),
            np.full(blocks, -np.inf),
            np.zeros(blocks),
        ),
    )

    def feasible() -> Floats:
        v, w, x, angle, on = random.uniform(_LOWER, _UPPER, (blocks, 5)).T
        x, on = x * on.round(), on.round()
        return np.column_stack(
            [v, w, x, angle, on, v * v, w * w, x * x, v * w * np.cos(angle), v * w * np.sin(angle)]
        ).ravel()

    def nearby() -> Floats:
        point = 0.5 * (feasible() + feasible())
        point[each(*range(5, _COLUMNS))] += random.normal(0, 0.1, _TERMS * blocks)
        return point

    return problem, feasible, nearby
