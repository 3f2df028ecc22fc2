"""The heuristics that fix enough variables to make the program linear, and solve the rest."""

from collections.abc import Iterator

import numpy as np

from cutserver.local.heuristic import Start, Tools
from cutserver.local.linearisation import MipLimits
from cutserver.runtime.arrays import Flags, Floats

_LIMITS = MipLimits(gap=1e-3, solutions=10, nodes=100)
_ALTERNATIONS = 12
_WORTH_A_TURN = 1e-4  # a relative gain


def search(tools: Tools, start: Start) -> Iterator[Floats | None]:
    """Undercover (Berthold and Gleixner 2014). Without integers, it only changes the start of a local solve."""
    cover, (lower, upper) = next(tools.nlp.covers.in_turn), start.box()
    if (found := _with_fixed(tools, tools.rounded(start.point, lower, upper), lower, upper, cover)) is not None:
        yield from tools.nlp.solve(found, lower, upper, start.best_value)


def alternate(tools: Tools, start: Start) -> Iterator[Floats | None]:
    """Fix each side of the products in turn (Haverly 1978; Audet and others 2004), from a relaxation's point."""
    covers, (lower, upper) = tools.nlp.covers.pair, start.box()
    x, value = start.point.clip(lower, upper), np.inf
    covers = covers[::-1] if tools.random.random() < 0.5 else covers
    # Somewhere on the way to the best, so that a relaxation that hardly moves gives new starts.
    if start.best is not None and not start.is_new:
        x = x + tools.random.random() * (start.best - x)
    for turn in range(_ALTERNATIONS):
        found = _with_fixed(tools, tools.rounded(x, lower, upper), lower, upper, covers[turn % 2])
        if found is None and turn:
            break
        if found is not None:
            yield (x := found)
            yield None
            before, value = value, tools.program.tape.values(x)[0]
            if not value < before - _WORTH_A_TURN * abs(value):
                break


def restrict(tools: Tools, start: Start) -> Iterator[Floats | None]:
    """Alternation from a solution of a pooling problem's restriction."""
    for x in tools.restriction.dive(tools.random) if tools.restriction else ():
        yield x
        if x is not None:
            yield from alternate(tools, start._replace(point=x, best=None))


def _with_fixed(tools: Tools, x: Floats, lower: Floats, upper: Floats, cover: Flags) -> Floats | None:
    linear, lower, upper = tools.nlp.linear, np.where(cover, x, lower), np.where(cover, x, upper)
    if (tools.program.integer & (lower < upper)).any():
        return linear.solve_mip(linear.expand(x), lower, upper, _LIMITS)
    found = linear.solve_lp(linear.expand(x), lower, upper)
    return found and found[0]
