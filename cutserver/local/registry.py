"""The primal heuristics. Each line of HEURISTICS becomes a worker of our solvers and of `strengthen`."""

from collections.abc import Callable

from cutserver.local import descent, rounding, undercover
from cutserver.local.heuristic import Heuristic, Tools

_FEW = 10  # variables; in a smaller box the corners are soon met anyway


def _share(
    continuous: float = 0.0, mixed: float = 0.0, binary: float = 0.0, box: float = 0.0, corners: float = 0.0
) -> Callable[[Tools], float]:
    """By the kind of program. `binary` is a polynomial in binaries, with at most linear rows. `box` has no rows, and
    `corners` is a larger polynomial without any."""

    def of(tools: Tools) -> float:
        program = tools.program
        is_binary = program.integer & (program.upper - program.lower == 1)
        if is_binary[program.lower < program.upper].all() and tools.tabu:
            return binary
        if program.bodies:
            return mixed if program.integer.any() else continuous
        return corners if len(program.lower) > _FEW and tools.tabu else box

    return of


HEURISTICS = {
    "given start": Heuristic(rounding.from_the_given_start, _share(continuous=1.0, mixed=1.0), is_once=True),
    "sub-NLP": Heuristic(rounding.sub_nlp, _share(continuous=0.5, mixed=0.5), needs_a_new_point=True),
    "rounding": Heuristic(rounding.round_and_solve, _share(mixed=0.3), needs_a_new_point=True),
    "Undercover": Heuristic(undercover.search, _share(continuous=0.15, mixed=0.45), needs_a_new_point=True),
    "multistart": Heuristic(rounding.multistart, _share(continuous=0.35, mixed=0.2)),
    "tabu search": Heuristic(descent.tabu_search, _share(binary=1.0, corners=0.5)),
    "descent": Heuristic(descent.descend, _share(box=0.5, corners=0.25), needs_a_new_point=True),
    "iterated local search": Heuristic(descent.shake_and_descend, _share(box=0.5, corners=0.25)),
}
