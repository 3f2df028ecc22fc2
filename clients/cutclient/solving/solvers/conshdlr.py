"""SCIP's tree with our constraint handler, as a worker."""

import math
from contextlib import closing

import numpy as np
import pyscipopt

from cutclient.bnb.lp_bounder import LpBounder
from cutclient.bnb.node import TreeNode
from cutclient.bnb.oracle import Oracle
from cutclient.bnb.parameters import TREE
from cutclient.bnb.pool import CutPool
from cutclient.bnb.root import solve_root
from cutclient.conshdlr.handler import DUAL_TOLERANCE, Terms
from cutclient.scip.numerics import HUGE, beyond_scip
from cutclient.solving.settings import Settings
from cutclient.solving.solvers import scip_parameters
from cutclient.solving.solvers.scip import say_infeasible
from cutclient.solving.solvers.scip_search import ScipSearch
from cutclient.workers.tree import TreeWorker, open_oracle
from cutserver.portfolio.state import SharedState
from cutserver.portfolio.view import View
from cutserver.portfolio.worker import PASS, Steps
from cutserver.result import Cuts
from cutserver.runtime.arrays import as_bound

_ROOT_ROUNDS = TREE.root._replace(most=3)  # of cuts before OBBT; SCIP does the rest
_UNTRUSTED_NODES = 200


class HandlerWorker(TreeWorker):
    settings: Settings

    def run(self, state: SharedState) -> Steps:
        """It first bounds the factors as `bnb` does, since SCIP's own means cannot see the terms.

        Where the semidefinite bound leads, SCIP would solve no LP, so the model is left to the tree in reserve.
        """
        view = View(state, self.form(), self.name)
        with closing((yield from open_oracle(view, self.start, self.settings, state.clock))) as oracle:
            if self.settings.semidefinite_first:
                return
            root, hint = TreeNode(oracle.lower.copy(), oracle.upper.copy()), state.hint
            view.box = lambda: (root.lower, root.upper)
            bounder = LpBounder(oracle, view, CutPool())
            steps = solve_root(root, oracle, bounder, view, _ROOT_ROUNDS)
            try:
                while True:
                    price = next(steps)
                    view.prove(root.bound)
                    view.count(0, root.bound, oracle.cuts)
                    yield price or (PASS if hint is not state.hint else None)
                    hint = state.hint
            except StopIteration as end:
                semidefinite = end.value
            view.prove(root.bound)
            view.count(1, root.bound, oracle.cuts)
            if root.bound < view.cutoff and not semidefinite and _is_within_reach(oracle):
                yield from self._search(view, oracle, root, bounder.binding_cuts())

    def _search(self, view: View, oracle: Oracle, root: TreeNode, cuts: Cuts) -> Steps:
        """SCIP is never given a solution, so a search that it completes ends "infeasible"."""
        model, is_trusted = pyscipopt.Model(), _is_tame(oracle, view.value)

        by_scip = View(view.state, view.postsolve, "SCIP's tree", is_certified=False)

        def publish() -> None:
            is_complete = model.getStatus() == "infeasible"
            bound = min(math.inf if is_complete else as_bound(model.getDualbound()), handler.closed_bound)
            if not is_trusted or search.failure:
                by_scip.prove(-math.inf)
            elif bound == math.inf and not view.state.best:
                say_infeasible(by_scip, None, has_searched=model.getNTotalNodes() > 1)
            else:
                by_scip.prove(min(bound, view.value))
            view.count(model.getNTotalNodes(), root.bound, oracle.cuts)
            if min(bound, view.value) >= view.cutoff and model.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
                model.interruptSolve()

        search = ScipSearch(model, view.state, self.settings.node_limit, publish)
        handler = Terms(oracle, view, search.pause, cuts)
        handler.install(model)
        scip_parameters.apply(model, self.settings)
        if not is_trusted:
            model.setParam("limits/nodes", _UNTRUSTED_NODES)
        try:
            yield from search.run()
        finally:
            publish()
        if handler.error:
            raise handler.error
        view.state.reason = search.failure or view.state.reason or oracle.why_unresolved(view.state.bound)


def _is_tame(oracle: Oracle, objective: float) -> bool:
    """Whether SCIP's LP bounds can be believed. Each may be off by its dual tolerance times a column's width.

    Where they cannot, SCIP only looks for solutions for a while, and leaves the proof to the tree in reserve.
    """
    widest = (oracle.upper - oracle.lower)[oracle.lifted.factors | oracle.lifted.defined].max(initial=0.0)
    is_narrow_enough = DUAL_TOLERANCE * widest <= 1e-4 * max(1.0, abs(objective) if objective < math.inf else 0.0)
    return is_narrow_enough and not beyond_scip(oracle.lifted.program)


def _is_within_reach(oracle: Oracle) -> bool:
    """Whether no cost, and no finite value of a term of the objective, is so large that SCIP takes it for infinite."""
    ends = np.abs([oracle.lower, oracle.upper])
    return bool((np.abs(oracle.lifted.cost) * np.where(np.isfinite(ends), ends, 1.0).clip(1.0)).max() < HUGE)
