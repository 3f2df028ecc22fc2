"""Ways round two faults of SCIP 10.0 that end in a false optimum."""

import numpy as np

from cutclient.libscip import expressions
from cutclient.libscip.lp import release_steep_cuts

_NEAR_A_POLE = 1e-8  # SCIP keeps 1e-9 away from one
_STEEPEST = 1e5  # the tangents that SCIP scales stay far below this, and those at a rounded 0 lie far above


def variables_at_poles(divisors: tuple[int, ...]) -> set[int]:
    """SCIP fixes a variable at the bound that helps everywhere, even if a logarithm or a quotient is undefined there.

    It then finds the rest infeasible, and calls its first solution optimal. A lock each way forbids that fixing. It
    also hinders presolve, so only these variables get one: those of an operand that may reach 0.
    """
    if not divisors:
        return set()
    ranges = _ranges(divisors)
    near = [each for each in divisors if ranges[each][0] <= _NEAR_A_POLE and ranges[each][1] >= -_NEAR_A_POLE]
    return {expressions.variable_of(part.pointer) for part in expressions.walk(near) if part.kind == "var"}


def _ranges(roots: tuple[int, ...]) -> dict[int, tuple[float, float]]:
    """By expression, over the model's own bounds."""
    from cutserver.model.dag import Vertex
    from cutserver.model.ranges import range_of, scaled

    ranges: dict[int, tuple[float, float]] = {}
    with np.errstate(all="ignore"):
        for part in expressions.walk(roots):
            operands = [ranges[child] for child in part.children]
            if part.kind == "var":
                span = expressions.original_bounds(expressions.variable_of(part.pointer))
            elif part.kind in ("val", "sum"):
                weights = tuple(expressions.weights_of(part))
                span = range_of(Vertex("sum", (), weights, expressions.number_of(part)), operands)
            elif part.kind == "prod":
                span = scaled(expressions.number_of(part), (1.0, 1.0))
                for operand in operands:
                    span = range_of(Vertex("product"), [span, operand])
            elif part.kind == "pow":
                span = range_of(Vertex("power", constant=expressions.number_of(part)), operands)
            else:
                span = range_of(Vertex(part.kind), operands) if operands else (-np.inf, np.inf)
            ranges[part.pointer] = span
    return ranges


class SteepRows:
    """SCIP takes the tangent of a square root where its argument is 0 but for rounding, and gets coefficients of 5e7.

    That row is valid. But its dual can have the wrong sign by less than the LP's tolerance and still, times 5e7, hide
    a large gain, so that the LP stops far from its optimum and SCIP takes that value for a bound. The degenerate LPs
    that our cuts make lead there readily. So the sides of such tangents are moved out of reach before any cut of ours
    joins them. They are only cuts: SCIP enforces the constraint with others, which it scales.
    """

    def __init__(self, scip: int) -> None:
        self._scip = scip
        self._seen: set[int] = set()

    def release(self) -> bool:
        """Returns whether the LP has changed."""
        return release_steep_cuts(self._scip, _STEEPEST, self._seen) > 0
