"""Any family's cut on terms whose factors share a switch, strengthened (Bestuzheva, Gleixner and Vigerske 2023).

The terms are separated on the box that the switch leaves when it is on, at the point's part that belongs there. If
a·y ≤ b holds there, and a·y ≤ m where it is off, then a·y ≤ b·on + m·(1 − on).
"""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from cutserver.context.batch import commit_rows
from cutserver.context.call import Call
from cutserver.context.structure import Structure
from cutserver.lp.rows import take
from cutserver.model.switches import Switch
from cutserver.options import Estimators, Family, Options
from cutserver.problem import (
    Expressions,
    Monomials,
    Node,
    Operator,
    Problem,
    Products,
    Quadratics,
    Rows,
    are_binary,
    are_leaves,
)
from cutserver.result import Cuts
from cutserver.runtime.arrays import Floats, Ints, entries_of, owners, starts

Term = tuple[int, list[int]]  # its result and its factors

_INNER = set(Family) - {Family.ON_OFF, Family.SEMIDEFINITE, Family.JABR, Family.DISJUNCTIVE}
_FRACTIONAL = 1e-6
_PASSES = 4  # through the terms and the equations, each of which can pass a switch on to the other
_ULP, _TINY, _FARTHEST = 2.0**-52, 1e-300, 1e18


def factors_of(structure: Structure) -> list[Term]:
    """In the order of the problem's tables."""
    problem, graph = structure.problem, structure.graph
    products, monomials, forms = problem.products, problem.monomials, problem.quadratics
    lists = np.column_stack([products.x, products.y]).tolist()
    lists += [each.tolist() for each in np.split(monomials.column, monomials.start[1:])[:-1]]
    lists += [np.unique(each).tolist() for each in np.split(np.column_stack([forms.x, forms.y]), forms.start[1:])[:-1]]
    lists += [graph.column[slice(*graph.start[root : root + 2])].tolist() for root in graph.root] if graph else []
    z = np.concatenate([products.z, monomials.z, forms.z, problem.expressions.z])
    return list(zip(z.tolist(), lists, strict=True))


def _spread(
    rows: Rows, terms: list[Term], switches: dict[int, Switch]
) -> tuple[dict[int, Switch], list[int], list[int]]:
    """With the switches of results and of sums, whose `rest` is NaN; and the terms and equations that gave them."""
    switches, equations = dict(switches), []
    given: dict[int, None] = {}
    short = np.flatnonzero((rows.lower == rows.upper) & (np.diff(rows.start) <= 16)).tolist()
    held = {row: rows.column[slice(*rows.start[row : row + 2])].tolist() for row in short}
    factors = {factor for _, each in terms for factor in each}

    def passes_on(sources: list[int], target: int) -> bool:
        owners = {switches[each][:2] if each in switches else None for each in sources}
        if len(owners) != 1 or (owner := owners.pop()) is None or target == owner[0]:
            return False
        return switches.setdefault(target, Switch(*owner, math.nan, -math.inf, math.inf))[:2] == owner

    for _ in range(_PASSES):
        for row, columns in held.items():
            others = [each for each in columns if each not in switches]
            if len(others) == 1 and others[0] in factors and passes_on(list(set(columns) - set(others)), others[0]):
                equations.append(row)
        given |= {at: None for at, (z, sources) in enumerate(terms) if at not in given and passes_on(sources, z)}
    return switches, sorted(given), equations


def _part(problem: Problem, terms: list[int], equations: list[int], columns: Ints) -> Problem:
    """These terms and rows, on these columns, without bounds."""
    place = np.zeros(problem.columns, np.int64)
    place[columns] = np.arange(len(columns))
    products, monomials, forms, graph = tables = (
        problem.products,
        problem.monomials,
        problem.quadratics,
        problem.expressions,
    )
    first = starts(np.array([len(table.z) for table in tables]))
    p, m, q, e = (np.intersect1d(terms, np.arange(*ends)).astype(np.int64) - ends[0] for ends in pairwise(first))
    in_m, in_q, rows = (
        entries_of(monomials.start, m),
        entries_of(forms.start, q),
        take(problem.rows, np.array(equations, np.int64)),
    )
    is_leaf, free = graph.operation == Operator.COLUMN, np.full(len(columns), np.inf)
    return Problem(
        -free,
        free,
        products=Products(place[products.z[p]], place[products.x[p]], place[products.y[p]], products.coefficient[p]),
        monomials=Monomials(
            place[monomials.z[m]],
            starts(np.diff(monomials.start)[m]),
            place[monomials.column[in_m]],
            monomials.power[in_m],
            monomials.coefficient[m],
        ),
        quadratics=Quadratics(
            place[forms.z[q]],
            starts(np.diff(forms.start)[q]),
            place[forms.x[in_q]],
            place[forms.y[in_q]],
            forms.coefficient[in_q],
        ),
        expressions=_reached(
            graph._replace(
                z=place[graph.z[e]], root=graph.root[e], left=np.where(is_leaf, place[graph.left * is_leaf], graph.left)
            )
        ),
        rows=rows._replace(column=place[rows.column]),
    )


