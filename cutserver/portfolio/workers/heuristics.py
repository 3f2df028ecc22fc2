"""The primal heuristics of cutserver.local as workers. A turn is at most one search."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

from cutserver.local.heuristic import Start, Tools
from cutserver.portfolio.state import SharedState
from cutserver.portfolio.view import View
from cutserver.portfolio.worker import PASS, Role, Steps, Worker
from cutserver.runtime import costs
from cutserver.runtime.arrays import Floats

Search = Callable[[Tools, Start], Iterator[Floats | None]]

_FOR_A_FIRST_POINT = 2e-3  # deterministic seconds a variable. A search from nowhere would delay the first LP
_FOR_A_GIVEN_POINT = 0.02  # deterministic seconds in which the heuristics have it, before points at random


def once(search: Search) -> Callable[[View], Steps]:
    return lambda view: _search(search, view, is_new=True)


def until_a_solution(search: Search) -> Callable[[View], Steps]:
    """Once, unless another is first."""

    def run(view: View) -> Steps:
        with closing(_search(search, view, is_new=True)) as steps:
            yield from itertools.takewhile(lambda _: not view.state.best, steps)

    return run


def again(search: Search) -> Callable[[View], Steps]:
    return partial(_repeat, search, False)


def at_each_point(search: Search) -> Callable[[View], Steps]:
    """Of a relaxation."""
    return partial(_repeat, search, True)


def _repeat(search: Search, needs_a_new_point: bool, view: View) -> Steps:
    state, seen = view.state, None
    while state.hint is state.first_hint and state.clock.work < _FOR_A_FIRST_POINT * len(view.program.lower):
        yield PASS
    while True:
        is_new, seen = state.hint is not seen, state.hint
        if is_new or not needs_a_new_point:
            yield from _search(search, view, is_new)
        yield PASS


def _search(search: Search, view: View, is_new: bool) -> Steps:
    yield from offer_all(search(view.state.tools, view.start(is_new)), view)


def offer_all(points: Iterator[Floats | None], view: View) -> Steps:
    """One that pauses twice with no work between is waiting for another."""
    clock, resumed_at = view.state.clock, None
    for x in points:
        if x is None:
            yield PASS if clock.work == resumed_at else None
            resumed_at = clock.work
        else:
            view.offer(x)


def _wander(state: SharedState) -> Steps:
    """Where there is no tree, points at random round the given one take the place of its relaxations'."""
    view, own = View(state, state.presolver.core, "wandering"), None
    while True:
        if state.hint is not own:
            start, until = view.start(is_new=False), state.clock.work + _FOR_A_GIVEN_POINT
            while state.clock.work < until:
                yield PASS
        else:
            step = state.tools.anywhere_near(start.point, *start.box()) - start.point
            view.suggest(start.point + state.tools.random.random() * step)
        own = state.hint
        state.clock.charge(costs.CUT_CALL)
        yield PASS


WANDERING = Worker("wandering", Role(0.02, discouragement=0.05), _wander)
