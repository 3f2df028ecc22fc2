"""Lagrange multipliers at a solution, with the integers fixed: the objective's change for each unit of a side."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cutserver.local.nlp import LocalSolver
from cutserver.lp.highs import Status, load, new_highs, optimise
from cutserver.model.presolve.core import to_core
from cutserver.model.program import REPORTED_TOLERANCE, Program
from cutserver.problem import Rows
from cutserver.runtime.arrays import Floats, grouped, owners
from cutserver.runtime.blas import one_blas_thread
from cutserver.runtime.clock import Clock, Stop
from cutserver.runtime.turns import finish

_SECONDS = 2.0  # for the local solve, and as long for the LP
_ACTIVE = 1e-5  # relative, above 1: a side or a bound that is nearer binds
_STATIONARY = 1e-2  # relative, above 1: the most that multipliers may leave of a variable's derivative
_NOISE = 1e-6  # of the largest derivative, which may be left too
_FOR_SLACK = 1e-2  # the most that a multiplier costs, beside what it would otherwise leave
_SAME_BASIN = 1e-3  # relative: a local solve that changes the objective by more has left the solution


def duals_at(model: Program, x: Floats) -> dict[str, float] | None:
    """By constraint, in the model's own sense. None if they could not be found."""
    places: list[int] = []
    program, auxiliary = to_core(model, places=places)
    x = np.append(x, np.nan_to_num(auxiliary.values(x))) if auxiliary else x
    x = program.rounded(x.clip(program.lower, program.upper))
    lower, upper = np.where(program.integer, x, program.lower), np.where(program.integer, x, program.upper)
    with np.errstate(all="ignore"), one_blas_thread(), suppress(Stop):
        program = replace(program, lower=lower, upper=upper)
        if (multipliers := _multipliers(program, _polished(program, x))) is not None:
            return dict(zip(model.constraint_names, (model.sense * multipliers[places] + 0.0).tolist(), strict=True))
    return None


def _polished(program: Program, x: Floats) -> Floats:
    """A solution that is only within the gap need not be stationary."""
    value = program.assess(x)[0]
    if not program.is_wholly_linear:
        with suppress(Stop):
            end = finish(LocalSolver(program, Clock(_SECONDS)).relax(x, program.lower, program.upper))
            new = math.inf if end is None else program.value_if_feasible(end, REPORTED_TOLERANCE)
            if end is not None and -_SAME_BASIN <= (new - value) / max(abs(value), 1.0) <= _ACTIVE:
                return end
    return x


def _signs(values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, Floats]:
    """The range of each multiplier: positive where the lower side binds, and negative where the upper one does.

    Then its cost, which grows with the slack, so that of two sides that are nearly met the nearer is chosen.
    """
    near = _ACTIVE * np.abs(values).clip(1.0)
    below, above = (values - lower) / near, (upper - values) / near
    is_low, is_high = (below <= 1) & (below <= above), (above <= 1) & (above < below)
    is_free = lower == upper
    cost = np.where(is_free, 0.0, np.where(is_low, below.clip(0, 1), -above.clip(0, 1)))
    return np.where(is_high | is_free, -math.inf, 0.0), np.where(is_low | is_free, math.inf, 0.0), cost


def _multipliers(program: Program, x: Floats) -> Floats | None:
    """Those of the right signs that leave least of the objective's gradient, by an LP."""
    (start, column), (values, entries) = program.tape.pattern, program.tape.jacobian(x)
    size, count, first = len(x), len(program.bodies), start[1]
    if not np.isfinite(entries).all():
        return None
    gradient = np.bincount(column[:first], entries[:first], size) * (program.lower < program.upper)
    steepest = np.abs(gradient).max(initial=0.0)
    scale = min(steepest, 1.0) or 1.0  # A large cost must not push the others below the LP's tolerance.
    # One row a variable. It holds the multipliers of the constraints and of its bounds, and what is left either way.
    variable = np.concatenate([column[first:], np.tile(np.arange(size), 3)])
    unknown = np.concatenate([owners(start)[first:] - 1, count + np.arange(3 * size)])
    weight = np.concatenate([entries[first:], np.ones(2 * size), -np.ones(size)])
    offsets, order = grouped(variable, size)
    rows = Rows(offsets, unknown[order], weight[order], gradient / scale, gradient / scale)
    sides = np.append(program.row_lower, program.lower), np.append(program.row_upper, program.upper)
    lower, upper, slack = _signs(np.append(values[1:], x), *sides)
    largest = np.zeros(count + 3 * size)
    np.maximum.at(largest, unknown, np.abs(weight))
    cost = np.append(_FOR_SLACK * slack * largest[: count + size], np.ones(2 * size))
    highs = new_highs()
    if not load(highs, cost, np.append(lower, np.zeros(2 * size)), np.append(upper, np.full(2 * size, math.inf)), rows):
        return None
    if optimise(highs, Clock(_SECONDS))[0] not in (Status.kOptimal, Status.kModelEmpty):
        return None
    found = scale * np.array(highs.getSolution().col_value)
    left = found[count + size :].reshape(2, size).sum(axis=0)
    summed = np.abs(gradient) + np.bincount(variable, np.abs(weight * found[unknown]), size)
    return found[:count] if (left <= _STATIONARY * summed.clip(1.0) + _NOISE * steepest).all() else None
