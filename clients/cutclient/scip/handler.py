"""The solver `scip-conshdlr`: SCIP runs the tree over the lifted model, and one constraint handler owns the terms."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import ExprCons

from cutclient.bnb.bounding import Bounder
from cutclient.bnb.branching import Pseudocosts
from cutclient.bnb.node import Node, Origin
from cutclient.bnb.root import solve_root
from cutclient.bnb.rows import one_row
from cutclient.link import Link
from cutclient.model.program import TOLERANCE
from cutclient.outcome import Verdict
from cutclient.primal.search import PrimalSearch
from cutclient.run import Stop
from cutclient.scip import native
from cutclient.scip.export import side
from cutclient.scip.plugin import RESULT, STATUSES, apply_bounds, finite_or_infinite, guarded, local_bounds, optimize
from cutclient.tune import T
from cutserver.arrays import Floats
from cutserver.problem import NO_ROWS, Rows, stack_rows

_NAME = "cutserver"
_MOST_ABANDONED = 200
_SETTINGS = {
    "numerics/lpfeastolfactor": 0.01,  # so that the LP honours a cut that is violated by less than the check's tolerance
    "misc/usesymmetry": 0,  # SCIP cannot see the terms
    "presolving/donotmultaggr": True,  # the bounds of a multi-aggregated variable cannot be changed
    "presolving/donotaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "separating/aggregation/freq": -1,
}


def solve_with_handler(link: Link) -> Verdict:
    """First bound the factors over an LP and look for a solution, as `bnb` does; SCIP's own means cannot see the terms."""
    lifted, run = link.lifted, link.run
    primal, root = PrimalSearch(lifted.program, run), Node(link.lower.copy(), link.upper.copy())
    incumbent = primal.incumbent
    try:
        solve_root(root, link, Bounder(link, primal), primal, T("h_rounds", 3))
        if root.bound == -math.inf and primal.proves_unbounded():
            return Verdict("unbounded", None, incumbent.x, -math.inf, -math.inf, 0)
    except Stop as stop:
        return Verdict(stop.args[0], None, incumbent.x, root.bound, root.bound, 0)
    if root.bound >= incumbent.cutoff:
        return Verdict("infeasible" if incumbent.x is None else "optimal", None, incumbent.x, root.bound, root.bound, 1)

    model, handler = pyscipopt.Model(), _Terms(link, primal)
    handler.install(model)
    failure = None
    try:
        optimize(model, run, lifted.program.sense)
    except Exception as error:  # PySCIPOpt raises plain exceptions, as for an LP that SCIP cannot solve
        failure = f"SCIP stopped: {error}"
    if handler.error and not isinstance(handler.error, Stop):
        raise handler.error
    said = "" if failure else model.getStatus()
    bound = math.inf if said == "infeasible" else finite_or_infinite(model.getDualbound()) if said in STATUSES else -math.inf
    bound = max(min(bound, handler.closed_bound, incumbent.value), root.bound)
    root_bound = max(root.bound, min(finite_or_infinite(model.getDualboundRoot()), bound)) if model.getNTotalNodes() > 1 else bound
    status, reason = handler.error.args[0] if handler.error else STATUSES.get(said, "unresolved"), None
    if bound >= incumbent.value - 1.01 * run.allowance(incumbent.value) or bound == math.inf:
        status = "infeasible" if incumbent.x is None else "optimal"
    elif status in ("optimal", "infeasible", "unbounded", "unresolved"):
        status, reason = "unresolved", failure or link.why_unresolved(bound)
        with suppress(Stop):
            status, reason = ("unbounded", None) if primal.proves_unbounded() else (status, reason)
    return Verdict(status, reason, incumbent.x, bound, root_bound, model.getNTotalNodes())


