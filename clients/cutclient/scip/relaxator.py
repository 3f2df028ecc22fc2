"""The semidefinite bound as SCIP's relaxator and branching rule.

It works on the model as it was written, with the node's bounds on the original variables, so it does not mind that
presolve turns binary products into `and` constraints.
"""

from typing import TYPE_CHECKING, Any

import pyscipopt

from cutclient.scip.attachment import Plugin
from cutclient.scip.callbacks import NAME, RESULT, guarded
from cutserver.options import Family

if TYPE_CHECKING:
    from cutclient.scip.semidefinite_tree import SemidefiniteTree

_FIRST = 10**7  # a priority: the relaxator runs before the LP, and the others before SCIP's own


class Relaxator(Plugin, pyscipopt.scip.Relax):
    def include(self, model: Any) -> None:
        model.includeRelax(self, NAME, "a semidefinite bound on the objective", priority=_FIRST, freq=1)
        timing = pyscipopt.SCIP_HEURTIMING.BEFORENODE
        model.includeHeur(_Opening(self), f"{NAME}-root", "the root's bound", "Z", _FIRST, freq=0, timingmask=timing)
        model.includeBranchrule(_Rule(self), NAME, "by the semidefinite matrix", _FIRST, maxdepth=-1, maxbounddist=1.0)

    def relaxinit(self) -> None:
        self.tree: SemidefiniteTree | None = None
        self._is_ruled_out = False

    def relaxinitsol(self) -> None:
        if self.tree:
            self.tree.restart()

    def relaxexit(self) -> None:
        if self.tree:
            self.tree.close()
        self.tree = None

    def relaxexec(self) -> dict[str, Any]:
        return self._before_the_lp()

    @guarded(RESULT.DIDNOTRUN)
    def _before_the_lp(self) -> Any:
        if self.tree and self.tree.leads:
            with self.attachment.at_work():
                return RESULT.CUTOFF if self.tree.bound_node() else RESULT.DIDNOTRUN
        return RESULT.DIDNOTRUN

    def ready(self, is_urgent: bool) -> "SemidefiniteTree | None":
        attachment, shape = self.attachment, self.attachment.shape
        is_wanted = not attachment.families or Family.SEMIDEFINITE in attachment.families
        if self.tree or self._is_ruled_out or not (is_wanted and shape.may_be_quadratic):
            return self.tree
        if service := attachment.service(is_urgent):
            from cutclient.scip.semidefinite_tree import SemidefiniteTree

            self.tree = SemidefiniteTree.of(attachment, service)
            self._is_ruled_out = self.tree is None
        return self.tree

    @property
    def is_idle(self) -> bool:
        return (
            self._is_ruled_out or not self.attachment.shape.may_be_quadratic or bool(self.tree and self.tree.has_lost)
        )


class _Opening(Plugin, pyscipopt.Heur):
    """With many products, the bound comes before the root, while SCIP can still be told to solve no LP there."""

    def __init__(self, relaxator: Relaxator) -> None:
        super().__init__(relaxator.attachment)
        self._relaxator = relaxator

    @guarded(RESULT.DIDNOTRUN)
    def heurexec(self, timing: int, is_infeasible: bool) -> Any:
        if self.attachment.shape.has_many_products and not self._relaxator.is_idle:
            with self.attachment.at_work():
                if tree := self._relaxator.ready(is_urgent=True):
                    tree.open()
        return RESULT.DIDNOTRUN


class _Rule(Plugin, pyscipopt.Branchrule):
    def __init__(self, relaxator: Relaxator) -> None:
        super().__init__(relaxator.attachment)
        self._relaxator = relaxator

    @guarded(RESULT.DIDNOTRUN)
    def _branch(self, allow_constraints: bool) -> Any:
        if self._relaxator.is_idle or self.model.inProbing():
            return RESULT.DIDNOTRUN
        with self.attachment.at_work():
            if tree := self._relaxator.ready(is_urgent=False):
                return tree.branch()
        return RESULT.DIDNOTRUN

    branchexeclp = branchexecext = branchexecps = _branch
