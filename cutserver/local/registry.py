"""The primal heuristics. Each line of HEURISTICS becomes a worker of our solvers and of `strengthen`."""

from collections.abc import Callable

from cutserver.local import descent, diving, neighbourhoods, padm, pump, rounding, undercover
from cutserver.local.heuristic import Heuristic, Tools

_FEW = 10  # variables; in a smaller box the corners are soon met anyway


def _share(**shares: float) -> Callable[[Tools], float]:
    return lambda tools: shares.get(_kind(tools), 0.0)


def _kind(tools: Tools) -> str:
    """`binary` is a polynomial in binaries, with at most linear rows. `box` has no rows, and `corners` is a larger
    polynomial without any. Any other program with rows is `continuous` or `mixed`. Most have a large kind too."""
    program = tools.program
    is_binary = program.integer & (program.upper - program.lower == 1)
    if is_binary[program.lower < program.upper].all() and tools.tabu:
        return "large_binary" if program.is_large and program.bodies else "binary"
    if program.bodies:
        return "large_" * program.is_large + ("mixed" if program.integer.any() else "continuous")
    if program.is_large and not program.integer.any():
        return "large_box"
    return "corners" if len(program.lower) > _FEW and tools.tabu else "box"


HEURISTICS = {
    "given start": Heuristic(
        rounding.from_the_given_start,
        _share(continuous=1.0, mixed=1.0, large_continuous=1.0, large_box=1.0, large_mixed=0.2),
        is_once=True,
    ),
    "alternation": Heuristic(undercover.alternate, _share(large_continuous=0.3), needs_a_first_point=True),
    "pooling restriction": Heuristic(
        undercover.restrict, lambda tools: float(_kind(tools) == "large_continuous" and bool(tools.restriction))
    ),
    "sub-NLP": Heuristic(
        rounding.sub_nlp,
        _share(continuous=0.5, mixed=0.5, large_continuous=0.3, large_mixed=0.2),
        needs_a_new_point=True,
    ),
    "rounding": Heuristic(rounding.round_and_solve, _share(mixed=0.3, large_mixed=0.05), needs_a_new_point=True),
    "Undercover": Heuristic(
        undercover.search, _share(continuous=0.15, mixed=0.45, large_mixed=0.1), needs_a_new_point=True
    ),
    "multistart": Heuristic(
        rounding.multistart, _share(continuous=0.35, mixed=0.2, large_continuous=0.2), needs_a_first_point=True
    ),
    "PADM": Heuristic(padm.search, _share(mixed=0.2, large_mixed=0.3), needs_a_first_point=True),
    "feasibility pump": Heuristic(pump.search, _share(large_mixed=0.4, large_binary=0.2), needs_a_first_point=True),
    "first feasibility pump": Heuristic(pump.until_a_solution, _share(mixed=0.15), needs_a_new_point=True),
    "diving": Heuristic(diving.search, _share(large_mixed=0.3)),
    "neighbourhood search": Heuristic(neighbourhoods.search, _share(large_mixed=0.7, large_binary=0.2)),
    "tabu search": Heuristic(descent.tabu_search, _share(binary=1.0, large_binary=1.0, large_box=0.3, corners=0.5)),
    "descent": Heuristic(descent.descend, _share(box=0.5, corners=0.1, large_box=0.25), needs_a_new_point=True),
    "iterated local search": Heuristic(descent.shake_and_descend, _share(box=0.5, corners=0.1, large_box=0.25)),
}
