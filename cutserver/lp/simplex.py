"""One LP solve by HiGHS, with its work counted. A long one pauses, and turns to the interior-point method."""

from typing import Any, NamedTuple

from cutserver.lp.highs import UNFINISHED, Status, iterations_of, options, run_once
from cutserver.runtime import costs
from cutserver.runtime.clock import Clock
from cutserver.runtime.turns import Turns


class LpParameters(NamedTuple):
    worth_presolving: int = 2000  # rows of a first LP
    worth_the_interior: int = 10_000  # the same, from which the interior-point method is the quicker
    stall: float = 1.0  # simplex iterations a row, after which the interior-point method is tried
    least_stall: int = 4000  # iterations
    most_barriers: int = 100  # iterations of the interior-point method
    most_slices: int = 400  # of simplex iterations; an LP that takes more is cycling


LP = LpParameters()


def optimise(highs: Any, clock: Clock, is_first: bool) -> Turns[Any]:
    """Returns the status. An LP that `is_first` has no basis to start from."""
    rows, nonzeros = highs.getNumRow(), highs.getNumNz()
    stall = max(LP.stall * rows, LP.least_stall)

    def run() -> Any:
        status = run_once(highs, clock)
        clock.charge(costs.lp_run(rows, nonzeros, iterations_of(highs)))
        if barriers := iterations_of(highs, "ipm"):
            clock.charge(costs.lp_by_interior_point(rows, nonzeros, barriers))
        return status

    if is_first and rows > LP.worth_presolving:
        method = "ipx" if rows > LP.worth_the_interior else "simplex"
        with options(highs, presolve="on", solver=method, simplex_iteration_limit=int(stall)):
            if (status := run()) in (Status.kOptimal, Status.kUnbounded):
                return status
    done = 0
    for _ in range(LP.most_slices):
        if (status := run()) not in UNFINISHED:
            break
        if done <= stall < (done := done + iterations_of(highs)):
            with options(highs, presolve="on", solver="ipx", ipm_iteration_limit=LP.most_barriers):
                if (status := run()) == Status.kOptimal:
                    break
        yield None
    return status
