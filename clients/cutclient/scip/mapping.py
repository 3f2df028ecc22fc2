"""SCIP's own columns for products, as a problem for the service.

SCIP may tie a column to its expression in one direction only. A cut that holds when every column has its expression's
value still keeps every solution of the model.
"""

from typing import Any

import numpy as np

from cutclient.libscip import expressions
from cutclient.libscip.expressions import Subexpression
from cutclient.libscip.lp import Variables
from cutclient.scip.callbacks import global_bounds
from cutclient.scip.curves import CurveWriter
from cutserver.errors import InvalidRequest
from cutserver.model.lifting.columns import rows_from
from cutserver.problem import NO_ROWS, Monomials, Problem, stack_rows
from cutserver.runtime.arrays import starts

_LONGEST_ROW = 100
_FROM_A_CONSTRAINT = 2  # SCIP_ROWORIGINTYPE_CONS


class Mapping:
    """Valid until SCIP restarts or ends the solve. `problem` is None if SCIP has no column for any product."""

    def __init__(self, model: Any, scip: int, is_whole: bool = False) -> None:
        """If it `is_whole`, it has the LP's objective, columns, constraints and binding cuts."""
        self._known = {variable.ptr(): variable for variable in model.getVars(transformed=True)}
        self._column: dict[int, int] = {}
        self._curves = CurveWriter(self._number, self._known.__contains__)
        self._sums: list[tuple[dict[int, float], float]] = []  # by variable, and the constant: together they are 0
        terms, pointers = self._terms(scip), list(self._column)
        curves = self._curves.table(taken={pointers[term[0]] for term in terms})
        ends = np.abs(global_bounds([self._known[pointer] for pointer in self._column]))
        self.widest = float(ends[np.isfinite(ends)].max(initial=0.0))  # of the terms' finite bounds
        rows = self._sum_rows() if is_whole else self._rows(model) + self._sum_rows() if terms else []
        for pointer in self._known if is_whole else ():
            self._number(pointer)
        self.variables = [self._known[pointer] for pointer in self._column]
        self.native = Variables(scip, list(self._column))
        self.problem: Problem | None = None
        if not (is_whole or curves or any(len(factors) > 1 for _, factors, _ in terms)):
            return
        factors = np.array([factor for _, listed, _ in terms for factor in listed], np.int64).reshape(-1, 2)
        start = starts(np.array([len(listed) for _, listed, _ in terms], np.int64))
        try:
            self.problem = Problem(
                *global_bounds(self.variables),
                integer=[at for at, variable in enumerate(self.variables) if variable.vtype() in ("BINARY", "INTEGER")],
                monomials=Monomials(
                    [term[0] for term in terms], start, factors[:, 0], factors[:, 1], [term[2] for term in terms]
                ),
                expressions=curves,
                objective=[variable.getObj() for variable in self.variables] if is_whole else (),
                rows=stack_rows(rows_from(rows), self.native.lp_rows() if is_whole else NO_ROWS),
            )
        except InvalidRequest:
            return  # SCIP let one variable stand for an expression in itself.

    def _number(self, pointer: int) -> int:
        return self._column.setdefault(pointer, len(self._column))

    def _terms(self, scip: int) -> list[tuple[int, list[tuple[int, int]], float]]:
        """Each product and whole power that has a column, with its factors' columns and powers."""
        terms = []
        factor: dict[int, tuple[int, int]] = {}  # by expression: a variable, and the power of it that it is
        for part in expressions.walk(map(expressions.root_of, expressions.active_constraints(scip))):
            self._curves.visit(part)
            own, scale = expressions.column_of(part.pointer), 1.0
            listed = [factor[child] for child in part.children if child in factor]
            if len(listed) < len(part.children) or part.kind not in ("pow", "prod"):
                listed = []
            elif part.kind == "prod":
                scale = expressions.number_of(part)
            elif (exponent := expressions.number_of(part)) in range(2, 100):
                factor[part.pointer] = listed[0] = (listed[0][0], listed[0][1] * int(exponent))
            else:
                listed = []
            if own is not None and own in self._known:
                factor[part.pointer] = (own, 1)
                if part.kind == "sum":
                    self._note_sum(part, own, factor)
                if listed:
                    terms.append((self._number(own), [(self._number(v), power) for v, power in listed], scale))
        return terms

    def _note_sum(self, part: Subexpression, own: int, factor: dict[int, tuple[int, int]]) -> None:
        variables = [factor[child][0] for child in part.children if factor.get(child, (0, 0))[1] == 1]
        if len({own, *variables}) == len(part.children) + 1 <= _LONGEST_ROW:
            weights = dict(zip(variables, expressions.weights_of(part), strict=True))
            self._sums.append((weights | {own: -1.0}, expressions.number_of(part)))

    def _sum_rows(self) -> list[tuple[dict[int, float], float, float]]:
        """The sums inside nonlinear constraints, and those constraints' own."""
        return [
            ({self._number(pointer): weight for pointer, weight in weights.items()}, -constant, -constant)
            for weights, constant in self._sums
        ]

    def _rows(self, model: Any) -> list[tuple[dict[int, float], float, float]]:
        """The model's own short rows that hold a factor or a result."""
        rows, involved = [], set(self._column)
        for row in model.getLPRowsData():
            if row.isLocal() or row.isModifiable() or not 1 < row.getNNonz() <= _LONGEST_ROW:
                continue
            if row.getOrigintype() != _FROM_A_CONSTRAINT or row.getConsOriginConshdlrtype() == "nonlinear":
                continue
            pointers = [column.getVar().ptr() for column in row.getCols()]
            if not involved.isdisjoint(pointers):
                linear = {self._number(pointer): value for pointer, value in zip(pointers, row.getVals(), strict=True)}
                rows.append((linear, row.getLhs() - row.getConstant(), row.getRhs() - row.getConstant()))
        return rows
