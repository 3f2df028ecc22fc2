"""Undercover (Berthold and Gleixner 2014): fix enough variables to make the program linear, and solve the rest."""

from collections.abc import Iterator

from cutserver.arrays import Floats
from cutserver.local.heuristic import Start, Tools


def search(tools: Tools, start: Start) -> Iterator[Floats]:
    """It is the best way to whole integers. Without any, it only changes the start of a local solve."""
    slp, (lower, upper) = tools.nlp.slp, start.box()
    slp.covers.reverse()  # The two take turns.
    found = slp.with_a_cover_fixed(tools.rounded(start.point, lower, upper), lower, upper, slp.covers[0])
    if found is not None:
        yield from tools.nlp.solve(tools.program.rounded(found), lower, upper, start.best_value)
