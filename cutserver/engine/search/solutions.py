"""The best solution of one call, and the heuristics that look for a better one."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from cutserver import costs
from cutserver.arrays import Floats, owners
from cutserver.context.call import Call
from cutserver.local.heuristic import Start, Tools
from cutserver.local.registry import HEURISTICS
from cutserver.model.lifting.unlifted import Unlifted
from cutserver.model.presolve.presolver import Postsolve
from cutserver.rows import activity

_SUMMING = 1e-15  # relative: what evaluating a row or a term can lose to rounding
_FARTHEST = 1e9  # of a starting value
_SHUFFLE = 0.01  # deterministic seconds of noise on each heuristic's account, so that short calls differ
_LEAST_CHARGE = 1e-3  # for a search
_PATIENCE = {True: 40, False: 200}  # searches in a row without a gain, by whether there is a solution


class Solutions:
    def __init__(self, call: Call, unlifted: Unlifted, core: Postsolve, violation: Callable[[Floats], float]) -> None:
        """`core` is the presolved form of the unlifted program, and `violation` measures a point's terms."""
        self._call, self._unlifted, self._core, self._violation = call, unlifted, core, violation
        self.best: Floats | None = None  # one value a column
        self.value = math.inf
        self.hint: Floats | None = None  # one value a column: a point that no heuristic has started from
        self.is_promising = False

    def offer_columns(self, point: Floats) -> bool:
        """Only the variables' values are read."""
        return self.offer(point[self._unlifted.variables])

    def offer(self, x: Floats) -> bool:
        """A point of the unlifted program."""
        return self._offer_inner(self._core.inward(x))

    def polish(self, x: Floats) -> None:
        """By a local solve."""
        tools, box = self._tools, self._box
        for better in tools.nlp.solve(tools.rounded(self._core.inward(x), *box), *box, self._inner_value):
            self._offer_inner(better)

    def searches(self, seed: int) -> Iterator[None]:
        """The heuristic that is furthest behind its share goes next, until many in a row have failed."""
        tools, clock, failures = self._tools, self._call.clock, 0
        tools.random = np.random.default_rng(seed)
        shares = {name: share for name, each in HEURISTICS.items() if (share := each.share(tools))}
        spent = dict(zip(shares, tools.random.exponential(_SHUFFLE, len(shares)), strict=True))
        point, unseen = self._inner(self._call.box.point), set(shares)
        while spent and failures < _PATIENCE[self.best is not None]:
            if self.hint is not None:
                point, unseen, self.hint = self._inner(self.hint), set(shares), None
            name = min(spent, key=lambda each: spent[each] / shares[each])
            began, value, is_new = clock.work, self.value, name in unseen
            unseen.discard(name)
            best = None if self.best is None else self._inner(self.best)
            start = Start(point, lambda: self._box, is_new and self.is_promising, best, self._inner_value)
            if HEURISTICS[name].needs_a_new_point and not is_new:
                start = start._replace(point=self._another(point))
            for x in HEURISTICS[name].search(tools, start):
                if x is not None:
                    self._offer_inner(x)
                paused = clock.work
                yield
                began += clock.work - paused
            clock.charge(max(_LEAST_CHARGE - (clock.work - began), 0.0))
            spent[name] += max(clock.work - began, _SHUFFLE)
            failures = 0 if self.value < value - 1e-6 * abs(self.value) else failures + 1
            if HEURISTICS[name].is_once:
                del spent[name]
            yield

    @cached_property
    def _tools(self) -> Tools:
        self._call.clock.charge(costs.setting_up_heuristics(len(self._core.program.dag.vertices)))
        return Tools(self._core.program, self._call.clock)

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        box, variables = self._call.box, self._unlifted.variables
        return self._core.inward_box((box.lower[variables], box.upper[variables]))

    @property
    def _inner_value(self) -> float:
        return self._core.objective_units.inward(self.value)

    def _inner(self, point: Floats) -> Floats:
        return self._core.inward(point[self._unlifted.variables].clip(-_FARTHEST, _FARTHEST)).clip(*self._box)

    def _another(self, point: Floats) -> Floats:
        """In place of a tree's next point."""
        tools = self._tools
        return point + tools.random.random() * (tools.anywhere_near(point, *self._box) - point)

    def _offer_inner(self, x: Floats) -> bool:
        """It must hold in the presolved program, whose rows are scaled, and in the node as it was sent."""
        program, tolerance = self._core.program, self._call.options.feasibility_tolerance
        x = program.rounded(x.clip(*self._box))
        if not program.value_if_feasible(x, 0.9 * tolerance) < self._inner_value:
            return False
        point, problem = self._unlifted.complete(self._core.outward(x)), self._call.structure.problem
        value = float(problem.objective @ point) if len(problem.objective) else 0.0
        if not (value < self.value and (np.abs(point) < 1e19).all() and self._holds(point, tolerance)):
            return False
        self.best, self.value = point, value
        return True

    def _holds(self, point: Floats, tolerance: float) -> bool:
        problem, node, rows = self._call.structure.problem, self._call.node, self._call.rows.rows

        def is_within(values: Floats, lower: Floats | None, upper: Floats | None, noise: Floats | float = 0.0) -> bool:
            nearest = np.clip(values, -math.inf if lower is None else lower, math.inf if upper is None else upper)
            return bool((np.abs(values - nearest) <= tolerance * np.abs(nearest).clip(1.0, 1e19) + noise).all())

        sizes = np.bincount(owners(rows.start), np.abs(rows.coefficient * point[rows.column]), len(rows.lower))
        whole = point[problem.integer]
        return (
            is_within(point, problem.lower, problem.upper)
            and is_within(point, node.lower, node.upper)
            and is_within(activity(rows, point), rows.lower, rows.upper, _SUMMING * sizes.astype(float))
            and bool((whole == whole.round()).all())
            and self._violation(point) <= tolerance + _SUMMING * np.abs(point).max(initial=0.0)
        )
