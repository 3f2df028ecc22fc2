"""A model as a minimisation over a graph, and the check of a solution against it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutclient.errors import ModelError
from cutclient.model.dag import ONE, Dag, Linear
from cutclient.model.tape import Tape
from cutserver.arrays import INFINITE, Flags, Floats

TOLERANCE = 1e-6  # absolute; relative to the side, above 1, for linear constraints. SCIP's convention.
REPORTED_TOLERANCE = 1e-5  # no solution is reported that violates the model by more
_SUMMING = 1e-14  # relative: what adding up a row of integers can lose to rounding


class OrderedSet(NamedTuple):
    """At most `order` of the variables are other than 0, and those are neighbours."""

    order: int
    variables: tuple[int, ...]


class Indicator(NamedTuple):
    """Where the binary variable `switch` has this value, vertex `body` lies within its sides."""

    switch: int
    value: bool
    body: int
    least: float
    most: float


class SemiContinuous(NamedTuple):
    """The variable is 0 or within these bounds. Its bounds in the program cover both."""

    variable: int
    lower: float
    upper: float


@dataclass(eq=False)
class Program:
    """Minimise vertex `objective`, which is `sense` times the model's, with each of `bodies` within its sides."""

    names: list[str]
    lower: Floats
    upper: Floats
    integer: Flags
    dag: Dag
    objective: int
    sense: float
    bodies: list[int]
    least: Floats
    most: Floats
    ordered_sets: list[OrderedSet] = field(default_factory=list)
    indicators: list[Indicator] = field(default_factory=list)
    semicontinuous: list[SemiContinuous] = field(default_factory=list)
    start: Floats | None = None  # a point that the model's author suggests
    folded: list[tuple[int, int]] = field(default_factory=list)  # a variable, and the vertex that gives its value

    @property
    def roots(self) -> list[int]:
        """Every vertex that the objective or a constraint of any kind names."""
        roots = [self.objective, *self.bodies]
        roots += [vertex for each in self.indicators for vertex in (each.switch, each.body)]
        roots += [variable for each in self.ordered_sets for variable in each.variables]
        return roots + [each.variable for each in self.semicontinuous]

    @property
    def has_logic(self) -> bool:
        return bool(self.ordered_sets or self.indicators or self.semicontinuous)

    def checked(self) -> "Program":
        """The program itself, unless it holds a number that no solver can take."""
        numbers = [weight for vertex in self.dag.vertices for weight in vertex.weights]
        numbers += [vertex.constant for vertex in self.dag.vertices]
        for at in np.flatnonzero(~(np.abs(numbers) < INFINITE))[:1]:
            raise ModelError(f"the model has the coefficient {numbers[at]:g}; solvers read 1e20 and beyond as infinite")
        return self

    @cached_property
    def tape(self) -> Tape:
        """The objective, then the bodies."""
        return Tape(self.dag, [self.objective, *self.bodies])

    @cached_property
    def is_linear(self) -> Flags:
        """By constraint."""
        return np.array([self.is_affine(body) for body in self.bodies], bool)

    def is_affine(self, number: int) -> bool:
        vertex = self.dag.vertices[number]
        if vertex.kind == "sum":
            return not vertex.operands or vertex.operands[-1] < self.dag.variables
        return vertex.kind == "variable"

    @cached_property
    def in_integers(self) -> Flags:
        """By constraint: whether it is linear and holds integer variables only."""
        flags, whole = self.is_linear.copy(), self.integer.tolist()
        for row in np.flatnonzero(flags).tolist():
            flags[row] = all(whole[number] for number in self.dag.linear(self.bodies[row]) if number != ONE)
        return flags

    @cached_property
    def _scale(self) -> Floats:
        """What each side's violation is divided by. Integers can meet a row exactly, so they get no relative slack."""
        sides = np.abs(np.stack([self.least, self.most]))
        sides = np.where(np.isfinite(sides), sides, 1.0) * np.where(self.in_integers, _SUMMING / TOLERANCE, 1.0)
        return np.where(self.is_linear, np.maximum(sides, 1.0), 1.0)

    def assess(self, x: Floats) -> tuple[float, float]:
        """The objective at x, and the largest violation of a constraint, a bound or integrality.

        The integers are rounded first: behind a big M, a binary that is nearly 0 can let a whole flow through.
        """
        given, x = x, self.rounded(x)
        values = self.tape.values(x)
        if not (np.isfinite(values).all() and np.isfinite(x).all()):
            return math.inf, math.inf
        violations = (
            self.row_violations(values[1:]),
            np.maximum(self.lower - x, x - self.upper) / np.where(self.integer, 1.0, np.maximum(np.abs(x), 1.0)),
            np.abs(given - x),
            self._logical_violations(x) if self.has_logic else [],
        )
        return float(values[0]), float(np.concatenate(violations).max(initial=0.0))

    def rounded(self, x: Floats) -> Floats:
        return np.where(self.integer, x.round(), x) + 0.0

    def row_violations(self, bodies: Floats) -> Floats:
        """By constraint, given its body's value. Negative where it has slack."""
        return np.maximum((self.least - bodies) / self._scale[0], (bodies - self.most) / self._scale[1])

    @cached_property
    def _indicator_tape(self) -> Tape:
        return Tape(self.dag, [each.body for each in self.indicators])

    def _logical_violations(self, x: Floats) -> list[float]:
        found = []
        for each, value in zip(self.indicators, self._indicator_tape.values(x), strict=True):
            if round(x[each.switch]) == each.value:
                beyond = max(each.least - value, value - each.most) if math.isfinite(value) else math.inf
                found.append(beyond / (max(abs(value), 1.0) if self.is_affine(each.body) else 1.0))
        for order, variables in self.ordered_sets:
            size = np.abs(x[list(variables)])
            if len(size) > order:
                first = int(np.convolve(size, np.ones(order), "valid").argmax())
                found.append(np.delete(size, slice(first, first + order)).max())
        for variable, lower, upper in self.semicontinuous:
            value = x[variable]
            found.append(min(abs(value), max(lower - value, value - upper) / max(abs(value), 1.0)))
        return found

    def restore(self, x: Floats) -> Floats:
        """The point with the values of the variables that have been folded away."""
        if not self.folded:
            return x.copy()
        sums, terms, tape = self._restoring
        value = {ONE: 1.0, **dict(zip(terms, tape.values(x).tolist(), strict=True))}
        x = x.copy()
        for variable, linear in sums:
            x[variable] = value[variable] = sum([weight * value[number] for number, weight in linear.items()])
        return x

    @cached_property
    def _restoring(self) -> tuple[list[tuple[int, Linear]], list[int], Tape]:
        """Each folded variable's sum, which holds only those before it here; and all the sums' terms."""
        sums = [(variable, self.dag.linear(vertex)) for variable, vertex in reversed(self.folded)]
        terms = sorted({number for _, linear in sums for number in linear} - {ONE})
        return sums, terms, Tape(self.dag, terms)
