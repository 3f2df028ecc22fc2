"""When to look for solutions, and how. Effort is counted, not timed, so that a solve repeats exactly."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cutclient.clock import Clock
from cutclient.gap import NO_GAP, Gap
from cutclient.model.program import Program
from cutclient.model.rays import is_improving_ray
from cutclient.primal.flips import Flips
from cutclient.primal.incumbent import Incumbent
from cutclient.primal.linearised import Linearised
from cutclient.primal.smooth import descend
from cutserver.arrays import Floats

_DENSE_WORK = 60**2 * 150  # variables squared times constraints, up to which SLSQP's dense steps are quick
_SHARE_WITH, _SHARE_WITHOUT = 0.1, 0.4  # of the tree's work, with and without an incumbent
_EVALUATIONS_PER_LP, _SECONDS_PER_LP = 4, 2e-3
_ALWAYS_CREEPS = 4  # times in a row; then successive LPs get only one turn in eight
_AXES_TO_TRY = 8  # as rays
_FEW = 10  # variables; in a smaller box the corners are soon met anyway
_STUCK = 2  # failures in a row; then every other start is random, since LP points can all lie in one basin


class _Schedule(NamedTuple):
    """The first `turns` of every `period` turns."""

    turns: int
    period: int

    def is_due(self, turn: int) -> bool:
        return turn % self.period < self.turns


_COVER_FOR_INTEGERS = _Schedule(2, 4)  # two in a row, so that each of the two covers is used
_COVER_FOR_VARIETY = _Schedule(1, 5)
_FROM_THE_RELAXATION = _Schedule(1, 2)  # while stuck; the other turns start at random
_FROM_THE_INCUMBENT = _Schedule(1, 2)  # without constraints, where shaking it is cheap
_AT_THE_CORNERS = _Schedule(1, 3)
_LPS_THOUGH_THEY_CREEP = _Schedule(1, 8)
_SLSQP_THOUGH_LPS_ENDED = _Schedule(1, 4)


class PrimalSearch:
    def __init__(self, program: Program, clock: Clock, gap: Gap = NO_GAP) -> None:
        self._program, self._clock = program, clock
        self.incumbent = Incumbent(program, gap)
        self._linearised = Linearised(program, clock)
        self._random = np.random.default_rng(0)
        self._evaluations = self._turn = self.failures = self._creeps = 0
        self._tried: set[bytes] = set()
        self._size, self._flipping = len(program.lower), 0.0

    @property
    def work(self) -> float:
        """So far, counted, in seconds of a typical core."""
        entries = len(self._program.tape.pattern[1])
        return (
            self._flipping
            + self._linearised.solves * (6e-4 + 2e-6 * entries)
            + self._evaluations * (2e-4 + 1e-6 * entries)
        )

    def consider(self, point: Floats, lower: Floats, upper: Floats, tree_work: int) -> None:
        """Search from a node's point if the search has had less than its share, given the LPs of the tree.

        A point whose integers are whole, in a combination that no local solve has had, gets a larger share.
        """
        whole = point[: self._size][self._program.integer]
        is_whole = len(whole) and np.abs(whole - whole.round()).max() < 1e-6
        boost = 3 if is_whole and (whole.round() + 0.0).tobytes() not in self._tried else 1
        share = (_SHARE_WITHOUT if self.incumbent.x is None else _SHARE_WITH) * (boost * tree_work)
        spent = self._linearised.solves + self._evaluations / _EVALUATIONS_PER_LP + self._flipping / _SECONDS_PER_LP
        if spent <= share / (1 + 0.05 * min(self.failures, 60)):
            self.improve(point, lower, upper)

    def improve(self, point: Floats, lower: Floats, upper: Floats, must_start_here: bool = False) -> None:
        """Search from a relaxation's point, within global bounds. Each call takes the next method in turn."""
        program, size, before = self._program, self._size, self.incumbent.cutoff
        lower, upper = lower[:size], upper[:size]
        x = np.clip(point[:size], lower, upper)
        self._turn += 1
        if self._turn == 1 and program.bodies and program.start is not None and len(program.start) == size:
            start = np.where(program.integer, program.start.round(), program.start)
            self.polish(start.clip(program.lower, program.upper), program.lower, program.upper)
        if self._flips and (program.bodies or self._flips_suit_the_box()):
            self._flip(self._flips, x, must_start_here)
        elif not program.bodies:
            self._unconstrained(x, lower, upper, must_start_here)
        else:
            rounded = np.where(program.integer, np.clip(x.round(), np.ceil(lower - 1e-6), np.floor(upper + 1e-6)), x)
            fractional = np.abs(rounded - x).max(initial=0.0) > 1e-6
            if self._is_time_to_fix_a_cover(fractional):
                found = self._linearised.fix_cover(rounded, lower, upper, self._turn)
                if found is not None:
                    self.incumbent.offer(found)
                    rounded = np.where(program.integer, found.round(), found)
            if self.failures >= _STUCK and not _FROM_THE_RELAXATION.is_due(self._turn):
                rounded = np.where(program.integer, rounded, self._anywhere_near(rounded, lower, upper))
            self.polish(rounded, lower, upper)
        self.failures = 0 if self.incumbent.value < before else self.failures + 1

    def polish(self, x: Floats, lower: Floats, upper: Floats) -> None:
        """A local solve with the integers held."""
        program = self._program
        self._tried.add((x[program.integer] + 0.0).tobytes())
        lower, upper = np.where(program.integer, x, lower), np.where(program.integer, x, upper)
        self._evaluations += 1
        self.incumbent.offer(x)
        free = np.count_nonzero(lower < upper)
        if not free:
            return
        # Successive LPs end quickly at a vertex but creep towards any other optimum, where SLSQP is better.
        is_small = free**2 * (free + len(program.bodies)) <= _DENSE_WORK
        if is_small and self._creeps >= _ALWAYS_CREEPS and not _LPS_THOUGH_THEY_CREEP.is_due(self._turn):
            self._descend(x, lower, upper)
            return
        x, crept = self._linearised.descend(x, lower, upper)
        self._creeps = self._creeps + 1 if crept else 0
        improved = self.incumbent.offer(x)
        if is_small and (crept or improved or self.incumbent.x is None or _SLSQP_THOUGH_LPS_ENDED.is_due(self._turn)):
            self._descend(x, lower, upper)

    def proves_unbounded(self) -> bool:
        """Whether some ray from the incumbent, or from near the origin, is feasible and ever better."""
        program, x = self._program, self.incumbent.x
        origin = np.clip(0.0, program.lower, program.upper)
        directions = [1.0 * np.isinf(program.upper), -1.0 * np.isinf(program.lower)]
        if x is not None:
            free = np.isinf(np.where(x > 0, program.upper, program.lower))
            directions += [x * free, np.sign(x) * free * (np.abs(x) > 0.1 * np.abs(x).max(initial=0.0))]
            directions += [ray for turn in range(2) if (ray := self._linearised.ray(x, turn)) is not None]
        for variable in np.flatnonzero(np.isinf(program.upper - program.lower))[:_AXES_TO_TRY]:
            directions += [sign * (np.arange(self._size) == variable) for sign in (1.0, -1.0)]
        start = origin if x is None else x
        return any(is_improving_ray(program, start, direction, self._clock) for direction in directions)

    def _is_time_to_fix_a_cover(self, fractional: bool) -> bool:
        """A linear sub-problem is the best way to whole integers, and otherwise only a change of starting point."""
        if self._program.integer.any():
            return fractional and _COVER_FOR_INTEGERS.is_due(self._turn)
        return _COVER_FOR_VARIETY.is_due(self._turn)

    def _descend(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        x, evaluations = descend(self._program, x, lower, upper, self._clock)
        self._evaluations += evaluations
        self.incumbent.offer(x)
        return x

    def _anywhere_near(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        low, high = np.maximum(lower, x - 1e3), np.minimum(upper, x + 1e3)
        return low + (high - low) * self._random.random(len(x))

    @cached_property
    def _flips(self) -> Flips | None:
        return Flips.of(self._program, self._clock)

    def _flips_suit_the_box(self) -> bool:
        """The corners are all that binary variables have. For others they are worth some of the turns."""
        program = self._program
        is_binary = program.integer & (program.upper - program.lower == 1)
        return bool(is_binary[program.lower < program.upper].all()) or (
            self._size > _FEW and _AT_THE_CORNERS.is_due(self._turn)
        )

    def _flip(self, flips: Flips, x: Floats, must_start_here: bool) -> None:
        program = self._program
        if not must_start_here:  # Round at random, so that the same point leads somewhere new.
            x = x + (program.upper - program.lower) * (self._random.random(len(x)) - 0.5)
        before, found = flips.work, flips.search(x, self._random)
        self._flipping += flips.work - before
        if found is not None:
            self.incumbent.offer(found)
            if not program.integer.any():
                self._descend(found, program.lower, program.upper)

    def _unconstrained(self, x: Floats, lower: Floats, upper: Floats, must_start_here: bool) -> None:
        """Descend, round, and try single moves; every other time from a shaken incumbent instead."""
        integer = self._program.integer
        if _FROM_THE_INCUMBENT.is_due(self._turn) and self.incumbent.x is not None and not must_start_here:
            shaken = self._random.random(len(x)) < max(0.2, 1.5 / len(x))
            x = np.clip(np.where(shaken, self._anywhere_near(x, lower, upper), self.incumbent.x), lower, upper)
        x = self._descend(x, lower, upper)
        if integer.any():
            x = self._step_integers(np.where(integer, x.round(), x), lower, upper)
            self._descend(x, np.where(integer, x, lower), np.where(integer, x, upper))
            self.incumbent.offer(x)

    def _step_integers(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """Move one integer by one, down the steepest slope, while that helps."""
        tape = self._program.tape
        for _ in range(10 * len(x)):
            self._evaluations += 2
            values, entries = tape.jacobian(x)
            slope = np.bincount(tape.pattern[1], np.nan_to_num(entries), len(x))
            step = -np.sign(slope) * self._program.integer
            gain = np.where((x + step >= lower) & (x + step <= upper), -slope * step, 0.0)
            trial = x + step * (np.arange(len(x)) == gain.argmax())
            if not (gain.max() > 0 and tape.values(trial)[0] < values[0]):
                break
            x = trial
        return x
