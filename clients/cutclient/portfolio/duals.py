"""Lagrange multipliers at a solution, with the integers fixed: the objective's change for each unit of a side."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cutserver.arrays import Floats, grouped, owners
from cutserver.clock import Clock, Stop
from cutserver.highs import Status, load, new_highs, optimise
from cutserver.local.nlp import LocalSolver
from cutserver.model.presolve.core import to_core
from cutserver.model.program import REPORTED_TOLERANCE, Program
from cutserver.problem import Rows

_SECONDS = 2.0  # for the local solve, and as long for the LP
_ACTIVE = 1e-5  # relative, above 1: a side or a bound that is nearer binds
_STATIONARY = 1e-2  # relative, above 1: the most that multipliers may leave of the objective's gradient
_SAME_BASIN = 1e-3  # relative: a local solve that changes the objective by more has left the solution


def duals_at(model: Program, x: Floats) -> dict[str, float] | None:
    """By constraint, in the model's own sense. None if they could not be found."""
    places: list[int] = []
    program, auxiliary = to_core(model, places=places)
    x = np.append(x, np.nan_to_num(auxiliary.values(x))) if auxiliary else x
    x = program.rounded(x.clip(program.lower, program.upper))
    lower, upper = np.where(program.integer, x, program.lower), np.where(program.integer, x, program.upper)
    with np.errstate(all="ignore"), suppress(Stop):
        program = replace(program, lower=lower, upper=upper)
        if (multipliers := _multipliers(program, _polished(program, x))) is not None:
            return dict(zip(model.constraint_names, (model.sense * multipliers[places] + 0.0).tolist(), strict=True))
    return None


def _polished(program: Program, x: Floats) -> Floats:
    """A solution that is only within the gap need not be stationary."""
    value = program.assess(x)[0]
    if not program.is_wholly_linear:
        with suppress(Stop):
            end = LocalSolver(program, Clock(_SECONDS)).relax(x, program.lower, program.upper)
            new = math.inf if end is None else program.value_if_feasible(end, REPORTED_TOLERANCE)
            if end is not None and -_SAME_BASIN <= (new - value) / max(abs(value), 1.0) <= _ACTIVE:
                return end
    return x


def _signs(values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The range of each multiplier: positive where the lower side binds, and negative where the upper one does."""
    near = _ACTIVE * np.abs(values).clip(1.0)
    return np.where(upper - values <= near, -math.inf, 0.0), np.where(values - lower <= near, math.inf, 0.0)


def _multipliers(program: Program, x: Floats) -> Floats | None:
    """Those of the right signs that leave least of the objective's gradient, by an LP."""
    (start, column), (values, entries) = program.tape.pattern, program.tape.jacobian(x)
    size, count, first = len(x), len(program.bodies), start[1]
    if not np.isfinite(entries).all():
        return None
    gradient = np.bincount(column[:first], entries[:first], size)
    scale = np.abs(gradient).max(initial=0.0) or 1.0
    of_rows, of_bounds = (
        _signs(values[1:], program.row_lower, program.row_upper),
        _signs(x, program.lower, program.upper),
    )
    # One row a variable, which holds the constraints' multipliers and what is left above and below.
    offsets, order = grouped(np.concatenate([column[first:], np.tile(np.arange(size), 2)]), size)
    unknown = np.concatenate([owners(start)[first:] - 1, count + np.arange(2 * size)])
    weight = np.concatenate([entries[first:], np.ones(size), -np.ones(size)])
    rows = Rows(
        offsets, unknown[order], weight[order], gradient / scale - of_bounds[1], gradient / scale - of_bounds[0]
    )
    lower, upper = np.append(of_rows[0], np.zeros(2 * size)), np.append(of_rows[1], np.full(2 * size, math.inf))
    highs = new_highs()
    if not load(highs, np.append(np.zeros(count), np.ones(2 * size)), lower, upper, rows):
        return None
    is_solved = optimise(highs, Clock(_SECONDS))[0] in (Status.kOptimal, Status.kModelEmpty)
    if not is_solved:
        return None
    found = scale * np.array(highs.getSolution().col_value)
    return found[:count] if found[count:].max(initial=0.0) <= _STATIONARY * max(scale, 1.0) else None
