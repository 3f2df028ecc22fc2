"""The heuristics that fix the integers and solve the NLP that is left. They differ in where they start."""

from collections.abc import Iterator

import numpy as np

from cutserver.arrays import Floats
from cutserver.local.heuristic import Start, Tools


def from_the_given_start(tools: Tools, start: Start) -> Iterator[Floats]:
    """Without one, a large continuous program starts from 0, since its first LP may be long in coming."""
    program, box = tools.program, (tools.program.lower, tools.program.upper)
    if program.start is not None or (program.is_large and not program.integer.any()):
        x = np.zeros(len(program.lower)) if program.start is None else program.start
        yield from tools.nlp.solve(tools.rounded(x, *box), *box, start.best_value)


def sub_nlp(tools: Tools, start: Start) -> Iterator[Floats]:
    """From a point whose integers are whole already, in a combination that no local solve has had."""
    if not tools.is_fractional(start.point) and not tools.nlp.has_tried(start.point):
        yield from tools.nlp.solve(tools.rounded(start.point, *start.box()), *start.box(), start.best_value)


def round_and_solve(tools: Tools, start: Start) -> Iterator[Floats]:
    yield from tools.nlp.solve(tools.rounded(start.point, *start.box()), *start.box(), start.best_value)


def multistart(tools: Tools, start: Start) -> Iterator[Floats]:
    """With the continuous variables anywhere, since a relaxation's points can all lie in one basin."""
    x = np.where(tools.program.integer, start.point, tools.anywhere_near(start.point, *start.box()))
    yield from round_and_solve(tools, start._replace(point=x))
