"""Disjunctive cuts from a neighbourhood (Balas 1979; Saxena, Bonami and Lee 2010; Chvátal, Cook and Espinoza 2013).

Split one column, relax each piece afresh on a few columns round it, and cut from the hull of the pieces. That closes
the gap between terms and rows, which no family for one term can see. Cuts that are sent back as the node's rows raise
the rank. It gains nothing where no single split changes anything nearby, as in circle packing.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cutserver.context.batch import commit_rows
from cutserver.context.box import Box
from cutserver.context.call import Call, Separate
from cutserver.context.structure import Structure
from cutserver.context.violations import Violations
from cutserver.families.disjunctive import hull
from cutserver.families.disjunctive.certificate import Union, certify
from cutserver.families.disjunctive.neighbourhoods import Lists, Web, grow, web_of
from cutserver.families.disjunctive.pieces import Pieces
from cutserver.families.disjunctive.terms import Terms
from cutserver.options import Family
from cutserver.runtime import costs
from cutserver.runtime.arrays import FARTHEST, Floats, Ints, grouped, owners, starts

_FAMILY = int(Family.DISJUNCTIVE)
_SIZES = (12, 24, 48)  # columns of a neighbourhood. The next is tried only where few splits have given a cut
_ENOUGH = 0.5  # of the splits
_FIRST_BATCH, _BATCH = 1000, 3000  # columns of all neighbourhoods together. The first shows what the effort pays for
_PASSES = (
    3  # where terms are curved: each adds tangents at the points into which the one before has taken the LP's apart
)
_WORTH_A_SPLIT = 1e-6  # a score
_AT_A_BOUND = 1e-7  # in the column's unit
_WIDE = 1e3  # times the point's own size: no unit is larger

_Cuts = tuple[Ints, Ints, Floats]  # as `commit_rows` takes them


class _Separator:
    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._latest: tuple[object, list[_Cuts]] = None, []  # A call is repeated if its pool overflows.

    @cached_property
    def _terms(self) -> tuple[Terms, Violations]:
        return Terms(self._structure), Violations(self._structure)

    def separate(self, call: Call) -> None:
        if self._latest[0] is not call.node:
            self._latest = call.node, list(self._search(call))
        for cuts in self._latest[1]:
            commit_rows(call, cuts, 0.0, _FAMILY, not call.is_root)

    def _search(self, call: Call) -> Iterator[_Cuts]:
        (terms, violations), box, rows = self._terms, call.box, call.rows.rows
        end = call.clock.work + min(call.effort or 0.0, call.clock.work_left)
        violations.measure(box.point)
        size = np.minimum(box.upper - box.lower, _WIDE * (1.0 + np.abs(box.point)))
        violation = violations.by_term / np.maximum(size[terms.z], 1e-6)
        waiting = _candidates(terms, violation, box)
        call.clock.charge(costs.disjunctive_round(len(box.point) + len(terms.factor) + len(rows.column)))
        if not len(waiting):
            return
        web, found, wanted = web_of(terms, violation, rows, box), 0, min(_ENOUGH * len(waiting), call.options.max_cuts)
        for columns in _SIZES:
            failed, count = [], _FIRST_BATCH // columns
            while len(waiting):
                (centres, waiting), began = np.split(waiting, [count]), call.clock.work
                cuts, has_cut = _split(call, terms, web, centres, columns)
                yield cuts
                call.go_on()
                found += int(has_cut.sum())
                failed.append(centres[~has_cut])
                if call.clock.work >= end or found >= call.options.max_cuts:
                    return
                count = int(min(count * (end - call.clock.work) / (call.clock.work - began), _BATCH / columns)) + 1
            if found >= wanted:
                return
            waiting = np.concatenate(failed)


def _candidates(terms: Terms, violation: Floats, box: Box) -> Ints:
    """Factors of violated terms, and fractional integers, the best first."""
    point = box.point.clip(box.lower, box.upper)
    score = np.bincount(terms.factor, np.minimum(violation, 1.0)[terms.owner], len(point)).astype(float)
    score += box.integer * np.abs(point - point.round())
    room = np.minimum(point - box.lower, box.upper - point)
    score[~((room > 1e-6 * np.abs(point).clip(1.0)) & (room < np.inf) & (np.abs(point) < 1e12))] = 0.0
    return np.argsort(-score, kind="stable")[: np.count_nonzero(score > _WORTH_A_SPLIT)]


def _frames(box: Box, column: Ints) -> hull.Frame:
    lower, upper = box.lower[column], box.upper[column]
    point = box.point[column].clip(lower, upper).clip(-FARTHEST, FARTHEST)
    sign = np.where(point - lower <= upper - point, 1.0, -1.0)
    origin, width = np.where(sign > 0, lower, upper), upper - lower
    unit = np.minimum(width, np.where(width < np.inf, _WIDE, 1.0) * (1.0 + np.abs(point - origin))).clip(1e-12)
    target = sign * (point - origin) / unit
    return hull.Frame(origin, sign * unit, width / unit, np.where(target > _AT_A_BOUND, target, 0.0))


def _split(call: Call, terms: Terms, web: Web, centres: Ints, size: int) -> tuple[_Cuts, np.ndarray]:
    """The cuts from these splits, and which have one."""
    box, count = call.box, len(centres)
    around = grow(web, centres, size, box)
    start, column = around.columns.start, around.columns.item[: around.columns.start[-1]]
    pieces, frames = Pieces(call, terms, centres, around), _frames(box, column)
    live = np.flatnonzero(~pieces.is_empty)
    first_piece, points = grouped(pieces.owner[live], count)[0], box.point[pieces.original]
    normal, sides = np.empty(len(column)), np.empty(count)
    for _ in range(_PASSES if pieces.is_curved else 1):
        first_row, rows = pieces.relax(points)
        by_split = first_row[grouped(pieces.owner, count)[0]]
        work = hull.new_work(size, np.diff(by_split).max(), np.diff(rows.start[by_split]).max())
        spans = first_row[live], first_row[live + 1]
        union = Union(first_piece, pieces.start[live], *spans, rows, pieces.lower, pieces.upper)
        found = hull.Found(normal, np.zeros(len(rows.upper)), points, np.zeros(count))
        hull.separate(union, start, frames, work, found)
        call.clock.charge(costs.disjunctive_batch(len(points), len(rows.column), float(found.work.sum())))
    certify(union, start, normal, found.multiplier, np.empty(2 * size), sides)
    return _as_rows(Lists(start, column), normal, sides, box.point, call.options.min_efficacy)


def _as_rows(columns: Lists, normal: Floats, sides: Floats, point: Floats, least: float) -> tuple[_Cuts, np.ndarray]:
    """The violated ones, each with its largest coefficient first and its side last."""
    split, count = owners(columns.start), len(sides)
    level, squared = (np.bincount(split, normal * by, count) for by in (point[columns.item], normal))
    has_cut = (level - sides > least * np.sqrt(squared)) & (squared > 0) & np.isfinite(sides)
    kept, ends = np.flatnonzero(has_cut[split] & (normal != 0)), np.flatnonzero(has_cut)
    split, column = np.append(split[kept], ends), np.append(columns.item[kept], np.full(len(ends), -1))
    coefficient = np.append(normal[kept], -sides[ends])
    order = np.lexsort((-np.abs(coefficient) * (column >= 0), split))
    return (starts(np.bincount(split, minlength=count)[ends]), column[order], coefficient[order]), has_cut


def prepare(structure: Structure) -> Separate | None:
    if not (structure.problem.terms or len(structure.problem.integer)):
        return None
    separator = _Separator(structure)

    def separate(call: Call) -> None:
        with np.errstate(all="ignore"):
            separator.separate(call)

    return separate