class _Terms(pyscipopt.Conshdlr):
    """Solutions go to our incumbent, which checks them against the original model; SCIP learns only their value."""

    def __init__(self, link: Link, primal: PrimalSearch) -> None:
        self._link, self._lifted, self._primal, self._incumbent = link, link.lifted, primal, primal.incumbent
        self.error: BaseException | None = None
        self.closed_bound = math.inf  # the least bound of the nodes that this handler closed
        self._costs = Pseudocosts(len(link.lower))
        self._origins: dict[int, Origin] = {}  # by node number
        self._rows: dict[int, Rows] = {}  # by node number: its dominance row
        self._node = self._enforcements = self._abandoned = self._work = 0
        self._last_value = -math.inf
        self._variables: list[Any] = []

    def install(self, model: Any) -> None:
        link, lifted, rows = self._link, self._lifted, self._lifted.problem.rows
        model.hideOutput()
        model.setParams(_SETTINGS | T("h_set", {}))
        self._originals = [
            model.addVar(f"c{column}", "I" if link.integer[column] else "C", side(link.lower[column]), side(link.upper[column]), cost)
            for column, cost in enumerate(lifted.cost.tolist())
        ]
        model.addObjoffset(lifted.offset)
        for first, stop, lower, upper in zip(rows.start, rows.start[1:], rows.lower, rows.upper, strict=False):
            if side(lower) is not None or side(upper) is not None:
                model.addCons(self._constraint(self._originals, rows.column[first:stop], rows.coefficient[first:stop], lower, upper))
        model.includeConshdlr(self, _NAME, "nonconvex terms", enfopriority=-70, chckpriority=-4000020, sepafreq=1, propfreq=T("h_prop", 1))
        model.addPyCons(model.createCons(self, _NAME))
        if self._incumbent.x is not None:
            model.setObjlimit(self._incumbent.value)

    def fail(self, error: BaseException) -> None:
        self.error = error
        self.closed_bound = min(self.closed_bound, finite_or_infinite(self.model.getDualbound()))
        self.model.interruptSolve()

    def constrans(self, sourceconstraint: Any) -> dict[str, Any]:
        return {"targetcons": self.model.createCons(self, f"t_{_NAME}")}

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        original = constraint is None or constraint.isOriginal()
        for column in np.flatnonzero(self._lifted.factors | self._lifted.defined):
            variable = self._originals[column] if original else self.model.getTransformedVar(self._originals[column])
            self.model.addVarLocksType(variable, locktype, nlockspos + nlocksneg, nlockspos + nlocksneg)

    def consinitsol(self, constraints: Any) -> None:
        self._variables = [self.model.getTransformedVar(variable) for variable in self._originals]
        self._native = native.Variables(native.handle(self.model), [each.ptr() for each in self._variables], _NAME, False)

    def consexitsol(self, constraints: Any, restart: bool) -> None:
        self._variables = []

    def consinitlp(self, constraints: Any) -> dict[str, Any]:
        return {"infeasible": self._start()["result"] == RESULT.CUTOFF}

    @guarded(RESULT.DIDNOTRUN)
    def _start(self) -> Any:
        result = self._link.separate(None, *local_bounds(self._variables))
        return RESULT.CUTOFF if result.infeasible or self._native.add_cuts(result.cuts, force=True) else RESULT.SEPARATED

    @guarded(RESULT.INFEASIBLE)
    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> Any:
        variables = self._originals[: len(self._lifted.program.names)]
        x = np.array([self.model.getSolVal(solution, variable) for variable in variables])
        self._incumbent.offer(self._lifted.complete(x))
        return RESULT.INFEASIBLE

    @guarded(RESULT.DIDNOTRUN)
    def consprop(self, *arguments: Any) -> Any:
        if not self._variables or self.model.inProbing():
            return RESULT.DIDNOTRUN
        lower, upper = local_bounds(self._variables)
        result = self._link.tighten(lower, upper, self._node_rows())
        return RESULT.CUTOFF if result.infeasible else apply_bounds(self.model, self._variables, result.bounds, lower, upper)

    @guarded(RESULT.DIDNOTRUN)
    def conssepalp(self, *arguments: Any) -> Any:
        self._visit()
        value, before = self.model.getLPObjVal(), self._last_value
        self._last_value = value
        gap = min(self.model.getCutoffbound() - before, max(abs(value), 1.0))
        self._idle = 0 if value - before > (T("h_root_gain", 0.005) if self.model.getDepth() == 0 else T("h_gain", 0.05)) * gap else self._idle + 1
        if self._idle >= (3 if self.model.getDepth() == 0 else T("h_pat", 1)):
            return RESULT.DIDNOTRUN
        return self._cut(self._native.current_values(), *local_bounds(self._variables))

    @guarded(RESULT.CUTOFF)
    def consenfolp(self, *arguments: Any) -> Any:
        return self._enforce(has_lp=True)

    @guarded(RESULT.CUTOFF)
    def consenfops(self, *arguments: Any) -> Any:
        return self._enforce(has_lp=False)

    def _visit(self) -> None:
        """Note a new node, and tell SCIP of a better solution's value."""
        self._work += 1
        if (node := self.model.getCurrentNode().getNumber()) != self._node:
            self._node, self._enforcements, self._last_value, self._idle = node, 0, -math.inf, 0
        if self._incumbent.value < self.model.getObjlimit():
            self.model.setObjlimit(self._incumbent.value)

    def _cut(self, point: Floats, lower: Floats, upper: Floats) -> Any:
        result = self._link.separate(point, lower, upper, self._node_rows())
        if result.infeasible or self._native.add_cuts(result.cuts, force=True):
            return RESULT.CUTOFF
        return RESULT.SEPARATED if len(result.cuts) else RESULT.DIDNOTFIND

    def _enforce(self, has_lp: bool) -> Any:
        model, link, incumbent = self.model, self._link, self._incumbent
        self._visit()
        lower, upper = local_bounds(self._variables)
        solved = has_lp and model.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        point = np.clip(self._native.current_values(), np.maximum(lower, -1e15), np.minimum(upper, 1e15))
        value = float(self._lifted.cost @ point + self._lifted.offset) if solved else -math.inf
        bound = self._lifted.round_up(value) if solved else finite_or_infinite(model.getDualbound())
        if origin := self._origins.pop(self._node, None):
            self._costs.record(origin, min(value, incumbent.value))
        incumbent.offer(self._lifted.complete(point))
        if bound < incumbent.cutoff and self._primal.is_due(3 * self._work if self._primal.is_new_assignment(point) else self._work):
            self._primal.improve(point, link.lower, link.upper)
        self._enforcements += 1
        if bound < incumbent.cutoff:
            nearly = np.abs(self._lifted.complete(point) - point).max(initial=0.0) < 1e3 * TOLERANCE
            if has_lp and self._enforcements <= (5 if nearly or not solved else T("h_enf", 0)) and (result := self._cut(point, lower, upper)) != RESULT.DIDNOTFIND:
                return result
            if self._branch(point, lower, upper, value):
                return RESULT.BRANCHED
            self._primal.improve(point, lower, upper)
            self._abandoned += bound < incumbent.cutoff
        self.closed_bound = min(self.closed_bound, bound)
        if self._abandoned > _MOST_ABANDONED:
            raise Stop("unresolved")
        return RESULT.CUTOFF

    def _branch(self, point: Floats, lower: Floats, upper: Floats, value: float) -> bool:
        model = self.model
        advice = self._link.advise(point, lower, upper, self._node_rows(), model.getDepth())
        if len(advice.splits.upper):
            column, coefficient, level = advice.splits.column[:2], advice.splits.coefficient[:2], advice.splits.upper[0]
            for sides in ((-math.inf, level), (level, math.inf)):
                child = model.createChild(0.0, model.getLocalEstimate())
                model.addConsNode(child, self._constraint(self._variables, column, coefficient, *sides))
                self._rows[child.getNumber()] = one_row(column, coefficient, *sides)
            return True
        # SCIP takes bounds within 1e-9 of each other as equal.
        wide = (upper - lower)[advice.column] > 1e-8 * np.maximum(np.abs(advice.value), 1.0)
        if wide.any():
            best, amount = self._costs.best(advice.column[wide], advice.score[wide])
            column, at = advice.column[wide][best], advice.value[wide][best]
        elif choice := self._link.blind_split(lower, upper):
            (column, at), amount = choice, 1.0
        else:
            return False
        if self._link.integer[column]:
            at = math.floor(at) + 0.5
        for number, child in enumerate(model.branchVarVal(self._variables[column], at)[::2]):
            if child:
                self._origins[child.getNumber()] = Origin(column, number, amount, value, False)
        return True

    def _node_rows(self) -> Rows | None:
        rows, node = [], self.model.getCurrentNode() if self._rows else None
        while node:
            rows.append(self._rows.get(node.getNumber(), NO_ROWS))
            node = node.getParent()
        return stack_rows(*rows) if rows else None

    @staticmethod
    def _constraint(variables: list[Any], column: np.ndarray, coefficient: Floats, lower: float, upper: float) -> Any:
        body = pyscipopt.quicksum(a * variables[at] for at, a in zip(column.tolist(), coefficient.tolist(), strict=True))
        return ExprCons(body, side(lower), side(upper))
