"""A problem of any size, with feasible points to check cuts against.

It reaches every family but SEMIDEFINITE, and those of structures.py.
"""

from collections.abc import Callable

import numpy as np

from cutserver.problem import Expressions, Monomials, Operator, Problem, Products, Quadratics, Rows
from cutserver.runtime.arrays import Floats

# One block of thirteen terms. a, b and c have all their products, and a + b ≤ 1.2. x·y is bounded in one orthant, and
# u·v across zero. Then come a²·b², a·b·c, exp(x)·y, x² + x·y + y² and u·sin(u).
_A, _B, _C, _X, _Y, _U, _V = range(7)
_PRODUCTS = np.array([(_A, _B), (_A, _C), (_B, _C), (_A, _A), (_B, _B), (_C, _C), (_X, _Y), (_U, _V), (10, 11)])
_TERMS, _COLUMNS = 13, 20
_OPERATORS = ("COLUMN", "COLUMN", "EXP", "MULTIPLY", "COLUMN", "SIN", "MULTIPLY")
_LOWER = [0, 0, 0, 0, 0, -1, -2, *[-np.inf] * 6, 0.2, -1, *[-np.inf] * 5]
_UPPER = [1, 1, 1, 1, 1, 3, 2, *[np.inf] * 6, 0.7, 2, *[np.inf] * 5]


def synthetic(terms: int, seed: int = 0) -> tuple[Problem, Callable[[], Floats], Callable[[], Floats]]:
    """The problem, and sources of feasible points and of points like an LP's. Plain products fill up the count."""
    blocks, spare = divmod(terms, _TERMS)
    first, random = _COLUMNS * np.arange(blocks)[:, None], np.random.default_rng(seed)
    plain = _COLUMNS * blocks + 3 * np.arange(spare)

    def each(*columns: int) -> np.ndarray:
        return (first + np.array(columns)).ravel()

    vertex = 7 * np.arange(blocks)[:, None]
    problem = Problem(
        np.concatenate([np.tile(_LOWER, blocks), np.zeros(3 * spare)]),
        np.concatenate([np.tile(_UPPER, blocks), np.ones(3 * spare)]),
        products=Products(
            np.concatenate([each(*range(7, 16)), plain + 2]),
            np.concatenate([each(*_PRODUCTS[:, 0]), plain]),
            np.concatenate([each(*_PRODUCTS[:, 1]), plain + 1]),
        ),
        monomials=Monomials(each(16), 3 * np.arange(blocks + 1), each(_A, _B, _C)),
        quadratics=Quadratics(
            each(18), 3 * np.arange(blocks + 1), each(_X, _X, _Y), each(_X, _Y, _Y), np.ones(3 * blocks)
        ),
        expressions=Expressions(
            each(17, 19),
            np.hstack([vertex + 3, vertex + 6]).ravel(),
            np.tile([Operator[name] for name in _OPERATORS], blocks),
            np.hstack([first + _X, first + _Y, vertex, vertex + 2, first + _U, vertex + 4, vertex + 5]).ravel(),
            (vertex + np.array([0, 0, 0, 1, 0, 0, 4])).ravel(),
            np.zeros(7 * blocks),
        ),
        rows=Rows(
            2 * np.arange(blocks + 1), each(_A, _B), np.ones(2 * blocks), np.full(blocks, -np.inf), np.full(blocks, 1.2)
        ),
    )

    def feasible() -> Floats:
        def between(low: Floats | float, high: Floats | float) -> Floats:
            return low + (high - low) * random.beta(0.6, 0.6, blocks)

        block = np.empty((_COLUMNS, blocks))
        a, c, x, u = block[_A], block[_C], block[_X], block[_U] = (
            between(0, 1),
            between(0, 1),
            between(0.2, 1),
            between(-1, 3),
        )
        b, y = block[_B], block[_Y] = between(0, np.minimum(1.2 - a, 1)), between(0.2 / x, np.minimum(0.7 / x, 1))
        block[_V] = np.clip(between(*np.sort([-1 / u, 2 / u], axis=0).clip(-2, 2)), -2, 2)
        for at, (left, right) in enumerate(_PRODUCTS, 7):
            block[at] = block[left] * block[right]
        block[16:] = a * b * c, np.exp(x) * y, x * x + x * y + y * y, u * np.sin(u)
        factors = random.random((spare, 2))
        return np.concatenate([block.T.ravel(), np.column_stack([factors, factors.prod(axis=1)]).ravel()])

    def nearby() -> Floats:
        results = np.concatenate([each(*range(7, _COLUMNS)), plain + 2])
        point = feasible()
        point[results] += random.normal(0, 0.15, len(results))
        return point

    return problem, feasible, nearby
