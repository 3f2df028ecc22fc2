"""The optimality gap: how far below a solution's objective a bound may lie for it to count as optimal."""

from typing import NamedTuple

DEFAULT_RELATIVE, DEFAULT_ABSOLUTE = 1e-4, 1e-6
_FINEST = 1e-9  # relative, above the unit: a bound that is rounded outward never quite meets the optimum


class Gap(NamedTuple):
    """For a minimised objective, from which `constant` has been taken out. `unit` is its size, if that is below 1."""

    relative: float = 0.0
    absolute: float = 0.0
    constant: float = 0.0
    unit: float = 1.0

    def allowance(self, objective: float) -> float:
        finest = _FINEST * max(abs(objective), self.unit)
        return max(self.relative * abs(objective + self.constant), self.absolute, finest)

    def cutoff(self, objective: float) -> float:
        """The bound at which a search may stop. It leaves room for the rounding of a change of units."""
        return objective - 0.99 * self.allowance(objective)

    def is_closed(self, objective: float, bound: float, tolerance: float = 0.0) -> bool:
        """`tolerance` is that of the solver whose bound it is: no gap below it can be asked of that solver."""
        return objective - bound <= max(self.allowance(objective), tolerance * self.unit) < float("inf")


NO_GAP = Gap()
