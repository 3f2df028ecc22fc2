"""The solver `scip-conshdlr`: SCIP runs the tree over the lifted model, and our constraint handler owns the terms."""

import math
from contextlib import suppress
from typing import Any

import pyscipopt

from cutclient.clock import Stop
from cutclient.primal.search import PrimalSearch
from cutclient.solvers.bnb.bounding import Bounder
from cutclient.solvers.bnb.node import TreeNode
from cutclient.solvers.bnb.pool import CutPool
from cutclient.solvers.bnb.root import solve_root
from cutclient.solvers.bnb.search import Search
from cutclient.solvers.conshdlr.handler import DUAL_TOLERANCE, Terms
from cutclient.solvers.doubts import beyond_scip
from cutclient.solvers.link import Link
from cutclient.solvers.outcome import Verdict
from cutclient.solvers.scip_run import STATUSES, follow, optimize
from cutserver.arrays import as_bound

_FIRST_ROUNDS = 3  # of cuts before tightening; SCIP does the rest
_UNTRUSTED_NODES = 200


def _is_tame(link: Link, objective: float) -> bool:
    """Whether SCIP's LP bounds can be believed. Each may be off by its dual tolerance times a column's width.

    Where they cannot, SCIP only looks for solutions for a while, and `bnb`, which proves its bounds, has the last word.
    """
    widest = (link.upper - link.lower)[link.lifted.factors | link.lifted.defined].max(initial=0.0)
    is_narrow_enough = DUAL_TOLERANCE * widest <= 1e-4 * max(1.0, abs(objective) if objective < math.inf else 0.0)
    return is_narrow_enough and not beyond_scip(link.lifted.program)


def solve_with_handler(link: Link, primal: PrimalSearch) -> Verdict:
    """First bound the factors and look for a solution as `bnb` does, since SCIP's own means cannot see the terms."""
    run = link.run
    root = TreeNode(link.lower.copy(), link.upper.copy())
    incumbent = primal.incumbent
    try:
        semidefinite = solve_root(root, link, Bounder(link, incumbent, CutPool()), primal, _FIRST_ROUNDS)
        if root.bound == -math.inf and primal.proves_unbounded():
            return Verdict("unbounded", None, incumbent.x, -math.inf, -math.inf, 0)
    except Stop as stop:
        return Verdict(run.note(stop), None, incumbent.x, root.bound, root.bound, 0)
    if root.bound >= incumbent.cutoff:
        return Verdict("infeasible" if incumbent.x is None else "optimal", None, incumbent.x, root.bound, root.bound, 1)

    model, handler = pyscipopt.Model(), Terms(link, primal, semidefinite, root)
    handler.install(model)
    trusted, failure = semidefinite is not None or _is_tame(link, incumbent.value), None
    if not trusted:
        model.setParam("limits/nodes", _UNTRUSTED_NODES)
    follow(model, run, lambda bound: max(root.bound, min(bound, handler.closed_bound) if trusted else -math.inf))
    try:
        optimize(model, run)
    except Exception as error:  # PySCIPOpt raises plain exceptions, as for an LP that SCIP cannot solve
        failure = f"SCIP stopped: {error}"
    if handler.error and not isinstance(handler.error, Stop):
        raise handler.error
    if not trusted:
        link.run.interrupted |= not failure and model.getStatus() == "userinterrupt" and not handler.error
        verdict = Search(link, primal, model.getNTotalNodes()).solve()
        return verdict._replace(bound=max(verdict.bound, root.bound), root_bound=root.bound, finished_by="bnb")
    return _verdict(model, handler, link, primal, root.bound, failure)


def _verdict(
    model: Any, handler: Terms, link: Link, primal: PrimalSearch, known: float, failure: str | None
) -> Verdict:
    """SCIP is never given a solution, so a search that it completes ends "infeasible". `known` is a proved bound."""
    incumbent, nodes, said = primal.incumbent, model.getNTotalNodes(), "" if failure else model.getStatus()
    bound = as_bound(model.getDualbound()) if said in STATUSES else -math.inf
    bound = max(min(math.inf if said == "infeasible" else bound, handler.closed_bound, incumbent.value), known)
    root_bound = max(known, min(as_bound(model.getDualboundRoot()), bound)) if nodes > 1 else bound
    status, reason = (
        link.run.note(handler.error) if isinstance(handler.error, Stop) else STATUSES.get(said, "unresolved"),
        None,
    )
    if link.run.gap.is_closed(incumbent.value, bound) or bound == math.inf:
        status = "infeasible" if incumbent.x is None else "optimal"
    elif status in ("optimal", "infeasible", "unbounded", "unresolved"):
        status, reason = "unresolved", failure or link.why_unresolved(bound)
        with suppress(Stop):
            status, reason = ("unbounded", None) if primal.proves_unbounded() else (status, reason)
    return Verdict(status, reason, incumbent.x, bound, root_bound, nodes)
