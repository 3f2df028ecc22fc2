"""Balas's LP for one split, which gives a normal and the multipliers that prove its side.

Each column is measured from its nearer bound, as y = (x − origin) / unit. With piece k as Gₖ·y ≤ gₖ, in rows of norm 1:

    minimise t      subject to   Σ wₖ = ŷ,   Σ λₖ = 1,   Gₖ·wₖ − λₖ·gₖ ≤ t,   0 ≤ wₖ ≤ λₖ·top

A column that stands at its bound has wₖ = 0 in every piece, so it needs no variable. Its coefficient is lifted from the
multipliers (Balas, Ceria and Cornuéjols 1993).
"""

import math
from typing import NamedTuple

import numpy as np

from cutserver.families.disjunctive.certificate import Union, combine
from cutserver.families.disjunctive.pieces import MOST_PIECES
from cutserver.families.disjunctive.simplex import Lp, solve
from cutserver.numerics.rounding import INF
from cutserver.runtime.arrays import Floats, Ints
from cutserver.runtime.jit import helper, inline, kernel

_PERTURBATION = 1e-6  # of the costs, which are all 0 but one
_LEAST_DEPTH = 1e-6  # t
_LEAST_MULTIPLIER = 1e-9
_NEGLIGIBLE = 1e-7  # a coefficient of y
_FAR = 1e4  # units: the LP takes a bound that is further out for none
_GOLDEN = 0.6180339887


class Frame(NamedTuple):
    """By column of a neighbourhood."""

    origin: Floats
    unit: Floats  # negative from an upper bound
    top: Floats
    target: Floats  # ŷ


class Found(NamedTuple):
    normal: Floats  # by column of a neighbourhood
    multiplier: Floats  # by row of a piece
    points: Floats  # by column of a piece: its part of the nearest point in the hull
    work: Floats  # by split: the numbers that its pivots have touched


class Work(NamedTuple):
    lp: Lp
    source: Ints  # by row of the LP: the piece's row, or −1 for a bound
    scale: Floats  # the same: by what that was multiplied
    piece: Ints  # the same
    position: Ints  # by column: among those that have variables, counted from 1; otherwise 0
    low: Floats  # by piece and column: πₖ·Gₖ lies between these two
    high: Floats


def new_work(size: int, rows: int, entries: int) -> Work:
    """For splits with at most so many columns, and rows and entries in all their pieces."""
    variables = MOST_PIECES * (size + 1) + 1
    rows, entries = rows + 2 * variables, entries + 2 * rows + 3 * variables
    (start, source, piece), (basis, position) = np.zeros((3, rows + 1), np.int64), np.zeros((2, variables), np.int64)
    values, along = np.zeros((2, variables + 1))
    edges = np.empty((variables + 1, variables))
    lp = Lp(start, np.empty(entries, np.int64), np.empty(entries), values, edges, basis, along)
    low, high = np.empty((2, MOST_PIECES, size))
    return Work(lp, source, np.empty(rows), piece, position, low, high)


@inline
def _append(lp: Lp, row: int, variable: int, coefficient: float) -> None:
    at = lp.start[row + 1]
    lp.variable[at], lp.coefficient[at], lp.start[row + 1] = variable, coefficient, at + 1


@inline
def _begin(work: Work, row: int, piece: int, source: int) -> None:
    work.lp.start[row + 1], work.piece[row], work.source[row] = work.lp.start[row], piece, source


@helper
def _write_row(union: Union, piece: int, source: int, frame: Frame, work: Work, row: int, weight: int) -> bool:
    """Unless it cannot bind. `weight` is the variable λₖ, which wₖ follows."""
    rows, lp, offset = union.rows, work.lp, union.first_column[piece]
    constant, squared, on_face, on_piece = -rows.upper[source], 0.0, 0.0, -rows.upper[source]
    for entry in range(rows.start[source], rows.start[source + 1]):
        column, a = rows.column[entry], rows.coefficient[entry]
        own = column - offset
        scaled = a * frame.unit[own]
        constant, squared = constant + a * frame.origin[own], squared + scaled * scaled
        on_piece += a * (union.upper[column] if a > 0.0 else union.lower[column])
        if work.position[own]:
            _append(lp, row, weight + work.position[own], scaled)
            on_face += scaled * frame.top[own] if scaled > 0.0 else 0.0
    norm, is_a_bound = math.sqrt(squared), rows.start[source + 1] - rows.start[source] == 1
    if not (constant + on_face > _LEAST_DEPTH * norm > 0.0 and (is_a_bound or on_piece > _LEAST_DEPTH * norm)):
        return False
    _append(lp, row, weight, constant)
    for entry in range(lp.start[row], lp.start[row + 1]):
        lp.coefficient[entry] /= norm
    _append(lp, row, 0, -1.0)
    work.scale[row] = 1.0 / norm
    return True


