"""A formula in numpy gives the same values on variables as on numbers."""

import operator

import numpy as np
import pytest

from cutclient import Model, array, solve
from cutclient.modelling.convert import program_of

POINT = np.array([0.3, 0.7, 0.55])
WEIGHTS, MATRIX = np.array([1.5, -2.0, 3.0]), np.arange(9.0).reshape(3, 3) - 4
SCALARS = [np.float64(1.5), np.float32(1.5), np.int64(3), np.uint8(3), np.array(1.5)]
FORMULAS = {
    "a loop over entries": lambda x: sum(MATRIX[i, j] * x[i] * x[j] for i in range(3) for j in range(3)),
    "a loop over pairs": lambda x: sum(weight * each for weight, each in zip(WEIGHTS, x, strict=True)),
    "a form": lambda x: x @ MATRIX @ x + WEIGHTS @ x,
    "a form in integers": lambda x: x @ MATRIX.astype(int) @ x,
    "dot": lambda x: np.dot(WEIGHTS, x) + x.dot(x) + WEIGHTS.dot(x),
    "least squares": lambda x: np.sum((MATRIX @ x - WEIGHTS) ** 2),
    "a norm": lambda x: np.linalg.norm(x - WEIGHTS),
    "outer": lambda x: (MATRIX * np.outer(x, x)).sum() + np.trace(np.outer(x, WEIGHTS)),
    "broadcasting": lambda x: (x[:, None] - x[None, :]).sum(axis=0) * WEIGHTS,
    "reductions": lambda x: np.prod(x) + np.mean(x) + x.mean() + np.max(x) - x.min(),
    "running sums": lambda x: np.concatenate([np.cumsum(x), np.diff(x), np.cumprod(x)]),
    "stacking": lambda x: np.vstack([x, WEIGHTS]).T @ [2, 1],
    "einsum": lambda x: np.einsum("i,ij,j", x, MATRIX, x),
    "a polynomial": lambda x: np.polyval(WEIGHTS, x[0]),
    "powers": lambda x: x**WEIGHTS + np.abs(WEIGHTS) ** x + np.power(x, 2) + np.sqrt(x) + np.square(x),
    "functions": lambda x: np.exp(x) * np.log(x) + np.sin(np.pi * x) / np.cosh(x) + np.arctan(x) + np.log1p(x),
    "a plain array": lambda x: np.exp(plain := np.array(list(x))) * np.sqrt(plain) + np.arcsinh(plain) + np.fabs(plain),
    "a constant function": lambda x: np.sqrt(2) * x[0] + np.log(3) / x[1] - np.exp(1) ** x[2],
    "clipping": lambda x: np.maximum(x, 0.5) + np.minimum(np.float64(0.6), x) + np.abs(x - 0.5),
    "one variable and an array": lambda x: WEIGHTS * x[0] + x[1] / WEIGHTS - (WEIGHTS - x[2]),
}


def values_at_the_point(formula):
    model = Model()
    values = []
    for entry in np.ravel(array(formula(model.variable("x", 0.1, 1, shape=3)))):
        model.minimize(entry)
        values.append(program_of(model).assess(POINT)[0])
    return values


@pytest.mark.parametrize("name", FORMULAS)
def test_a_formula_has_the_value_that_numpy_gives(name):
    assert values_at_the_point(FORMULAS[name]) == pytest.approx(np.ravel(FORMULAS[name](POINT)))


@pytest.mark.parametrize("scalar", SCALARS, ids=repr)
@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow])
def test_a_numpy_scalar_works_on_either_side(operation, scalar):
    def formula(x):
        return [operation(scalar, x[0]), operation(x[0], scalar), *operation(scalar, x), *operation(x, scalar)]

    assert values_at_the_point(formula) == pytest.approx(formula(POINT))


@pytest.mark.parametrize("scalar", SCALARS, ids=repr)
def test_a_numpy_scalar_is_a_side_of_a_constraint(scalar):
    model = Model()
    x = model.variable("x", -9, 9, shape=4)
    model.add([scalar >= x[0], scalar <= x[1], scalar == x[2], x[3:] <= scalar])
    model.maximize(x[0] - x[1] + x[2] + x[3])
    assert solve(model).solution[x] == pytest.approx([float(scalar)] * 4)


def test_a_shape_may_be_a_numpy_integer_and_dot_gives_constraints():
    model = Model()
    x = model.variable("x", 0, 2, shape=np.int64(3))
    model.add(np.array([[1, 1, 0], [0, 1, 1]]).dot(x) <= [1, 2])
    model.maximize(x.sum())
    assert solve(model).objective == pytest.approx(3)
