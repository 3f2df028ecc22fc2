"""The semidefinite bound's state in SCIP's tree: whether it leads, and what each node hands to its children."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from pyscipopt import SCIP_LPSOLSTAT

from cutclient import semidefinite
from cutclient.clock import Stop
from cutclient.connection.interface import Service
from cutclient.libscip.branching import active_split, branch_on, is_integral, offer_candidate
from cutclient.libscip.control import retransformed_objective
from cutclient.model.lift import Lifted
from cutclient.scip.attachment import Attachment
from cutclient.scip.callbacks import RESULT
from cutclient.scip.original import Original
from cutserver.arrays import Floats
from cutserver.result import NO_BRANCHING, Branching

_MOST_WAITING = 5000  # warm starts
_MOST_TO_DISCARD = 200  # nodes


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
        self._stall, self._has_stalled = semidefinite.Stall(), False
        self._is_alone = False  # SCIP solves no LP beside it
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
        node = self._model.getCurrentNode()
        if node.getNumber() == self._node:
            return False
        assert self._root
        self._node, (bound, self._advice, self._warm_start) = node.getNumber(), self._root
        if node.getDepth() > 0:
            known = self._original.inward(retransformed_objective(self._attachment.scip, node.getLowerbound()))
            bound = self._bound(
                self._box(is_local=True), max(known, bound), self._waiting.pop(self._node, self._warm_start)
            )
        if bound >= self._original.cutoff(within_gap=False):
            return True
        if bound > -math.inf:
            self._original.raise_bound(node, bound)
        if self._is_alone and (split := self._split()):
            offer_candidate(self._attachment.scip, *split)  # With none, SCIP would solve an LP to find one.
        return False

    def branch(self) -> Any:
        """The two bounds are compared after SCIP's first LP, and again after the first LP that follows a stall."""
        if not self.leads:
            self._compare()
        if not self.leads:
            return RESULT.DIDNOTRUN
        if self.bound_node():
            return RESULT.CUTOFF
        split, original = self._split(), self._original
        bound = original.inward(self._model.getDualbound())
        if self._stall.has_come(bool(split and is_integral(split[0])), bound, original.best_value):
            self.leads = False
            self._attachment.bring_back_lps()
            self._has_stalled = True
        if not split:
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
        if not self._has_stalled:
            is_ahead = semidefinite.leads(
                self._root_bound(), original.inward(model.getDualbound()), original.best_value
            )
        elif model.getLPSolstat() == SCIP_LPSOLSTAT.OPTIMAL:
            is_ahead = self._is_still_ahead()
        else:
            return
        if is_ahead:
            self._lead()
        else:
            self.has_lost = True
            self.close()
            if self._has_stalled and model.getNNodes() <= _MOST_TO_DISCARD:
                model.restartSolve()  # Splits that gained nothing would multiply all of SCIP's work below them.

    def _is_still_ahead(self) -> bool:
        """Of the LP at this node."""
        original = self._original
        if not semidefinite.splits_all_integers(self._lifted):
            return False
        lp_bound = original.inward(retransformed_objective(self._attachment.scip, self._model.getLPObjVal()))
        bound = self._bound(self._box(is_local=True), self._root_bound(), self._warm_start)
        return semidefinite.leads(bound, lp_bound, original.best_value)

    def _root_bound(self) -> float:
        if self._root is None:
            bound = self._bound(self._box(is_local=False), -math.inf, b"")
            self._root = bound, self._advice, self._warm_start
        return self._root[0]

    def _lead(self) -> None:
        self.leads = True
        self._is_alone = self._attachment.do_without_lps()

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
