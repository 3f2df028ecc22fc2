"""The semidefinite bound's state in SCIP's tree: whether it leads, and what each node hands to its children."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cutclient import semidefinite
from cutclient.clock import Stop
from cutclient.connection.interface import Service
from cutclient.libscip.branching import active_split, branch_on, offer_candidate
from cutclient.libscip.control import retransformed_objective, transformed_objective
from cutclient.model.lift import Lifted
from cutclient.scip.attachment import Attachment
from cutclient.scip.callbacks import RESULT
from cutclient.scip.original import Original
from cutserver.arrays import Floats, as_bound
from cutserver.result import NO_BRANCHING, Branching

_MOST_WAITING = 5000  # warm starts


class SemidefiniteTree:
    @classmethod
    def of(cls, attachment: Attachment, service: Service) -> "SemidefiniteTree | None":
        """None if the bound is not for this model."""
        original = attachment.original()
        if original.program is None or not original.binds:
            return None
        lifted = Lifted(original.program, clock=attachment.clock)
        is_for_it = semidefinite.is_worth_trying(lifted, service, attachment.families)
        return cls(attachment, service, original, lifted) if is_for_it else None

    def __init__(self, attachment: Attachment, service: Service, original: Original, lifted: Lifted) -> None:
        self._attachment, self._model, self._original, self._lifted = attachment, attachment.model, original, lifted
        self._service = semidefinite.Semidefinite(lifted, original.search, partial(attachment.open, service))
        self.leads = self.has_lost = False
        self._root: tuple[float, Branching, bytes] | None = None  # its bound, advice and warm start
        self._own = np.setdiff1d(np.arange(len(original.theirs)), [each for each, _ in lifted.program.folded])
        attachment.report.terms = max(attachment.report.terms, lifted.problem.terms)
        self.restart()

    def restart(self) -> None:
        self._waiting: dict[int, bytes] = {}  # by the number of a child
        self._node, self._advice, self._warm_start = -1, NO_BRANCHING, b""

    def close(self) -> None:
        self._service.separator.close()

    def open(self) -> None:
        """Before any LP, where those would be large."""
        goes_first = self._root is None and semidefinite.goes_first(self._lifted)
        if goes_first and semidefinite.is_nearly_closed(self._root_bound(), self._original.best_value):
            self._lead()

    def bound_node(self) -> bool:
        """Raise the current node's bound, once. Returns whether the node is closed."""
        model, node = self._model, self._model.getCurrentNode()
        if node.getNumber() == self._node:
            return False
        assert self._root
        self._node, (bound, self._advice, self._warm_start) = node.getNumber(), self._root
        if node.getDepth() > 0:
            known = self._original.sense * retransformed_objective(self._attachment.scip, node.getLowerbound())
            bound = self._bound(
                self._box(is_local=True), max(known, bound), self._waiting.pop(self._node, self._warm_start)
            )
        if bound >= self._original.cutoff(within_gap=False):
            return True
        if bound > -math.inf:
            model.updateNodeLowerbound(node, transformed_objective(self._attachment.scip, self._original.sense * bound))
        if split := self._split():
            offer_candidate(self._attachment.scip, *split)  # With none, SCIP would solve an LP to find one.
        return False

    def branch(self) -> Any:
        """The first time, after SCIP's LP, the two bounds are compared."""
        if not self.leads:
            self._compare()
        if not self.leads:
            return RESULT.DIDNOTRUN
        if self.bound_node():
            return RESULT.CUTOFF
        if not (split := self._split()):
            return RESULT.DIDNOTRUN
        for child in branch_on(self._attachment.scip, *split):
            if len(self._waiting) < _MOST_WAITING:
                self._waiting[child] = self._warm_start
        return RESULT.BRANCHED

    def _split(self) -> tuple[int, float] | None:
        theirs = self._original.theirs
        for column, value in zip(self._advice.column.tolist(), self._advice.value.tolist(), strict=True):
            if column < len(theirs) and (split := active_split(self._attachment.scip, theirs[column].ptr(), value)):
                return split
        return None

    def _compare(self) -> None:
        model, original = self._model, self._original
        lp_bound = original.sense * as_bound(model.getDualbound())
        if semidefinite.leads(self._root_bound(), lp_bound, original.best_value):
            self._lead()
        else:
            self.has_lost = True
            self.close()

    def _root_bound(self) -> float:
        if self._root is None:
            bound = self._bound(self._box(is_local=False), -math.inf, b"")
            self._root = bound, self._advice, self._warm_start
        return self._root[0]

    def _lead(self) -> None:
        self.leads = True
        self._attachment.do_without_lps()

    def _box(self, is_local: bool) -> tuple[Floats, Floats]:
        lower, upper, own = self._lifted.problem.lower.copy(), self._lifted.problem.upper.copy(), self._own
        if is_local:
            least, most = self._original.variables.bounds(is_local=True)
            lower[own], upper[own] = least[own], most[own]
        return lower, upper

    def _bound(self, box: tuple[Floats, Floats], known: float, warm_start: bytes) -> float:
        cutoff, report, is_root = self._original.cutoff, self._attachment.report, known == -math.inf
        bounds = [known]
        report.solutions += self._original.exchange_solutions()
        while len(bounds) == 1 or (
            self._service.goes_on(bounds, cutoff(), is_root) and not self._attachment.clock.ending
        ):
            reply = self._service.ask(*box, cutoff(), warm_start)()
            report.calls += 1
            with suppress(Stop):
                bounds.append(bounds[-1])
                bounds[-1] = max(bounds[-1], self._service.take(reply, cutoff, is_root))
            report.solutions += self._original.exchange_solutions()
            self._advice, self._warm_start = reply.branching, reply.warm_start
            warm_start = reply.warm_start
        return bounds[-1]
