"""All kinds of term as one table, and copies of some of them on other columns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cutserver.context.structure import Structure
from cutserver.expressions.graph import COLUMN, Graph
from cutserver.problem import Expressions, Monomials, Products, Quadratics, are_binary, are_leaves
from cutserver.runtime.arrays import Ints, entries_of, owners, starts

_LONGEST_EXPRESSION = 80  # vertices. A longer one is in no neighbourhood

Placing = Callable[[Ints, Ints], Ints]  # from copies and the problem's columns to the copies' own


class _Tapes(NamedTuple):
    """Each expression by itself, with its root last. Operands are numbered from its first vertex."""

    start: Ints
    operation: Ints
    left: Ints
    right: Ints
    constant: Any


class Terms:
    """In the order of `Violations.by_term`: products, powers, monomials, quadratics, expressions."""

    def __init__(self, structure: Structure) -> None:
        self._structure, powers, graph = structure, structure.powers, structure.graph
        products, monomials, quadratics = structure.products, structure.monomials, structure.quadratics
        self._tapes = _tapes_of(graph) if graph else None
        results = products.z, powers.z, monomials.z, quadratics.z, graph.z if graph else products.z[:0]
        self._first = starts(np.array([len(each) for each in results]))
        self.z: Ints = np.concatenate(results)
        curved = np.flatnonzero(powers.exponent > 0)
        factors = [
            (0, np.arange(len(products.z)), products.x),
            (0, np.arange(len(products.z)), products.y),
            (1, curved, powers.x[curved]),
            (2, owners(monomials.start), monomials.column),
            (3, owners(quadratics.start), quadratics.x),
            (3, owners(quadratics.start), quadratics.y),
        ]
        if tapes := self._tapes:
            is_column = tapes.operation == COLUMN
            factors.append((4, owners(tapes.start)[is_column], tapes.left[is_column]))
        keys = [(self._first[kind] + term) * structure.columns + column for kind, term, column in factors]
        self.owner, self.factor = np.divmod(np.unique(np.concatenate(keys)), structure.columns)
        self.start = starts(np.bincount(self.owner, minlength=len(self.z)))  # A term that is left out has no factors.
        self.is_product = np.arange(len(self.z)) < len(products.z)

    def copies(self, term: Ints, place: Placing) -> dict[str, Any]:
        """The tables of a problem with one copy of each listed term."""
        structure, kind = self._structure, np.searchsorted(self._first, term, "right") - 1
        of_products, of_powers, of_monomials, of_quadratics, of_expressions = (
            (copy := np.flatnonzero(kind == each), term[copy] - self._first[each]) for each in range(5)
        )
        (copy, own), (z, x, y, coefficient) = of_products, structure.products
        products = Products(place(copy, z[own]), place(copy, x[own]), place(copy, y[own]), coefficient[own])
        (copy, own), powers = of_powers, structure.powers
        z, x, exponent = place(copy, powers.z[own]), place(copy, powers.x[own]), powers.exponent[own]
        (copy, own), table = of_monomials, structure.monomials
        start, entries, by_entry = _lists(table.start, own, copy)
        monomials = Monomials(
            np.append(z, place(copy, table.z[own])),
            np.append(np.arange(len(z)), len(z) + start),
            np.append(x, place(by_entry, table.column[entries])),
            np.append(exponent, table.power[entries]),
            np.append(powers.coefficient[of_powers[1]], table.coefficient[own]),
        )
        (copy, own), forms = of_quadratics, structure.quadratics
        start, entries, by_entry = _lists(forms.start, own, copy)
        pairs = place(by_entry, forms.x[entries]), place(by_entry, forms.y[entries])
        quadratics = Quadratics(place(copy, forms.z[own]), start, *pairs, forms.coefficient[entries])
        return {
            "products": products,
            "monomials": monomials if len(monomials.z) else None,
            "quadratics": quadratics if len(own) else None,
            "expressions": self._expressions(*of_expressions, place),
        }

    def _expressions(self, copy: Ints, own: Ints, place: Placing) -> Expressions | None:
        if not (len(own) and (tapes := self._tapes)):
            return None
        start, entries, by_entry = _lists(tapes.start, own, copy)
        operation, first = tapes.operation[entries], start[owners(start)]
        left, is_column = tapes.left[entries] + first, operation == COLUMN
        left[is_column] = place(by_entry[is_column], tapes.left[entries][is_column])
        z = place(copy, self.z[self._first[4] + own])
        return Expressions(z, start[1:] - 1, operation, left, tapes.right[entries] + first, tapes.constant[entries])


def _lists(start: Ints, own: Ints, copy: Ints) -> tuple[Ints, Ints, Ints]:
    """Of the chosen lists: their new offsets, their entries, and each entry's copy."""
    lengths = start[own + 1] - start[own]
    return starts(lengths), entries_of(start, own), np.repeat(copy, lengths)


def _tapes_of(graph: Graph) -> _Tapes:
    is_inner, is_binary = ~are_leaves(graph.operation), are_binary(graph.operation)
    left, right, counts = graph.left.tolist(), graph.right.tolist(), (1 * is_inner + is_binary).tolist()
    lists = []
    for root in graph.root.tolist():
        seen, waiting = {root}, [root]
        while waiting and len(seen) <= _LONGEST_EXPRESSION:
            vertex = waiting.pop()
            waiting += (new := {*(left[vertex], right[vertex])[: counts[vertex]]} - seen)
            seen |= new
        lists.append(sorted(seen) if len(seen) <= _LONGEST_EXPRESSION else [])
    start, vertex = starts(np.array([len(each) for each in lists])), np.concatenate(lists).astype(np.int64)
    keys = (base := owners(start) * len(left)) + vertex

    def renumbered(operand: Ints, is_used: Any) -> Ints:
        return np.where(is_used[vertex], np.searchsorted(keys, base + operand) - start[owners(start)], operand.clip(0))

    operands = renumbered(graph.left[vertex], is_inner), renumbered(graph.right[vertex], is_binary)
    return _Tapes(start, graph.operation[vertex], *operands, graph.constant[vertex])
