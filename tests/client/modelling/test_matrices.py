"""A product with a sparse or dense matrix gives the same values on variables as on numbers."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse

from cutclient import Model, ModelError, array, solve
from cutclient.modelling.convert import program_of

POINT = np.array([0.3, 0.7, 0.55])
DENSE = np.array([[0.0, 2.0, -1.0], [0.0, 0.0, 0.0], [4.0, 0.0, 0.5], [1.0, 3.0, 0.0]])
CLASSES = [
    getattr(scipy.sparse, f"{layout}_{kind}")
    for layout, kind in itertools.product(("csr", "csc", "coo", "lil", "dok", "dia", "bsr"), ("matrix", "array"))
]
FORMULAS = {
    "on the left": lambda a, x: a @ x,
    "on the right": lambda a, x: x @ a.T,
    "dot": lambda a, x: a.dot(x),
    "a form": lambda a, x: x @ (a.T @ a) @ x,
    "least squares": lambda a, x: (a @ x - 1) @ (a @ x - 1),
    "a column": lambda a, x: a @ x[:, None],
    "a matrix on its right": lambda a, x: a @ np.outer(x, x[:2] + 1),
    "a matrix on its left": lambda a, x: np.outer(x[:2] + 1, x) @ a.T,
    "a list with a number": lambda a, x: a @ [x[0], 2, np.exp(x[1])],
    "a plain array": lambda a, x: a @ np.array(list(x)),
    "truth values": lambda a, x: a.astype(bool) @ x,
}


def assert_same(formula):
    model = Model()
    result, expected = formula(model.variable("x", 0.1, 1, shape=3)), formula(POINT)
    assert np.shape(result) == np.shape(expected)
    for entry, value in zip(np.ravel(array(result)), np.ravel(expected), strict=True):
        model.minimize(entry)
        assert program_of(model).assess(POINT)[0] == pytest.approx(value)


@pytest.mark.parametrize("make", [np.array, *CLASSES])
def test_a_product_has_the_value_that_numbers_give(make, subtests):
    for name, formula in FORMULAS.items():
        with subtests.test(name):
            assert_same(lambda x, formula=formula: formula(make(DENSE), x))


def test_a_star_is_the_matrix_product_in_the_matrix_classes():
    assert_same(lambda x: scipy.sparse.csr_matrix(DENSE) * x + x * scipy.sparse.coo_matrix(DENSE.T))


def test_repeated_entries_add_up_and_a_sparse_vector_gives_one_expression():
    assert_same(lambda x: scipy.sparse.coo_array(([1, 2, 4], ([1, 0, 1], [2, 0, 2]))) @ x)
    assert_same(lambda x: scipy.sparse.coo_array(DENSE[0]) @ x + x @ scipy.sparse.csr_array(DENSE[2]))


def test_sparse_products_make_constraints():
    model, matrix = Model(), scipy.sparse.csr_array(DENSE)
    x = model.variable("x", 0, 9, shape=3)
    model.add([matrix @ x <= [9, 0, 5, 7], x @ matrix[:1].T == 2, np.zeros(4) <= abs(matrix) @ x])
    model.maximize(x.sum())
    assert solve(model).solution[x] == pytest.approx([1, 2, 2])


@pytest.mark.parametrize("make", [np.array, scipy.sparse.csr_array])
@pytest.mark.parametrize(("matrix", "message"), [(DENSE.T, "shapes"), (DENSE * np.nan, "finite"), (DENSE * 1j, "hold")])
def test_a_matrix_that_does_not_fit_is_refused(make, matrix, message):
    with pytest.raises(ModelError, match=message):
        make(matrix) @ Model().variable("x", shape=3)


def test_scipy_is_not_loaded_by_the_import_and_may_come_after_the_variables():
    code = """
import sys
from cutclient import Model, total
assert not {"scipy", "numba"} & set(sys.modules)
x = Model().variable("x", shape=2)
import scipy.sparse
assert (scipy.sparse.eye(2) @ x).shape == (2,)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
