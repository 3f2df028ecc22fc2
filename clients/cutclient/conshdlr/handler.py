"""The constraint handler that owns the terms, and calls the service to cut, tighten and branch."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt.scip import ExprCons

from cutclient.bnb.incumbent import Incumbent
from cutclient.bnb.oracle import Oracle
from cutclient.bnb.parameters import TREE
from cutclient.bnb.splitting import Origin, Pseudocosts, blind_split
from cutclient.libscip.library import handle
from cutclient.libscip.lp import Variables
from cutclient.modelling.to_scip import or_none
from cutclient.scip.callbacks import NAME, RESULT, add_cuts, apply_bounds, guarded, local_bounds
from cutclient.scip.meter import WorkMeter
from cutclient.scip.pacing import Pacing
from cutserver.lp.rows import halves
from cutserver.model.program import TOLERANCE
from cutserver.problem import NO_ROWS, Rows, stack_rows
from cutserver.result import Cuts
from cutserver.runtime import costs
from cutserver.runtime.arrays import Floats, as_bound
from cutserver.runtime.turns import finish

_WORTH_A_ROUND = 0.1  # of the node's gap
_LAST_ROUNDS = 5  # of cuts in enforcement, for a point that is nearly feasible or an LP without a bound
_BETWEEN_PAUSES = 0.02
DUAL_TOLERANCE = 1e-9
_SETTINGS = {
    "numerics/dualfeastol": DUAL_TOLERANCE,
    "numerics/lpfeastolfactor": 0.1,  # so that the LP honours cuts violated by less than the check's tolerance
    "misc/usesymmetry": 0,  # SCIP cannot see the terms
    "presolving/donotmultaggr": True,  # the bounds of a multi-aggregated variable cannot be changed
    "presolving/donotaggr": True,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
    "separating/aggregation/freq": -1,
}


class Terms(pyscipopt.Conshdlr):
    """Solutions go to the incumbent, which checks them against the model; SCIP learns only their value."""

    def __init__(self, oracle: Oracle, incumbent: Incumbent, pause: Callable[[float], None], cuts: Cuts) -> None:
        """`pause` is called now and then, with the deterministic time that has passed. `cuts` join the first LP."""
        self._first_cuts = cuts
        self._oracle, self._lifted, self._incumbent, self._pause = oracle, oracle.lifted, incumbent, pause
        self.error: BaseException | None = None
        self.closed_bound = math.inf  # the least bound of the nodes that this handler closed
        self._costs = Pseudocosts(len(oracle.lower))
        self._origins: dict[int, Origin] = {}  # by node number
        self._rows: dict[int, Rows] = {}  # by node number: its dominance row
        self._node = self._propagated = self._enforcements = self._abandoned = 0
        self._meter = WorkMeter(costs.ScipSizes(len(oracle.lower) + len(oracle.lifted.problem.rows.column)))
        self._pacing = Pacing(_WORTH_A_ROUND, back_off=False)
        self._variables: list[Any] = []

    def install(self, model: Any) -> None:
        oracle, lifted, rows = self._oracle, self._lifted, self._lifted.problem.rows
        model.hideOutput()
        model.setParams(_SETTINGS)
        self._originals = [
            model.addVar(
                f"c{column}",
                "I" if oracle.integer[column] else "C",
                or_none(oracle.lower[column]),
                or_none(oracle.upper[column]),
                cost,
            )
            for column, cost in enumerate(lifted.cost.tolist())
        ]
        model.addObjoffset(lifted.offset)
        for row in np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper)).tolist():
            model.addCons(self._constraint(self._originals, rows, row))
        model.includeConshdlr(
            self, NAME, "nonconvex terms", enfopriority=-70, chckpriority=-4000020, sepafreq=1, propfreq=1
        )
        model.addPyCons(model.createCons(self, NAME))
        if self._incumbent.value < math.inf:
            model.setObjlimit(self._incumbent.value)

    def fail(self, error: BaseException) -> None:
        self.error = error
        self.closed_bound = min(self.closed_bound, as_bound(self.model.getDualbound()))
        self.model.interruptSolve()

    def constrans(self, sourceconstraint: Any) -> dict[str, Any]:
        return {"targetcons": self.model.createCons(self, f"t_{NAME}")}

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        original = constraint is None or constraint.isOriginal()
        for column in np.flatnonzero(self._lifted.factors | self._lifted.defined):
            variable = self._originals[column] if original else self.model.getTransformedVar(self._originals[column])
            self.model.addVarLocksType(variable, locktype, nlockspos + nlocksneg, nlockspos + nlocksneg)

    def consinitsol(self, constraints: Any) -> None:
        self._variables = [self.model.getTransformedVar(variable) for variable in self._originals]
        self._native = Variables(handle(self.model), [each.ptr() for each in self._variables])

    def consexitsol(self, constraints: Any, restart: bool) -> None:
        self._variables = []

    def consinitlp(self, constraints: Any) -> dict[str, Any]:
        return {"infeasible": self._start()["result"] == RESULT.CUTOFF}

    @guarded(RESULT.DIDNOTRUN)
    def _start(self) -> Any:
        result = finish(self._oracle.separate(None, *local_bounds(self._variables)))
        is_cut_off = result.infeasible or self._add(result.cuts) or self._add(self._first_cuts)
        return RESULT.CUTOFF if is_cut_off else RESULT.SEPARATED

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
        # SCIP propagates in rounds. Below the root, a second call at a node seldom pays for itself.
        before, self._propagated = self._propagated, self.model.getCurrentNode().getNumber()
        if before == self._propagated and self.model.getDepth() > 0:
            return RESULT.DIDNOTRUN
        lower, upper = local_bounds(self._variables)
        result = self._oracle.tighten(lower, upper, self._node_rows())
        return apply_bounds(self.model, self._variables, result, lower, upper)

    @guarded(RESULT.DIDNOTRUN)
    def conssepalp(self, *arguments: Any) -> Any:
        self._visit()
        if not self._pacing.is_due(self.model):
            return RESULT.DIDNOTRUN
        result = self._cut(self._native.current_values(), *local_bounds(self._variables))
        self._pacing.called(result == RESULT.CUTOFF, result == RESULT.SEPARATED)
        return result

    @guarded(RESULT.CUTOFF)
    def consenfolp(self, *arguments: Any) -> Any:
        return self._enforce(has_lp=True)

    @guarded(RESULT.CUTOFF)
    def consenfops(self, *arguments: Any) -> Any:
        return self._enforce(has_lp=False)

    def _visit(self) -> None:
        """Note a new node, and tell SCIP of a better solution's value."""
        self._meter.add(costs.CUT_CALL)
        if work := self._meter.take(self.model, at_least=_BETWEEN_PAUSES):
            self._pause(work)
        if (node := self.model.getCurrentNode().getNumber()) != self._node:
            self._node, self._enforcements = node, 0
        if self._incumbent.value < self.model.getObjlimit():
            self.model.setObjlimit(self._incumbent.value)

    def _cut(self, point: Floats, lower: Floats, upper: Floats) -> Any:
        result = finish(self._oracle.separate(point, lower, upper, self._node_rows()))
        if result.infeasible or self._add(result.cuts):
            return RESULT.CUTOFF
        return RESULT.SEPARATED if len(result.cuts) else RESULT.DIDNOTFIND

    def _add(self, cuts: Cuts) -> bool:
        return add_cuts(self.model, self._variables, self._native, cuts, is_separator=False, force=True)

    def _enforce(self, has_lp: bool) -> Any:
        model, incumbent = self.model, self._incumbent
        self._visit()
        lower, upper = local_bounds(self._variables)
        solved = has_lp and model.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL
        point = np.clip(self._native.current_values(), np.maximum(lower, -1e15), np.minimum(upper, 1e15))
        value = float(self._lifted.cost @ point + self._lifted.offset) if solved else -math.inf
        bound = self._lifted.round_up(value) if solved else as_bound(model.getDualbound())
        if origin := self._origins.pop(self._node, None):
            self._costs.record(origin, min(value, incumbent.value))
        true = self._lifted.complete(point)
        incumbent.offer(true)
        if bound < incumbent.cutoff:
            incumbent.suggest(point)
            self._enforcements += 1
            nearly = np.abs(true - point).max(initial=0.0) < 1e3 * TOLERANCE
            worth_cuts = has_lp and (nearly or not solved) and self._enforcements <= _LAST_ROUNDS
            if worth_cuts and (result := self._cut(point, lower, upper)) != RESULT.DIDNOTFIND:
                return result
            if self._branch(point, lower, upper, value):
                return RESULT.BRANCHED
            self._abandoned += 1
        self.closed_bound = min(self.closed_bound, bound)
        if self._abandoned > TREE.most_abandoned:
            model.interruptSolve()
        return RESULT.CUTOFF

    def _branch(self, point: Floats, lower: Floats, upper: Floats, value: float) -> bool:
        model = self.model
        advice = finish(self._oracle.advise(point, lower, upper, self._node_rows(), model.getDepth()))
        if len(advice.splits.upper):
            for half in halves(advice.splits):
                child = model.createChild(0.0, model.getLocalEstimate())
                model.addConsNode(child, self._constraint(self._variables, half, 0))
                self._rows[child.getNumber()] = half
            return True
        # SCIP takes bounds within 1e-9 of each other as equal.
        wide = (upper - lower)[advice.column] > 1e-8 * np.maximum(np.abs(advice.value), 1.0)
        if wide.any():
            best, amount = self._costs.best(advice.column[wide], advice.score[wide])
            column, at = advice.column[wide][best], advice.value[wide][best]
        elif choice := blind_split(lower, upper, self._oracle.splittable):
            (column, at), amount = choice, 1.0
        else:
            return False
        if self._oracle.integer[column]:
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
    def _constraint(variables: list[Any], rows: Rows, row: int) -> Any:
        entries = range(rows.start[row], rows.start[row + 1])
        body = pyscipopt.quicksum(float(rows.coefficient[at]) * variables[rows.column[at]] for at in entries)
        return ExprCons(body, or_none(rows.lower[row]), or_none(rows.upper[row]))
