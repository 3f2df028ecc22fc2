"""A program with only the core kinds of vertex, and without the logical constraints that its solver does not know."""

import math

from cutclient.errors import ModelError
from cutclient.model.dag import ONE, Vertex, combine
from cutclient.model.functions import CORE
from cutclient.model.program import OrderedSet, Program
from cutclient.model.ranges import scaled
from cutclient.model.rewriting.draft import Draft, negated
from cutclient.model.rewriting.operators import Operators, has_pole

_JUMPS = frozenset({"nonpositive", "zero", "floor", "raise"})


def has_jumps(program: Program) -> bool:
    """Whether `to_core` only relaxes it, at the places where a function jumps."""
    return any(vertex.kind in _JUMPS for vertex in program.dag.vertices)


def to_core(program: Program, native: bool = False, margin: float = 0.0) -> Program:
    """The program's own variables come first. With `native`, SCIP keeps ordered sets and linear indicators."""
    if not program.has_logic and all(_is_ready(vertex, program) for vertex in program.dag.vertices):
        return program
    draft = Draft(program, native)
    operators = Operators(program.dag, draft, margin)
    try:
        objective = operators.carry(program.objective)
        for body, least, most in zip(program.bodies, program.least.tolist(), program.most.tolist(), strict=True):
            draft.require(operators.carry(body), least, most)
        for switch, value, body, least, most in program.indicators:
            on = {switch: 1.0} if value else negated({switch: 1.0})
            draft.require_if(on, operators.guarded(body, on), least, most)
    except RecursionError:
        raise ModelError("the model has if-then-else nested too deeply, beyond about 200 levels") from None
    for variable, lower, upper in program.semicontinuous:
        on = draft.binary()
        draft.require_if(on, {variable: 1.0}, lower, upper)
        draft.require_if(negated(on), {variable: 1.0}, 0.0, 0.0)
    for ordered_set in program.ordered_sets:
        if native:
            draft.ordered_sets.append(ordered_set)
        else:
            _choose_a_window(draft, ordered_set)
    return draft.finish(objective)


def _is_ready(vertex: Vertex, program: Program) -> bool:
    """Whether it is of a core kind, and has no pole at a value that integers can take."""
    if not has_pole(vertex):
        return vertex.kind in CORE
    linear = program.dag.linear(vertex.operands[0])
    lower = upper = linear.pop(ONE, 0.0)
    for number, weight in linear.items():
        if number >= len(program.integer) or not (program.integer[number] and float(weight).is_integer()):
            return True
        low, high = scaled(weight, (program.lower[number], program.upper[number]))
        lower, upper = lower + low, upper + high
    return not lower <= 0 <= upper


def _choose_a_window(draft: Draft, ordered_set: OrderedSet) -> None:
    """One binary variable for each run of neighbours that may be other than 0."""
    order, variables = ordered_set
    windows = [draft.binary() for _ in range(len(variables) - order + 1)]
    if len(windows) < 2:
        return
    draft.require(combine(*((1.0, window) for window in windows)), -math.inf, 1.0)
    for at, variable in enumerate(variables):
        covered = combine(*((1.0, window) for window in windows[max(at - order + 1, 0) : at + 1]))
        draft.require_if(negated(covered), {variable: 1.0}, 0.0, 0.0)
