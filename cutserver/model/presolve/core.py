"""A program with only the core kinds of vertex, and without the logical constraints that its solver does not know."""

import math

from cutserver.errors import ModelError
from cutserver.model.dag import ONE, Linear, Vertex, combine
from cutserver.model.presolve.draft import Cases, Draft, negated
from cutserver.model.presolve.reformulation import Reformulation
from cutserver.model.program import TOLERANCE, OrderedSet, Program
from cutserver.model.ranges import scaled
from cutserver.model.tape import Tape


def to_core(
    program: Program, native: bool = False, margin: float = 0.0, places: list[int] | None = None
) -> tuple[Program, Tape | None]:
    """The program's own variables come first, and the tape gives the others' values from those.

    With `native`, SCIP keeps ordered sets and linear indicators. `places` is given each constraint's new place.
    """
    places = [] if places is None else places
    if not program.has_logic and all(_is_ready(vertex, program) for vertex in program.dag.vertices):
        places += range(len(program.bodies))
        return program, None
    draft = Draft(program, native)
    reformulation = Reformulation(program.dag, draft, margin)
    try:
        objective = reformulation.carry(program.objective)
        for body, least, most in zip(
            program.bodies, program.row_lower.tolist(), program.row_upper.tolist(), strict=True
        ):
            places.append(draft.require(reformulation.carry(body), least, most))
        for switch, value, body, least, most in program.indicators:
            on = {switch: 1.0} if value else negated({switch: 1.0})
            draft.require_if(on, reformulation.guarded(body, on), least, most)
    except RecursionError:
        raise ModelError("the model has if-then-else nested too deeply, beyond about 200 levels") from None
    for variable, lower, upper in program.semicontinuous:
        on = draft.binary(_is_in_use(draft, variable))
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
    if not vertex.has_pole:
        return (function := vertex.function) is None or function.slope is not None
    linear = program.dag.linear(vertex.operands[0])
    lower = upper = linear.pop(ONE, 0.0)
    for number, weight in linear.items():
        if number >= len(program.integer) or not (program.integer[number] and float(weight).is_integer()):
            return True
        low, high = scaled(weight, (program.lower[number], program.upper[number]))
        lower, upper = lower + low, upper + high
    return not lower <= 0 <= upper


def _is_in_use(draft: Draft, variable: int) -> Linear:
    size = draft.dag.apply("abs", [{variable: 1.0}])
    return draft.dag.apply("nonpositive", [combine((-1.0, size), constant=TOLERANCE)])


def _choose_a_window(draft: Draft, ordered_set: OrderedSet) -> None:
    """One binary variable for each run of neighbours that may be other than 0."""
    order, variables = ordered_set
    if len(variables) <= order:
        return
    cases = Cases(draft)
    windows = [cases.add(_is_in_use(draft, variable)) for variable in variables[:-order]] + [cases.add({ONE: 1.0})]
    draft.require(combine(*((1.0, window) for window in windows)), -math.inf, 1.0)
    for at, variable in enumerate(variables):
        covered = combine(*((1.0, window) for window in windows[max(at - order + 1, 0) : at + 1]))
        draft.require_if(negated(covered), {variable: 1.0}, 0.0, 0.0)
