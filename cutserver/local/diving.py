"""NLP diving (Bonami and Gonçalves 2012): fix the integers that are nearest to whole, propagate, and solve again."""

from collections.abc import Iterator

import numpy as np

from cutserver.local.heuristic import Start, Tools
from cutserver.local.propagation import Box
from cutserver.runtime.arrays import Floats, Ints

_STAGES = 6  # each fixes many, since a solve for each integer would take too long
_WHOLE = 1e-3
_SHUFFLE = 0.05  # added at random to each distance, so that dives differ


def search(tools: Tools, start: Start) -> Iterator[Floats | None]:
    x, box = (yield from tools.relaxation(start)), start.box()
    for stages_left in range(_STAGES, 0, -1):
        yield None
        if x is None or (fixed := _fix(tools, box, *_choose(tools, x, box, stages_left))) is None:
            return
        if ((box := fixed)[0] == box[1])[tools.program.integer].all():
            yield from tools.nlp.solve(tools.rounded(x, *box), *start.box(), start.best_value)
            return
        x = yield from tools.nlp.relax(x, *box)


def _choose(tools: Tools, x: Floats, box: Box, stages_left: int) -> tuple[Ints, Floats]:
    """The integers to fix, in order, and their values. Rounding up decides most: in a choice it sets the rest to 0."""
    free = np.flatnonzero(tools.program.integer & (box[0] < box[1]))
    to_go = np.where(x[free] < box[0][free] + _WHOLE, 1.0, np.ceil(x[free] - _WHOLE) - x[free])
    order = free[np.argsort(to_go + _SHUFFLE * tools.random.random(len(free)))]
    if stages_left == 1 or np.abs(x[free].round() - x[free]).max(initial=0.0) < _WHOLE:
        return order, x.round()
    is_there = to_go < _WHOLE
    count = np.count_nonzero(is_there) + int(np.ceil((1 - to_go[~is_there]).sum() / stages_left))
    return order[:count], np.ceil(x - _WHOLE)


def _fix(tools: Tools, box: Box, variables: Ints, target: Floats) -> Box | None:
    """In batches that halve at a conflict. One that cannot have its target gets a neighbouring value."""
    batch, last_work = len(variables), tools.clock.work + tools.nlp.allowance
    while len(variables := variables[(box[0] < box[1])[variables]]):
        tools.clock.check()
        if tools.clock.work > last_work:
            return None
        first = variables[:batch]
        value = target[first].clip(box[0][first], box[1][first])
        if found := _propagated(tools, box, first, value):
            box, batch = found, 2 * len(first)
        elif len(first) > 1:
            batch = len(first) // 2
        elif found := _propagated(tools, box, first, np.where(value > box[0][first], value - 1, value + 1)):
            box = found
        else:
            return None
    return box


def _propagated(tools: Tools, box: Box, variables: Ints, value: Floats) -> Box | None:
    lower, upper = box[0].copy(), box[1].copy()
    lower[variables] = upper[variables] = value
    return tools.nlp.rows.tighten(lower, upper)
