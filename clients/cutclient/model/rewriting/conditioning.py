"""Exact changes that keep a solver's tolerances from changing the answer."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from cutclient.model.dag import ONE
from cutclient.model.program import TOLERANCE, Program
from cutclient.model.rewriting.units import FAINT, rescale_monomials
from cutserver.arrays import Floats

_COARSE = 1e4  # from here, a relative tolerance on a side is no longer far below one unit
_WIDE = 1e3  # a variable that stays below this cannot make up for a faint coefficient


def condition(program: Program, keep_units: bool = False) -> tuple[Program, Floats]:
    """The program, and the unit in which it measures each variable."""
    program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
    lower, upper, integer = program.lower, program.upper, program.integer
    lower[integer], upper[integer] = np.ceil(lower[integer] - TOLERANCE), np.floor(upper[integer] + TOLERANCE)
    program = _divide_whole_rows(program)
    if keep_units:
        return program, np.ones(len(lower))
    program, of_monomials = rescale_monomials(program)
    program, of_linear = _rescale(program)
    unit = of_monomials * of_linear
    if program.start is not None and len(program.start) == len(unit):
        program.start = program.start / unit
    return program, unit


def is_contradictory(program: Program) -> bool:
    """Whether some variable's bounds or some constraint's sides cross."""
    lower, upper = np.concatenate([program.lower, program.least]), np.concatenate([program.upper, program.most])
    crossed = lower - upper > 2 * TOLERANCE * np.where(np.isfinite(upper), np.abs(upper), 0.0).clip(1.0, None)
    exact = np.concatenate([program.integer, program.in_integers]) & (lower - upper > 0.5)
    return bool((crossed | exact | (lower == math.inf) | (upper == -math.inf)).any())


def _divide_whole_rows(program: Program) -> Program:
    """Divide a large row of whole numbers over integers by their common divisor, and round its sides."""
    sides = np.abs(np.stack([program.least, program.most]))
    large = (np.isfinite(sides) & (sides >= _COARSE)).any(axis=0)
    if not (large.any() and program.integer.any()):
        return program
    bodies, least, most = program.bodies.copy(), program.least.copy(), program.most.copy()
    for row in np.flatnonzero(large & program.in_integers).tolist():
        linear = program.dag.linear(bodies[row])
        constant = linear.pop(ONE, 0.0)
        if linear and all(float(weight).is_integer() for weight in linear.values()):
            divisor = math.gcd(*map(int, linear.values()))
            bodies[row] = program.dag.sum({variable: weight / divisor for variable, weight in linear.items()})
            least[row] = np.ceil(np.ceil(least[row] - constant - TOLERANCE) / divisor)
            most[row] = np.floor(np.floor(most[row] - constant + TOLERANCE) / divisor)
    return replace(program, bodies=bodies, least=least, most=most)


def _rescale(program: Program) -> tuple[Program, Floats]:
    """Measure in a larger unit each wide variable that has a faint coefficient and appears only linearly."""
    dag, roots, unit = program.dag, [program.objective, *program.bodies], np.ones(len(program.lower))
    wide = (np.maximum(-program.lower, program.upper) > _WIDE) & ~program.integer
    if not wide.any() or all(abs(weight) >= FAINT for root in roots for weight in dag.vertices[root].weights):
        return program, unit
    weights = defaultdict(list)
    for root in set(roots):
        for number, weight in dag.linear(root).items():
            if 0 <= number < dag.variables and wide[number]:
                weights[number].append(abs(weight))
    uses, as_root = dag.uses(program.roots), Counter(roots)
    shared = {number for root in roots if uses[root] > as_root[root] for number in dag.linear(root)}
    for variable, own in weights.items():
        if min(own) < FAINT and uses[variable] == len(own) and variable not in shared:
            reach = max(-program.lower[variable], program.upper[variable])
            unit[variable] = 2.0 ** round(math.log2(min(1.0 / math.sqrt(min(own)) / math.sqrt(max(own)), reach)))

    def rescaled(root: int) -> int:
        linear = dag.linear(root)
        return dag.sum({n: w * float(unit[n]) if 0 <= n < dag.variables else w for n, w in linear.items()})

    objective, *bodies = map(rescaled, roots)
    return replace(
        program, objective=objective, bodies=bodies, lower=program.lower / unit, upper=program.upper / unit
    ), unit
