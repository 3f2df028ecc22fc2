"""Matrices of numbers as rows of nonzeros, and the hook through which scipy's sparse matrices reach expressions."""

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cutclient.errors import ModelError

_FORMATS = ("bsr", "coo", "csc", "csr", "dia", "dok", "lil")


def rows_of(matrix: Any) -> Iterator[tuple[list[int], list[float]]]:
    """Each row's columns and weights, of a numpy or scipy matrix. Entries that a sparse one repeats stay apart."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        weights = matrix[rows, columns]
    else:
        entries = matrix.tocoo()
        order = np.argsort(entries.row, kind="stable")
        rows, columns, weights = entries.row[order], entries.col[order], entries.data[order]
    if weights.dtype.kind not in "biuf" or not np.isfinite(weights).all():
        raise ModelError("a matrix that multiplies expressions must hold finite real numbers")
    listed, numbers = columns.tolist(), weights.astype(float).tolist()
    for start, stop in itertools.pairwise(np.searchsorted(rows, np.arange(matrix.shape[0] + 1)).tolist()):
        yield listed[start:stop], numbers[start:stop]


@functools.cache
def hook_into_scipy(is_ours: Callable[[Any], bool], multiply: Callable[[Any, Any], Any]) -> None:
    """Send a sparse matrix's product with an operand that `is_ours` to `multiply`. Other products stay scipy's.

    scipy never yields to a subclass of ndarray and refuses arrays of objects, so its own operators must be wrapped.
    """
    import scipy.sparse

    def wrap(owner: type, name: str) -> None:
        original, is_reflected = getattr(owner, name), name.startswith("__r")

        @functools.wraps(original)
        def product(self: Any, other: Any) -> Any:
            if not is_ours(other):
                return original(self, other)
            return multiply(other, self) if is_reflected else multiply(self, other)

        setattr(owner, name, product)

    for layout, name in itertools.product(_FORMATS, ("__matmul__", "__rmatmul__", "dot")):
        wrap(getattr(scipy.sparse, f"{layout}_array"), name)
        wrap(getattr(scipy.sparse, f"{layout}_matrix"), name)
    for layout, name in itertools.product(_FORMATS, ("__mul__", "__rmul__")):
        wrap(getattr(scipy.sparse, f"{layout}_matrix"), name)  # In these classes, * is the matrix product too.
