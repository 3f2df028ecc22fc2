"""The log of a solve. It only reads the shared state, so a solve takes the same path with it as without."""

import logging
import math
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from cutclient.portfolio.outcome import Outcome, summary
from cutclient.portfolio.state import SharedState
from cutserver import __version__
from cutserver.model.dag import ONE
from cutserver.model.program import Program
from cutserver.model.ranges import ranges_of
from cutserver.text import printable

LOGGER = logging.getLogger("cutclient")
_BETWEEN_LINES = 3.0  # seconds without a gain
_WORTH_A_LINE = 0.1  # the share of the gap that a new bound must close
_WIDE = 1e9  # the ratio of a constraint's largest coefficient to its smallest
_MOST_NAMES, _MOST_VERTICES = 5, 50_000
_HEADING = f"{'time':>9} {'nodes':>9} {'solution':>16} {'bound':>16} {'gap':>9}  found by"


class Mark(NamedTuple):
    """In the model's own sense, and infinite where there is none."""

    seconds: float
    objective: float
    bound: float


class Log:
    def __init__(self, write: Callable[[str], object] | None = None) -> None:
        """Each line goes to `write`, and to Python's logger `cutclient` at the level INFO."""
        self._write, self._lock = write, threading.Lock()
        self.marks: list[Mark] = []
        self._value, self._bound, self._last = math.inf, -math.inf, 0.0

    def say(self, line: str) -> None:
        LOGGER.info("%s", line := printable(line))
        if self._write:
            self._write(line)

    def begin(self, solver: str, model: Program, presolved: Program) -> None:
        self.say(f"cutserver {__version__}, solver {solver}")
        self.say(f"model: {_size(model)}")
        self.say(f"presolved: {_size(presolved)}")
        for warning in _warnings(model) if len(model.dag.vertices) <= _MOST_VERTICES else ():
            self.say(f"warning: {warning}")
        self.say(_HEADING)

    def look(self, state: SharedState) -> None:
        """After any change, and now and then from the thread that waits."""
        with self._lock:
            value, bound, seconds, sense = (
                state.value if state.best else math.inf,
                state.bound,
                state.clock.seconds,
                state.model.sense,
            )
            if (value, bound) != (self.marks[-1][1:] if self.marks else None):
                self.marks.append(Mark(seconds, sense * value, sense * bound))
            room = min(value - self._bound, state.gap.size(bound) if value == math.inf else math.inf)
            is_stronger = bound > self._bound and (
                self._bound == -math.inf or bound - self._bound > _WORTH_A_LINE * room
            )
            source = state.best.source if state.best and value < self._value else state.leader if is_stronger else ""
            if source or seconds >= self._last + _BETWEEN_LINES:
                self._value, self._bound, self._last = value, bound, seconds
                nodes, gap = (
                    sum(each.nodes for each in state.tallies.values()),
                    (value - bound) / max(abs(value), abs(bound), 1e-300),
                )
                numbers = (f"{sense * each + 0.0:.9g}" if math.isfinite(each) else "-" for each in (value, bound))
                shown = f"{gap:.2%}" if math.isfinite(gap) else "-"
                self.say(
                    f"{seconds:7.1f} s {nodes:9,} {next(numbers):>16} {next(numbers):>16} {shown:>9}  {source}".rstrip()
                )

    def end(self, state: SharedState, outcome: Outcome, seconds: Mapping[str, float]) -> None:
        """`seconds` are each worker's."""
        self.marks += [self.marks[-1]._replace(seconds=outcome.seconds)] if self.marks else []
        found = Counter(each.source for each in state.solutions)
        self.say(f"{'worker':<24} {'time':>9} {'solutions':>9} {'bound':>16}")
        for name in sorted(seconds, key=lambda each: -seconds[each]):
            bound = state.proofs[name].bound if name in state.proofs else -math.inf
            if seconds[name] >= 0.005 or found[name] or math.isfinite(bound):
                shown = f"{state.model.sense * bound + 0.0:.9g}" if math.isfinite(bound) else "-"
                self.say(f"{name:<24} {seconds[name]:7.2f} s {found[name]:9} {shown:>16}")
        self.say(f"cuts: {', '.join(f'{count:,} {family}' for family, count in outcome.cuts.items()) or 'none'}")
        self.say(summary(outcome))


def _size(program: Program) -> str:
    vertices, free = program.dag.vertices, program.lower < program.upper
    kinds = Counter(vertices[number].kind for number in program.dag.uses(program.roots))
    terms = ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common() if kind not in ("variable", "sum"))
    variables = f"{free.sum():,} variables ({(program.integer & free).sum():,} integer)"
    constraints = f"{len(program.bodies):,} constraints ({(~program.is_linear).sum():,} nonlinear)"
    return f"{variables}, {constraints}; terms: {terms or 'none'}"


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(map(repr, names[:_MOST_NAMES])) + more


def _warnings(model: Program) -> Iterator[str]:
    dag, ranges = model.dag, ranges_of(model)
    inner = dag.uses(each for root in model.roots for each in dag.linear(root) if each >= dag.variables)
    endless = [model.names[each] for each in sorted(inner) if each < dag.variables and np.isinf(ranges[each]).any()]
    if endless:
        yield f"in nonlinear terms, with no finite bounds: {_listed(endless)}"
    wide = []
    for name, body in zip(model.constraint_names, model.bodies, strict=True):
        sizes = [abs(weight) for each, weight in dag.linear(body).items() if each != ONE]
        wide += [name] if sizes and max(sizes) > _WIDE * min(sizes) else []
    if wide:
        yield f"coefficients differ by over 1e9 in: {_listed(wide)}"
