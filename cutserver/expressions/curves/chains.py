"""Find, once for a problem, the columns that follow from one other column through terms and short equations."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cutserver.arrays import Floats, Ints, owners, starts
from cutserver.expressions.graph import ADD, COLUMN, CONSTANT, MULTIPLY, SUBTRACT, Graph
from cutserver.problem import Monomials, Operator, Rows

LONGEST_TAPE = 200  # operations
_LONGEST_EQUATION = 16
_MOST_ENTRIES = 50_000  # of the terms and equations that might be links; the search is Python, at 10 µs an entry
_POWER = int(Operator.POWER)


class Curves(NamedTuple):
    """Column z is a function of column x. Its tape begins with x, ends with z, and counts operands from its start."""

    z: Ints
    x: Ints
    start: Ints
    operation: Ints
    left: Ints
    right: Ints
    constant: Floats


class _Step(NamedTuple):
    operation: int
    left: int = 0
    right: int = 0
    constant: float = 0.0

    @property
    def operands(self) -> tuple[int, ...]:
        if self.operation in (COLUMN, CONSTANT):
            return ()
        return (self.left, self.right) if self.operation in (ADD, SUBTRACT, MULTIPLY) else (self.left,)


class _Link(NamedTuple):
    """A term, which gives `result` from `columns`, or an equation, which gives any of its columns from the others."""

    kind: str
    place: int
    columns: list[int]
    result: int = -1


class _Search:
    """Take a column as a source, and follow it through every link that needs nothing else. Then take the next."""

    def __init__(self, terms: Monomials, graph: Graph | None, rows: Rows) -> None:
        self._terms, self._graph, self._rows = terms, graph, rows
        self.steps: list[_Step] = []
        self._numbers: dict[_Step, int] = {}
        self.source: dict[int, int] = {}  # by column
        self.step_of: dict[int, int] = {}  # by column
        self._copied: dict[int, int] = {}  # by vertex of the graph

    def run(self, links: list[_Link]) -> None:
        holders = defaultdict(list)
        for link in links:
            for column in link.columns:
                holders[column].append(link)
        results = {link.result for link in links}
        operands = {
            column for link in links if link.kind != "equation" or len(link.columns) == 2 for column in link.columns
        }
        for source in sorted(operands, key=lambda column: (column in results, column)):
            if source in self.source:
                continue
            self.source[source], self.step_of[source] = source, self._add(COLUMN, source)
            reached = [source]
            while reached:
                for link in holders[reached.pop()]:
                    missing = [column for column in link.columns if self.source.get(column) != source]
                    if link.kind != "equation" and not missing and link.result not in self.source:
                        found = link.result
                        step = self._monomial(link.place) if link.kind == "monomial" else self._expression(link.place)
                    elif link.kind == "equation" and len(missing) == 1:
                        found = missing[0]
                        if found in self.source or found in results:
                            continue
                        step = self._solved(link.place, found)
                    else:
                        continue
                    self.source[found], self.step_of[found] = source, step
                    reached.append(found)

    def _add(self, operation: int, left: int = 0, right: int = 0, constant: float = 0.0) -> int:
        step = _Step(int(operation), int(left), int(right), float(constant))
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
        return self._numbers[step]

    def _times(self, factor: float, step: int) -> int:
        return step if factor == 1 else self._add(MULTIPLY, self._add(CONSTANT, constant=factor), step)

    def _monomial(self, term: int) -> int:
        terms, factors = self._terms, []
        for at in range(terms.start[term], terms.start[term + 1]):
            step, power = self.step_of[terms.column[at]], terms.power[at]
            factors.append(step if power == 1 else self._add(_POWER, step, constant=power))
        product = factors[0]
        for factor in factors[1:]:
            product = self._add(MULTIPLY, product, factor)
        return self._times(terms.coefficient[term], product)

    def _expression(self, term: int) -> int:
        graph = self._graph
        assert graph is not None
        waiting = [int(graph.root[term])]
        while waiting:
            vertex = waiting[-1]
            step = _Step(graph.operation[vertex], graph.left[vertex], graph.right[vertex], graph.constant[vertex])
            if missing := [operand for operand in step.operands if operand not in self._copied]:
                waiting += missing
            elif step.operation == COLUMN:
                self._copied[waiting.pop()] = self.step_of[step.left]
            else:
                left, right, *_ = [*(self._copied[operand] for operand in step.operands), 0, 0]
                self._copied[waiting.pop()] = self._add(step.operation, left, right, step.constant)
        return self._copied[int(graph.root[term])]

    def _solved(self, row: int, column: int) -> int:
        """The division is left to the tape, where it is rounded outward."""
        rows, own = self._rows, 0.0
        total = self._add(CONSTANT, constant=rows.lower[row])
        for at in range(rows.start[row], rows.start[row + 1]):
            if rows.column[at] == column:
                own = rows.coefficient[at]
            else:
                total = self._add(ADD, total, self._times(-rows.coefficient[at], self.step_of[rows.column[at]]))
        if abs(own) == 1:
            return self._times(own, total)
        return self._add(MULTIPLY, self._add(_POWER, self._add(CONSTANT, constant=own), constant=-1.0), total)


def _links(terms: Monomials, graph: Graph | None, rows: Rows, columns: int) -> list[_Link]:
    """Only those that might lie on a chain, so that a large quadratic problem pays nothing."""
    length = np.diff(rows.start)
    is_equation = (rows.lower == rows.upper) & (length >= 2) & (length <= _LONGEST_EQUATION)
    is_result = np.zeros(columns, bool)
    is_result[terms.z] = True
    is_result[graph.z if graph else []] = True
    term, row = owners(terms.start), owners(rows.start)
    is_free = ~is_result
    is_equation &= np.bincount(row, is_free[rows.column], len(length)) <= 2  # its source, and the column it gives
    is_free[rows.column[is_equation[row]]] = False
    is_repeat = (np.diff(terms.column, prepend=-1) == 0) & (np.diff(term, prepend=-1) == 0)  # as in x·x
    is_link = (np.bincount(term, is_free[terms.column] & ~is_repeat, len(terms.z)) <= 1) & (np.diff(terms.start) > 0)
    is_plain = not graph and not is_equation.any() and is_free[terms.column].all()
    if is_plain or is_link[term].sum() + is_equation[row].sum() + (len(graph.z) if graph else 0) > _MOST_ENTRIES:
        return []
    links = [
        _Link("monomial", at, terms.column[terms.start[at] : terms.start[at + 1]].tolist(), int(terms.z[at]))
        for at in np.flatnonzero(is_link).tolist()
    ]
    for at in np.flatnonzero(is_equation).tolist():
        entries = slice(rows.start[at], rows.start[at + 1])
        if len(set(held := rows.column[entries].tolist())) == len(held) and rows.coefficient[entries].all():
            links.append(_Link("equation", at, held))
    for at, root in enumerate(graph.root if graph else ()):
        assert graph is not None
        if 0 < len(held := graph.column[graph.start[root] : graph.start[root + 1]].tolist()) <= _LONGEST_EQUATION:
            links.append(_Link("expression", at, held, int(graph.z[at])))
    return links


def _tape(steps: list[_Step], last: int) -> list[_Step]:
    """The steps that `last` needs, numbered afresh; none if they are too many."""
    needed, waiting = {last}, [last]
    while waiting:
        new = set(steps[waiting.pop()].operands) - needed
        needed |= new
        waiting += new
        if len(needed) > LONGEST_TAPE:
            return []
    order = sorted(needed, key=lambda number: (steps[number].operation != COLUMN, number))
    place = {number: at for at, number in enumerate(order)}
    tape = [steps[number] for number in order]
    return [step._replace(left=place.get(step.left, 0), right=place.get(step.right, 0)) for step in tape]


def _is_worth_an_envelope(tape: list[_Step], is_integer: bool) -> bool:
    """One operator on a line is exact already, in the family of that operator, except between whole numbers."""
    if not tape or tape[0].operation != COLUMN:
        return False
    paths, bends, has_functions = [1], 0, False  # by step: in how many ways it reaches x
    for step in tape[1:]:
        varying = [paths[operand] for operand in step.operands if paths[operand]]
        paths.append(min(sum(varying), 2))
        is_function = len(step.operands) == 1 and bool(varying)
        bends += is_function or (step.operation == MULTIPLY and len(varying) == 2)
        has_functions |= is_function and not (step.operation == _POWER and step.constant >= 2)
    return bends > 1 or (bends == 1 and paths[-1] > 1) or (is_integer and has_functions)


def find_curves(terms: Monomials, graph: Graph | None, rows: Rows, integer: np.ndarray) -> Curves | None:
    search = _Search(terms, graph, rows)
    search.run(_links(terms, graph, rows, len(integer)))
    found = []
    for z, x in sorted(search.source.items()):
        if z != x and _is_worth_an_envelope(tape := _tape(search.steps, search.step_of[z]), integer[x]):
            found.append((z, x, tape))
    if not found:
        return None
    results, sources, tapes = zip(*found, strict=True)
    fields = np.array([step for tape in tapes for step in tape]).T.copy()
    start = starts(np.array([len(tape) for tape in tapes]))
    operation, left, right = fields[:3].astype(np.int64)
    return Curves(np.array(results), np.array(sources), start, operation, left, right, fields[3])