@helper
def _write(union: Union, first: int, pieces: int, frame: Frame, work: Work, width: int) -> int:
    """Variable 0 is t, and then come each piece's `width`. The first rows keep them at least 0. Returns the rows."""
    lp, rows = work.lp, 1 + pieces * width
    for variable in range(rows):
        _begin(work, variable, (variable - 1) // width, -1)
        _append(lp, variable, variable, -1.0)
    for piece in range(pieces):
        weight = 1 + piece * width
        for own in range(len(frame.top)):
            if work.position[own] and frame.top[own] < _FAR:
                _begin(work, rows, piece, -1)
                _append(lp, rows, weight + work.position[own], 1.0)
                _append(lp, rows, weight, -frame.top[own])
                rows += 1
        for source in range(union.first_row[first + piece], union.last_row[first + piece]):
            _begin(work, rows, piece, source)
            rows += _write_row(union, first + piece, source, frame, work, rows, weight)
    return rows


@helper
def _start(pieces: int, frame: Frame, work: Work, width: int) -> None:
    """The last piece has the whole point, and gives up what the others take."""
    lp, variables, slots = work.lp, 1 + pieces * width, 1 + (pieces - 1) * width
    for variable in range(variables + 1):
        lp.values[variable], lp.edges[variable, :slots] = 0.0, 0.0
    lp.values[slots] = 1.0
    for own in range(len(frame.target)):
        if work.position[own]:
            lp.values[slots + work.position[own]] = frame.target[own]
    for slot in range(slots):
        lp.basis[slot], lp.edges[slot, slot] = slot, 1.0
        lp.edges[variables, slot] = _PERTURBATION * (1.0 + slot * _GOLDEN % 1.0) if slot else 1.0
        if slot:
            lp.edges[slots + (slot - 1) % width, slot] = -1.0


@helper
def _note_multipliers(work: Work, slots: int, multiplier: Floats) -> None:
    for slot in range(slots):
        row = work.lp.basis[slot]
        if work.source[row] >= 0 and work.lp.edges[0, slot] > _LEAST_MULTIPLIER:
            multiplier[work.source[row]] = work.lp.edges[0, slot] * work.scale[row]


@helper
def _choose_normal(union: Union, first: int, pieces: int, frame: Frame, work: Work, slots: int, normal: Floats) -> None:
    lp = work.lp
    lp.along[: len(normal) + 1] = 0.0
    for slot in range(slots):  # The first piece's rows add up to the normal, as any other's do.
        row = lp.basis[slot]
        if work.piece[row] == 0 and lp.edges[0, slot] > _LEAST_MULTIPLIER:
            for entry in range(lp.start[row], lp.start[row + 1]):
                if lp.variable[entry] > 1:
                    lp.along[lp.variable[entry] - 1] += lp.edges[0, slot] * lp.coefficient[entry]
    for own in range(len(normal)):
        unit, position = frame.unit[own], work.position[own]
        outward = lp.along[position] / abs(unit) if position else INF  # the coefficient, away from the origin
        for piece in range(pieces):
            column = union.first_column[first + piece] + own
            reach = (union.upper[column] if unit > 0.0 else union.lower[column]) - frame.origin[own]
            if reach / unit > (_FAR if position else 10 * _LEAST_DEPTH):
                outward = min(outward, work.low[piece, own] if unit > 0.0 else -work.high[piece, own])
        size = outward * abs(unit)
        is_negligible = size == INF or (abs(size) < _NEGLIGIBLE and (size > 0.0 or frame.top[own] < _FAR))
        normal[own] = 0.0 if is_negligible else outward if unit > 0.0 else -outward


@helper
def _note_points(union: Union, first: int, pieces: int, frame: Frame, work: Work, width: int, points: Floats) -> None:
    for piece in range(pieces):
        weight = work.lp.values[1 + piece * width]
        if weight > 10 * _LEAST_DEPTH:
            for own in range(len(frame.unit)):
                y = work.lp.values[1 + piece * width + work.position[own]] / weight if work.position[own] else 0.0
                if abs(y) < _FAR:
                    points[union.first_column[first + piece] + own] = frame.origin[own] + y * frame.unit[own]


@kernel
def separate(union: Union, start: Ints, frames: Frame, work: Work, found: Found) -> None:
    """`start` has the offsets of each split's columns."""
    for split in range(len(start) - 1):
        a, b, first = start[split], start[split + 1], union.first_piece[split]
        frame = Frame(frames.origin[a:b], frames.unit[a:b], frames.top[a:b], frames.target[a:b])
        pieces, width, found.normal[a:b] = union.first_piece[split + 1] - first, 1, 0.0
        if not pieces:
            continue
        for own in range(b - a):
            work.position[own] = width if frame.target[own] > 0.0 else 0
            width += frame.target[own] > 0.0
        rows, slots = _write(union, first, pieces, frame, work, width), 1 + (pieces - 1) * width
        _start(pieces, frame, work, width)
        pivots = solve(work.lp, rows, 1 + pieces * width, slots)
        found.work[split] += (pivots + 4) * (work.lp.start[rows] + 0.15 * slots * (slots + width))
        _note_points(union, first, pieces, frame, work, width, found.points)
        if work.lp.values[0] > _LEAST_DEPTH:
            _note_multipliers(work, slots, found.multiplier)
            for piece in range(pieces):
                combine(union, first + piece, found.multiplier, work.low[piece, : b - a], work.high[piece, : b - a])
            _choose_normal(union, first, pieces, frame, work, slots, found.normal[a:b])
