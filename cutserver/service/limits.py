"""Admission: what one worker lets in, and how much it holds at once."""

import threading

from cutserver.errors import LimitExceeded
from cutserver.problem import MAX_SEMIDEFINITE_ORDER
from cutserver.service.settings import Limits
from cutserver.v1 import cutserver_pb2 as pb

# Bytes that an open problem holds at most for each of these, with the default families.
_PER_COLUMN, _PER_TERM, _PER_ENTRY, _PER_VERTEX, _FIXED = 250, 700, 150, 200, 400_000
PER_DEPENDENCY = 56
FOR_A_SEARCH = 4  # times what a problem holds: its graph as Python objects, and the local solvers
_PER_MATRIX_ENTRY = 600  # of the semidefinite bound: its iterates, its triangles, and the products of rows


class Refused(LimitExceeded):
    def __init__(self, limit: str, message: str) -> None:
        self.limit = limit.replace("_", "-")
        super().__init__(f"{message}: over the limit {limit} (the server's --{self.limit})")


class Quota:
    """An amount that calls take from and give back."""

    def __init__(self, limit: str, most: int, what: str) -> None:
        self._limit, self._most, self._what = limit, most, what
        self._used, self._lock = 0, threading.Lock()

    def take(self, amount: int) -> None:
        with self._lock:
            if self._used + amount > self._most:
                raise Refused(self._limit, f"{self._used + amount} {self._what}, of at most {self._most}")
            self._used += amount

    def give_back(self, amount: int) -> None:
        with self._lock:
            self._used -= amount


def admit(problem: pb.Problem, limits: Limits) -> int:
    """Refuse a problem that is too large, before any work on it. Returns an estimate of the bytes that it will hold."""
    columns, vertices = len(problem.lower), len(problem.expressions.operation)
    terms = sum(
        len(table.z) for table in (problem.products, problem.monomials, problem.quadratics, problem.expressions)
    )
    for limit, count, what in (
        ("max_columns", columns, "columns"),
        ("max_terms", terms, "terms"),
        ("max_graph_nodes", vertices, "graph nodes"),
    ):
        if count > getattr(limits, limit):
            raise Refused(limit, f"the problem has {count} {what}, of at most {getattr(limits, limit)}")
    entries = (
        len(problem.rows.column) + len(problem.rows.lower) + len(problem.monomials.column) + len(problem.quadratics.x)
    )
    # A product brings at most two factors, and the matrix has a place for each factor.
    factors = min(columns, 2 * (len(problem.products.z) + len(problem.quadratics.x)) + len(problem.monomials.column))
    matrix = min(factors + 1, MAX_SEMIDEFINITE_ORDER) ** 2 * _PER_MATRIX_ENTRY if problem.objective else 0
    return matrix + _FIXED + _PER_COLUMN * columns + _PER_TERM * terms + _PER_ENTRY * entries + _PER_VERTEX * vertices
