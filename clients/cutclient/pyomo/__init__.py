"""Importing this module makes `SolverFactory("cutserver")` known to Pyomo. The solve runs in the caller's process."""

import math
import tempfile
import time
from pathlib import Path
from typing import Any, Self

from cutclient.errors import ModelError
from cutclient.portfolio.keywords import solve_with, summary
from cutclient.portfolio.outcome import Outcome
from cutclient.portfolio.state import Progress
from cutserver import __version__

try:
    from pyomo.common.collections import Bunch
    from pyomo.core import Objective, maximize, minimize
    from pyomo.opt import OptSolver, SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition
    from pyomo.opt.results.solution import Solution
except ImportError as error:
    raise ImportError("cutclient.pyomo needs Pyomo: pip install 'cutserver[pyomo]'") from error

_ENDINGS = {
    "optimal": (SolverStatus.ok, TerminationCondition.optimal),
    "infeasible": (SolverStatus.warning, TerminationCondition.infeasible),
    "unbounded": (SolverStatus.warning, TerminationCondition.unbounded),
    "time_limit": (SolverStatus.aborted, TerminationCondition.maxTimeLimit),
    "node_limit": (SolverStatus.aborted, TerminationCondition.maxEvaluations),
    "interrupted": (SolverStatus.aborted, TerminationCondition.userInterrupt),
    "unresolved": (SolverStatus.warning, TerminationCondition.other),
}
_IGNORED = {"warmstart", "symbolic_solver_labels", "keepfiles", "report_timing", "suffixes"}  # they change no answer
_SECONDS_A_LINE = 1.0


@SolverFactory.register("cutserver", doc="Global optimisation by SCIP with cutserver's cuts")
class CutServerSolver:
    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        self.name, self.options = "cutserver", Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """It holds nothing between solves."""

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        options_string: str = "",
        load_solutions: bool = True,
        **others: Any,
    ) -> Any:
        """The variables' values are offered as a first solution."""
        if unknown := sorted(others.keys() - _IGNORED):
            raise ModelError(f"solve has no argument {unknown[0]!r}")
        keywords = {**self.options, **OptSolver._options_string_to_dict(options_string), **(options or {})}
        if timelimit is not None:
            keywords["time_limit"] = timelimit
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.nl")
            _, key = model.write(str(path), format="nl")
            symbols = model.solutions.symbol_map.pop(key)
            outcome = solve_with(path, keywords, _printing() if tee else None)
        if tee:
            print(f"cutserver {__version__}: {summary(outcome)}")
        results = _results(outcome, model, symbols)
        if load_solutions and outcome.solution is not None:
            model.solutions.load_from(results)
            results.solution.clear()
        return results


def _printing() -> Progress:
    due = time.monotonic() + _SECONDS_A_LINE

    def show(nodes: int, objective: float, bound: float, cuts: int) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_A_LINE
            print(f"{nodes:,} nodes  {cuts:,} cuts  best {objective:.8g}  bound {bound:.8g}", flush=True)

    return show


def _results(outcome: Outcome, model: Any, symbols: Any) -> Any:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.wallclock_time = "cutserver", summary(outcome), outcome.seconds
    solver.status, solver.termination_condition = _ENDINGS[outcome.status]
    solver.statistics.branch_and_bound.number_of_created_subproblems = outcome.nodes
    objective = next(model.component_data_objects(Objective, active=True), None)
    is_minimised = objective is None or objective.sense == minimize
    problem.name, problem.sense = model.name, minimize if is_minimised else maximize
    lower, upper = (outcome.bound, outcome.objective) if is_minimised else (outcome.objective, outcome.bound)
    problem.lower_bound = -math.inf if lower is None else lower
    problem.upper_bound = math.inf if upper is None else upper
    if outcome.solution is not None:
        solution = Solution()
        solution.status = SolutionStatus.optimal if outcome.status == "optimal" else SolutionStatus.feasible
        for at, value in enumerate(outcome.solution.values()):
            if f"v{at}" in symbols.bySymbol:
                solution.variable[f"v{at}"] = {"Value": value}
        solution._cuid = False
        results.solution.insert(solution)
        results._smap = symbols
    return results
