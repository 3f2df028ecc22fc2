"""The heuristics that fix the integers and solve the NLP that is left. They differ in where they start."""

from collections.abc import Iterator

import numpy as np

from cutserver.local.heuristic import Start, Tools
from cutserver.runtime.arrays import Floats


def from_the_given_start(tools: Tools, start: Start) -> Iterator[Floats | None]:
    if tools.program.start is not None:
        yield from _from(tools, start, tools.program.start)


def from_zero(tools: Tools, start: Start) -> Iterator[Floats | None]:
    """For a program whose first LP may be long in coming, and that has no start."""
    if tools.program.start is None:
        yield from _from(tools, start, np.zeros(len(tools.program.lower)))


def _from(tools: Tools, start: Start, x: Floats) -> Iterator[Floats | None]:
    box = tools.program.lower, tools.program.upper
    yield from tools.nlp.solve(tools.rounded(x, *box), *box, start.best_value)


def sub_nlp(tools: Tools, start: Start) -> Iterator[Floats | None]:
    """From a point whose integers are whole already, in a combination that no local solve has had."""
    if (
        start.is_promising and not tools.program.is_linear.all()
    ):  # It is near a solution, to which SLP would only creep.
        x, (lower, upper), whole = tools.rounded(start.point, *start.box()), start.box(), tools.program.integer
        if (end := (yield from tools.nlp.relax(x, np.where(whole, x, lower), np.where(whole, x, upper)))) is not None:
            yield end
            if tools.program.value_if_feasible(end) < np.inf:
                return
    if not tools.is_fractional(start.point) and not tools.nlp.has_tried(start.point):
        yield from tools.nlp.solve(tools.rounded(start.point, *start.box()), *start.box(), start.best_value)


def round_and_solve(tools: Tools, start: Start) -> Iterator[Floats | None]:
    yield from tools.nlp.solve(tools.rounded(start.point, *start.box()), *start.box(), start.best_value)


def multistart(tools: Tools, start: Start) -> Iterator[Floats | None]:
    """With the continuous variables anywhere, since a relaxation's points can all lie in one basin."""
    x = np.where(tools.program.integer, start.point, tools.anywhere_near(start.point, *start.box()))
    yield from round_and_solve(tools, start._replace(point=x))
