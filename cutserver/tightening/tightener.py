"""Tighten a node's bounds, and decide whether it is infeasible.

There are two propagations. The exact one gives the bounds of continuous columns. The wide one, on rows and bounds
widened by the feasibility tolerance, alone rounds integers and alone may say `infeasible`. It runs only if there are
integers or the exact one crossed.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutserver.context.box import Box
from cutserver.context.call import Call, NodeRows
from cutserver.expressions.curves.batches import Batches
from cutserver.expressions.curves.lowest import new_scratch
from cutserver.expressions.curves.tapes import Curves
from cutserver.runtime.arrays import Flags, Floats, Ints
from cutserver.runtime.jit import new_record
from cutserver.tightening import sweeps
from cutserver.tightening.curves import sweep_curves
from cutserver.tightening.domain import PROGRESS, Domain, confine, restart, start_from

_MAX_ROUNDS = 20  # propagation can creep for ever; nearly all that it finds comes in the first few rounds
_ROUNDS_APART = 4
_MAX_REGION_ROUNDS = 3
_MAX_CURVE_ROUNDS = 3

_Bounds = tuple[Floats, Floats]


class Known(NamedTuple):
    """What follows from the problem alone."""

    exact: _Bounds
    wide: _Bounds | None
    infeasible: bool


class Tightener:
    def __init__(self, call: Call) -> None:
        self._call, structure = call, call.structure
        self._structure, self._has_integers = structure, bool(len(structure.problem.integer))
        self._exact, self._wide = self._domain(), self._domain()
        self._scratch = np.empty((np.diff(structure.monomials.start).max(initial=0), 4))
        self._ranges = np.empty((len(structure.graph.operation) if structure.graph else 0, 2))
        self._curve_scratch = new_scratch()
        self._known: dict[float | None, Known] = {}

    def known(self, sent: _Bounds, tolerance: float | None) -> Known:
        """The problem's own bounds, tightened. Without a tolerance they are only carried from factors to results."""
        if tolerance not in self._known:
            bounds = sent[0].copy(), sent[1].copy()
            feasible = self.tighten(bounds, self._call.problem_rows, tolerance, None)
            wide = (self._wide.lower.copy(), self._wide.upper.copy()) if self._has_integers else None
            self._known = {key: value for key, value in self._known.items() if key is None}
            self._known[tolerance] = Known(bounds, wide, not feasible)
        return self._known[tolerance]

    def tighten(self, bounds: _Bounds, rows: NodeRows, tolerance: float | None, known: Known | None) -> bool:
        """Tighten `bounds` in place. False if the node is infeasible."""
        exact, wide = self._exact, self._wide
        if tolerance is not None and self._has_integers:
            if not self._propagate(wide, bounds, known and known.wide, rows, tolerance):
                return False
            confine(wide, bounds, False)
        if self._propagate(exact, bounds, known and known.exact, rows if tolerance is not None else None, None):
            confine(exact, bounds, True)
        elif tolerance is not None:
            # Feasible within the tolerance at best: keep what holds for the points that a solver would accept.
            if not self._has_integers and not self._propagate(wide, bounds, None, rows, tolerance):
                return False
            confine(wide, bounds, True)
        return True

    def tighten_apart(self, block: Ints, tolerance: float) -> Flags:
        """For a problem whose columns lie in independent blocks: make the call's box the problem's, tightened.

        Returns which blocks are infeasible. Their bounds mean nothing.
        """
        problem, box, crossed = self._structure.problem, self._call.box, []
        rows = NodeRows(problem.rows, len(problem.rows.lower), np.zeros((0, 4), np.int64), True, 0)
        box.lower[:], box.upper[:] = problem.lower, problem.upper
        for domain, own in ((self._wide, tolerance), (self._exact, None)):
            domain.lower[:], domain.upper[:], domain.stamp[:], domain.is_crossed[:] = box.lower, box.upper, 0, False
            restart(domain, forward=False, tolerance=own)
            for number in range(1, _ROUNDS_APART + 1):
                domain.progress["sweep"] = number
                self._sweep(domain, rows)
            crossed.append(np.bincount(block, domain.is_crossed) > 0)
            is_kept = ~crossed[-1][block]
            box.lower[is_kept], box.upper[is_kept] = domain.lower[is_kept], domain.upper[is_kept]
        return crossed[0]

    @cached_property
    def _curves(self) -> Batches[Curves] | None:
        curves = self._structure.chains.curves
        return Batches(curves, self._curve_scratch, self._structure.caller) if curves else None

    def _domain(self) -> Domain:
        columns, integer = self._structure.columns, self._structure.integer
        stamp, is_crossed = np.empty(columns, np.int8), np.zeros(columns, bool)
        return Domain(np.empty(columns), np.empty(columns), integer, stamp, new_record(PROGRESS), is_crossed)

    def _propagate(
        self, domain: Domain, sent: _Bounds, known: _Bounds | None, rows: NodeRows | None, tolerance: float | None
    ) -> bool:
        """False if bounds crossed. Without rows, only forward."""
        progress = domain.progress
        restart(domain, forward=rows is None, tolerance=tolerance)
        if known is None:
            free = np.full(len(domain.lower), np.inf)
            start_from(domain, sent, (-free, free), True)
        else:
            start_from(domain, sent, known, False)
        region_rounds = _MAX_REGION_ROUNDS if rows is not None and len(rows.found) else 0
        for number in range(1, _MAX_ROUNDS + 1):
            progress["sweep"], progress["changed"] = number, 0
            self._call.go_on()
            self._sweep(domain, rows)
            # A chain holds its equations exactly, so it has no say in the wide propagation.
            is_early_and_exact = rows is not None and tolerance is None and number <= _MAX_CURVE_ROUNDS
            if is_early_and_exact and self._curves:
                self._curves.run(lambda batch: sweep_curves(domain, batch, self._curve_scratch))
            if rows is not None and region_rounds and (not progress["changed"] or number == _MAX_ROUNDS):
                region_rounds -= 1
                self._sweep_regions(domain, rows, tolerance or 0.0)
            if progress["crossed"] or not progress["changed"]:
                break
        return not progress["crossed"]

    def _sweep(self, domain: Domain, rows: NodeRows | None) -> None:
        structure = self._structure
        if rows is not None and len(rows.rows.lower):
            sweeps.sweep_rows(domain, rows.rows, rows.global_rows)
        if len(structure.powers.z):
            sweeps.sweep_powers(domain, structure.powers)
        if len(structure.products.z):
            sweeps.sweep_products(domain, structure.products)
        if len(structure.monomials.z):
            sweeps.sweep_monomials(domain, structure.monomials, self._scratch)
        if len(structure.quadratics.z):
            sweeps.sweep_quadratics(domain, structure.quadratics)
        if structure.graph:
            sweeps.sweep_graph(domain, structure.graph, self._ranges)

    def _sweep_regions(self, domain: Domain, rows: NodeRows, tolerance: float) -> None:
        self._call.go_on()
        box = Box(domain.lower, domain.lower, domain.upper, domain.lower, domain.upper, domain.integer)
        if rows.project(box, tolerance):
            sweeps.sweep_regions(domain, self._structure.products, rows.start, rows.lines, self._call.planar.vertices)
