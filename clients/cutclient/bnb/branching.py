"""Choose a split: a fractional integer if there is one, else by the service's advice, both weighted by pseudocosts."""

import math

import numpy as np

from cutclient.bnb.node import Node, Origin
from cutclient.bnb.rows import one_row, take
from cutclient.link import Link
from cutclient.tune import T
from cutserver.arrays import Floats
from cutserver.problem import NO_ROWS, stack_rows

_FRACTIONAL = 1e-6


class Pseudocosts:
    """The mean rise of the bound for a unit of change, by side and column."""

    def __init__(self, columns: int) -> None:
        self._total, self._count = np.zeros((2, 2, columns))
        self._sum, self._number = 0.0, 0

    def record(self, origin: Origin, bound: float) -> None:
        gain = (bound - origin.bound) / origin.amount
        if math.isfinite(gain):
            self._total[origin.side, origin.column] += gain
            self._count[origin.side, origin.column] += 1
            self._sum, self._number = self._sum + gain, self._number + 1

    def gains(self, column: np.ndarray) -> Floats:
        """Each estimate starts at the mean of all, which counts as one observation."""
        mean = self._sum / self._number if self._sum > 0 else 1.0
        return (self._total[:, column] + T("prior", 1.0) * mean) / (self._count[:, column] + T("prior", 1.0))

    def best(self, column: np.ndarray, score: Floats) -> tuple[int, float]:
        """Which of the service's candidates promises most, and the size of its change."""
        amount = score ** T("amount", 0.5)
        best = int((amount * np.sqrt(self.gains(column).prod(axis=0)) ** T("pc", 1.0)).argmax())
        return best, float(amount[best])


class Brancher:
    def __init__(self, link: Link) -> None:
        self._link, self._lifted = link, link.lifted
        self._integers = link.lifted.problem.integer
        self._costs = {fractional: Pseudocosts(link.lifted.problem.columns) for fractional in (True, False)}

    def learn(self, node: Node, ceiling: float) -> None:
        """Note what the split that made this node gained. A pruned node counts as reaching the ceiling."""
        if node.origin:
            self._costs[node.origin.fractional].record(node.origin, min(node.bound, ceiling))

    def children(self, node: Node) -> list[Node]:
        """Two nodes, the more promising first, or none if nothing can be split."""
        if node.point is not None and (children := self._on_integer(node, node.point) or self._on_advice(node, node.point)):
            return children
        choice = self._link.blind_split(node.lower, node.upper)
        return self._split(node, *choice, None) if choice else []

    def _on_integer(self, node: Node, point: Floats) -> list[Node]:
        at = np.clip(point[self._integers], node.lower[self._integers], node.upper[self._integers])
        down = at - np.floor(at)
        open_ = (np.minimum(down, 1 - down) > _FRACTIONAL).nonzero()[0]
        if not len(open_):
            return []
        amounts = np.stack([down[open_], 1 - down[open_]])
        best = (self._costs[True].gains(self._integers[open_]) * amounts + 1e-12).prod(axis=0).argmax()
        return self._split(node, self._integers[open_[best]], at[open_[best]], amounts[:, best], True)

    def _on_advice(self, node: Node, point: Floats) -> list[Node]:
        advice = self._link.advise(point, node.lower, node.upper, node.rows, node.depth)
        if len(advice.splits.upper):
            return self._on_row(node, take(advice.splits, np.arange(1)))
        if not len(advice):
            return []
        best, amount = self._costs[False].best(advice.column, advice.score)
        return self._split(node, advice.column[best], advice.value[best], np.full(2, amount))

    def _split(self, node: Node, column: int, value: float, amounts: Floats | None, fractional: bool = False) -> list[Node]:
        left, right = node.child(), node.child()
        if self._lifted.two_valued[column]:
            left.upper[column], right.lower[column] = node.lower[column], node.upper[column]
        elif self._link.integer[column]:
            left.upper[column], right.lower[column] = math.floor(value), math.floor(value) + 1
        else:
            left.upper[column] = right.lower[column] = value
        if amounts is not None:
            left.origin, right.origin = (Origin(column, side, amounts[side], node.bound, fractional) for side in (0, 1))
        middle = 0.5 * (left.upper[column] + right.lower[column])
        return [right, left] if node.point is not None and node.point[column] >= middle - 0.2 * fractional else [left, right]

    def _on_row(self, node: Node, row: tuple) -> list[Node]:
        _, column, coefficient, _, (side,) = row
        children = [node.child(), node.child()]
        for child, sides in zip(children, ((-math.inf, side), (side, math.inf)), strict=True):
            child.new_row = one_row(column, coefficient, *sides)
            child.rows = stack_rows(node.rows or NO_ROWS, child.new_row)
        return children
