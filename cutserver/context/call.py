"""What a family works with in one call."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from cutserver.context.box import Box
from cutserver.context.lines import Links, by_product, project
from cutserver.context.planar import Planar
from cutserver.context.pool import Pool, absorb, new_pool, reset
from cutserver.context.structure import Structure
from cutserver.geometry.product.region import MAX_VERTICES
from cutserver.options import DEFAULTS
from cutserver.problem import Node, Rows, stack_rows
from cutserver.result import Branching
from cutserver.runtime.arrays import Floats
from cutserver.runtime.clock import Clock
from cutserver.runtime.lanes import in_lanes, lanes_for

_BETWEEN_LOOKS = 10_000_000  # nanoseconds of a lane's work, as its family estimates them


class NodeRows:
    """The rows that hold at a node, the problem's first, and the lines that they give each product."""

    def __init__(self, rows: Rows, global_rows: int, found: np.ndarray, complete: bool, products: int) -> None:
        self.rows, self.global_rows, self.found, self.complete = rows, global_rows, found, complete
        self.start = np.zeros(products + 1, np.int64)
        self.lines = np.empty((2 * len(found), 4))
        self._links: Links | None = by_product(found, products) if len(found) else None
        self._activity: Floats = np.empty((len(rows.lower), 5))

    def project(self, box: Box, tolerance: float) -> int:
        """Fill `start` and `lines` for a box, and return the number of lines."""
        if self._links is None:
            return 0
        return project(self._links, self.rows, self.global_rows, box, tolerance, self._activity, self.start, self.lines)


class Finding(NamedTuple):
    """What a family that bounds the objective adds to a reply."""

    bound: float | None
    warm_start: bytes
    suggestion: Floats
    branching: Branching
    is_converged: bool


class Lane(NamedTuple):
    """One thread's share of a family's terms, and its own buffers."""

    first: int
    last: int
    pool: Pool
    planar: Planar


class Call:
    """The buffers of one open problem. They are reused, so calls on it must not overlap."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.options, self.starting = structure, DEFAULTS, False
        problem = structure.problem
        point, lower, upper = np.empty((3, problem.columns))
        self.box = Box(point, lower, upper, problem.lower, problem.upper, structure.integer)
        self.pool = new_pool(problem.columns, 64 + 2 * problem.terms)
        self.settled = np.zeros(len(structure.products.z), bool)
        self.planar = Planar(np.zeros(0, np.int64), np.zeros((0, 4)), self.settled, np.empty((MAX_VERTICES, 2)))
        self.rows: NodeRows
        self.node = Node()
        self.finding: Finding | None = None
        self.effort: float | None = None  # for a family that bounds the objective. None: one short turn
        self.clock = Clock()  # to which such a family charges its work
        self._spare: list[Pool] = []

    @cached_property
    def problem_rows(self) -> NodeRows:
        rows = self.structure.rows
        return NodeRows(rows, len(rows.lower), *self.structure.link(rows), len(self.settled))

    def rows_with(self, own: Rows | None) -> NodeRows:
        base = self.problem_rows
        if own is None:
            return base
        found, complete = self.structure.link(own)
        found = np.concatenate([base.found, found + np.array([base.global_rows, *[len(base.rows.column)] * 2, 0])])
        return NodeRows(
            stack_rows(base.rows, own), base.global_rows, found, complete and base.complete, len(self.settled)
        )

    @property
    def is_root(self) -> bool:
        """Whether all that holds at this node follows from the problem alone."""
        box = self.box
        is_whole = (box.lower <= box.global_lower).all() and (box.upper >= box.global_upper).all()
        return bool(is_whole) and self.rows is self.problem_rows

    def use_lines(self) -> None:
        """Make `planar` describe this node."""
        self.rows.project(self.box, 0.0)
        self.settled.fill(False)
        if self.planar.start is not self.rows.start:
            self.planar = self.planar._replace(start=self.rows.start, lines=self.rows.lines)

    def go_on(self) -> None:
        """Between steps of any length."""
        self.structure.caller.go_on()

    def fill(self, separate: "Callable[[Call], object]") -> None:
        """Fill the pool anew. If it overflows, start again with a larger one."""
        while True:
            self._empty(self.pool)
            separate(self)
            if not self.pool.state["full"]:
                return
            self.pool, self._spare = new_pool(self.structure.columns, 4 * len(self.pool.record)), []

    def _empty(self, pool: Pool) -> None:
        options = self.options
        reset(pool, starting=self.starting, min_efficacy=options.min_efficacy, max_ratio=options.max_coefficient_ratio)

    def share(self, count: int, nanoseconds: int, work: Callable[[Lane], Any]) -> None:
        """Run `work` over `count` terms that take about this long each. The cuts' order does not depend on threads."""
        pools, lanes = [self.pool], lanes_for(count, nanoseconds)
        stride = max(_BETWEEN_LOOKS // nanoseconds, 1)
        if lanes == 1 and count <= stride:
            work(Lane(0, count, self.pool, self.planar))
            return
        for lane in range(1, lanes):
            if len(self._spare) < lane:
                self._spare.append(new_pool(self.structure.columns, len(self.pool.record)))
            pools.append(self._spare[lane - 1])
            self._empty(pools[lane])

        def run(done: int, lane: int, first: int, last: int) -> None:
            planar = self.planar._replace(vertices=np.empty((MAX_VERTICES, 2))) if lane else self.planar
            work(Lane(min(first + done, last), min(first + done + stride, last), pools[lane], planar))

        for done in range(0, -(-count // lanes), stride):
            self.go_on()
            in_lanes(count, nanoseconds, partial(run, done))
            if any(pool.state["full"] for pool in pools):
                break
        for pool in pools[1:]:
            absorb(self.pool, pool)

    def share_products(self, separate: Callable[..., None], nanoseconds: int) -> None:
        """`share` for the kernel of a family for one product."""
        products = self.structure.products
        self.share(
            len(products.z), nanoseconds, lambda lane: separate(products, *lane[:2], lane.planar, self.box, lane.pool)
        )


Separate = Callable[[Call], None]
