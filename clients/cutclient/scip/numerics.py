"""When SCIP's answer cannot be taken at its word, because of its tolerances."""

import numpy as np

from cutserver.arrays import Floats
from cutserver.model.program import Program
from cutserver.model.ranges import ranges_of
from cutserver.model.tape import Tape

RESOLUTION = 2e-6  # no smaller gap can be asked of SCIP, which holds the objective's constraint only within 1e-6
_DROPPED = 1e-9  # SCIP takes a smaller entry of a linear row for 0, and keeps this far from a pole
_IGNORED = 1e-7  # its LP takes a smaller cost for 0
_MATTERS = 1e-6  # a change of this size in a row or in the objective
_FAR = 1e12  # out here, a logarithm or a root is too flat for SCIP to see that it still rises
_AMPLIFYING = 1e6  # a weight that makes a term matter whose values lie within SCIP's tolerances
_HUGE = 1e15  # SCIP does not compute with larger numbers, and stops at such a solution of a model that it cannot bound


def beyond_scip(program: Program) -> str | None:
    """Why SCIP would solve another model than this one."""
    dag, faint = program.dag, []
    rows = [(body, _DROPPED) for body, is_linear in zip(program.bodies, program.is_linear, strict=True) if is_linear]
    for root, least in ((program.objective, _IGNORED), *rows):
        vertex = dag.vertices[root]
        for number, weight in zip(vertex.operands, vertex.weights, strict=False):
            if abs(weight) >= _HUGE:
                return f"the coefficient {weight:g} is too large for SCIP"
            if abs(weight) <= least:
                faint.append((number, weight))
    for number, vertex in enumerate(dag.vertices):  # The sums within curved rows become rows of its LP too.
        if (function := vertex.function) and not function.is_in_scip:
            return f"SCIP does not know {vertex.kind}"
        if vertex.weights and not program.is_affine(number):
            faint += [each for each in zip(vertex.operands, vertex.weights, strict=True) if abs(each[1]) <= _DROPPED]
    operands = _divisors(program)
    amplified = _amplified(program)
    if not (faint or operands or amplified):
        return None
    ranges = ranges_of(program)
    for number, weight in amplified:
        lower, upper = ranges[number]
        if 0 < upper - lower < _MATTERS or 0 < max(lower, -upper) < _DROPPED:
            return f"the coefficient {weight:g} stands on a term whose values are too small for SCIP"
    for number, weight in faint:
        if abs(weight) * max(map(abs, ranges[number])) > _MATTERS:
            return f"the coefficient {weight:g} is too small for SCIP"
    for operand in operands:
        if 0 < max(map(abs, ranges[operand])) < 1e3 * _DROPPED:
            return "a logarithm or a divisor has its whole range nearer to 0 than SCIP goes"
    return None


def _amplified(program: Program) -> list[tuple[int, float]]:
    """Each term with a very large weight, and each factor of such a term, with that weight."""
    vertices, found = program.dag.vertices, {}
    waiting = [
        term
        for number in program.dag.uses(program.roots)
        for term in zip(vertices[number].operands, vertices[number].weights, strict=False)
        if abs(term[1]) >= _AMPLIFYING
    ]
    while waiting:
        number, weight = waiting.pop()
        if number not in found and vertices[number].kind == "product":
            waiting += [(factor, weight) for factor in vertices[number].operands]
        found[number] = weight
    return list(found.items())


def _divisors(program: Program) -> list[int]:
    """The operands of logarithms and negative powers."""
    return [vertex.operands[0] for vertex in program.dag.vertices if vertex.has_pole]


class Doubts:
    """Beside some solutions, SCIP's bound cannot be believed."""

    def __init__(self, program: Program) -> None:
        self._program, self._divisors = program, Tape(program.dag, _divisors(program))

    def about(self, x: Floats) -> str | None:
        if (np.abs(self._divisors.values(x)) <= 10 * _DROPPED).any():
            return "SCIP's solution stands as near to a pole as SCIP goes, and better ones may lie beyond"
        is_far = (np.abs(x) > _FAR) & np.isinf(np.where(x > 0, self._program.upper, self._program.lower))
        is_huge = is_far.any() or abs(self._program.tape.values(x)[0]) > _HUGE
        return "SCIP's solution is as large as SCIP goes, and better ones may lie beyond" if is_huge else None