def _reached(graph: Expressions) -> Expressions:
    """Without the vertices that no root needs."""
    is_used, has_one, has_two = (
        np.zeros(len(graph.left), bool),
        ~are_leaves(graph.operation),
        are_binary(graph.operation),
    )
    is_used[graph.root] = True
    for vertex in np.flatnonzero(has_one)[::-1].tolist():
        if is_used[vertex]:
            is_used[[graph.left[vertex], graph.right[vertex] if has_two[vertex] else vertex]] = True
    place = np.cumsum(is_used) - 1
    left, right = np.where(has_one, place[graph.left * has_one], graph.left), place[graph.right] * has_two
    return Expressions(
        graph.z, place[graph.root], *(each[is_used] for each in (graph.operation, left, right, graph.constant))
    )


class SwitchedTerms:
    @classmethod
    def of(cls, structure: Structure, terms: list[Term], found: dict[int, Switch]) -> "SwitchedTerms | None":
        """A function that is undefined at rest makes that state infeasible. Then only the polynomials are taken."""
        problem = structure.problem
        for count in (len(terms), len(terms) - len(problem.expressions.z)):
            switches, given, equations = _spread(problem.rows, terms[:count], found)
            if not given:
                return None
            used = {column for at in given for column in (terms[at][0], *terms[at][1])}
            columns = np.union1d(list(used), take(problem.rows, np.array(equations, np.int64)).column)
            part, table = _part(problem, given, equations, columns), np.array([switches[each] for each in columns]).T
            off = np.stack([np.fmax(table[2], -np.inf), np.fmin(table[2], np.inf)])
            at_rest = Options(max_cuts=0, effort=0, feasibility_tolerance=0.0)
            if not (reply := structure.open_part(part._with(lower=off[0], upper=off[1]))(Node(), at_rest)).infeasible:
                off[:, reply.bounds.column] = reply.bounds.lower, reply.bounds.upper
                integer = np.flatnonzero(structure.integer[columns])
                return cls(structure, part._with(lower=table[3], upper=table[4], integer=integer), columns, table, off)
        return None

    def __init__(self, structure: Structure, part: Problem, columns: Ints, table: Floats, off: Floats) -> None:
        """`off` encloses each column where its switch is off."""
        self._part, self._separate, self._columns, self._off = part, structure.open_part(part), columns, off
        self._binary, self._is_complemented = table[0].astype(np.int64), table[1] == 1
        self._rest = np.nan_to_num(off.mean(axis=0), posinf=0.0, neginf=0.0)

    def separate(self, call: Call) -> None:
        box, columns, part = call.box, self._columns, self._part
        on = np.abs(self._is_complemented - box.point[self._binary].clip(0.0, 1.0))
        # At a whole value the other families give as much.
        is_alone, is_open = call.options.families == (Family.ON_OFF,), (box.lower < box.upper)[self._binary]
        is_useful = is_open if call.starting else (on > _FRACTIONAL) & ((on < 1 - _FRACTIONAL) | is_alone)
        if not is_useful.any():
            return
        lower, upper = np.maximum(box.lower[columns], part.lower), np.minimum(box.upper[columns], part.upper)
        # The node's bounds hold where a switch is on only if it can be.
        is_narrower = is_open & (lower <= upper) & np.isfinite(part.upper - part.lower)
        point = (self._rest + (box.point[columns] - self._rest) / on.clip(_FRACTIONAL)).clip(-_FARTHEST, _FARTHEST)
        node = Node(
            None if call.starting else point,
            np.where(is_narrower, lower, part.lower),
            np.where(is_narrower, upper, part.upper),
        )
        options = _inner(call.options.min_efficacy, call.options.estimators)
        self._strengthen(self._separate(node, options).cuts, is_useful, call)

    def _strengthen(self, cuts: Cuts, is_useful: np.ndarray, call: Call) -> None:
        owner, lead, count = owners(cuts.start), cuts.column[cuts.start[:-1]], len(cuts)
        switch = 2 * self._binary + self._is_complemented
        shares = np.where(cuts.coefficient > 0, self._off[1, cuts.column], self._off[0, cuts.column]) * cuts.coefficient
        most = np.bincount(owner, shares, count) + (np.diff(cuts.start) + 2) * (
            _ULP * np.bincount(owner, abs(shares), count) + _TINY
        )
        at_0, at_1 = np.where(self._is_complemented[lead], (cuts.upper, most), (most, cuts.upper))
        slope = at_0 - at_1
        side = np.maximum(at_0, at_1 + slope + 2 * _ULP * (abs(at_1) + abs(slope)))
        is_mixed = np.bincount(owner, switch[cuts.column] != switch[lead][owner], count) > 0
        kept = np.flatnonzero(is_useful[lead] & ~is_mixed & np.isfinite(side))
        at = np.repeat(cuts.start[1:], 2)
        column = np.insert(
            self._columns[cuts.column], at, np.column_stack([self._binary[lead], np.full(count, -1)]).ravel()
        )
        coefficient = np.insert(cuts.coefficient, at, np.column_stack([slope, -side]).ravel())
        start = cuts.start + 2 * np.arange(count + 1)
        entries = entries_of(start, kept)
        commit_rows(
            call,
            (starts(np.diff(start)[kept]), column[entries], coefficient[entries]),
            0.0,
            Family.ON_OFF,
            cuts.local[kept],
        )


@lru_cache(maxsize=16)
def _inner(min_efficacy: float, estimators: Estimators) -> Options:
    return Options(families=_INNER, max_cuts=2**32 - 1, min_efficacy=min_efficacy, estimators=estimators, advise=False)
