"""When cuts are worth asking for inside SCIP."""

from typing import Any

_ROOT = (3, 0.005)  # stop after this many rounds in a row that each close less than this share of the gap
_LONGEST_PAUSE = 200  # nodes


class Pacing:
    """Stops at a node once rounds no longer move its bound. If it may `back_off`, it also skips ever more nodes while
    none has gained."""

    def __init__(self, worthwhile: float, back_off: bool = True) -> None:
        self._in_tree, self._back_off = (1, worthwhile), back_off
        self._node, self._idle, self._failures, self._pause = -1, 0, 0, 0
        self._value, self._cut, self._gained, self._skipping = 0.0, False, True, False

    def is_due(self, model: Any) -> bool:
        patience, worthwhile = _ROOT if model.getDepth() == 0 else self._in_tree
        before, self._value = self._value, model.getLPObjVal()
        if model.getNNodes() != self._node:
            self._enter(model.getNNodes())
        elif self._cut:
            gained = self._value - before > worthwhile * min(model.getCutoffbound() - before, max(abs(before), 1.0))
            self._idle, self._gained = 0 if gained else self._idle + 1, self._gained or gained
        self._cut = False
        return not self._skipping and self._idle < patience

    def called(self, closed_node: bool, gave_cuts: bool) -> None:
        self._cut, self._gained, self._idle = gave_cuts, self._gained or closed_node, self._idle + (not gave_cuts)

    def _enter(self, node: int) -> None:
        if not self._skipping and self._back_off:
            self._failures = 0 if self._gained else min(self._failures + 1, 10)
            self._pause = min(2 ** max(self._failures - 1, 0) - 1, _LONGEST_PAUSE)
        self._skipping, self._pause = self._pause > 0, max(self._pause - 1, 0)
        self._node, self._idle, self._gained = node, 0, False
