"""Importing this module makes `SolverFactory("cutserver")` known to Pyomo. The solve runs in the caller's process."""

import math
import sys
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import Any, Self

from cutclient.errors import ModelError
from cutclient.portfolio.outcome import Outcome, summary
from cutserver import __version__

try:
    from pyomo.common import enums
    from pyomo.common.collections import Bunch
    from pyomo.core import maximize, minimize
    from pyomo.core.kernel.block import IBlock
    from pyomo.opt import OptSolver, SolutionStatus, SolverFactory, SolverResults, SolverStatus, TerminationCondition
    from pyomo.opt.results.solution import Solution

    from cutclient.pyomo.solving import components, solve_model
except ImportError as error:
    raise ImportError("cutclient.pyomo needs Pyomo: pip install 'cutserver[pyomo]'") from error

with suppress(ImportError):  # An older Pyomo lacks the newer interface.
    import cutclient.pyomo.contrib  # noqa: F401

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


@SolverFactory.register("cutserver", doc="Global optimisation by SCIP with cutserver's cuts")
class CutServerSolver:
    def __init__(self, options: dict[str, Any] | None = None, **_: Any) -> None:
        self.name, self.options = "cutserver", Bunch(**(options or {}))

    def api_version(self) -> Any:
        return enums.SolverAPIVersion.V1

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
        logfile: str | None = None,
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
        with ExitStack() as stack:
            streams = [sys.stdout] if tee else []
            streams += [stack.enter_context(open(logfile, "w", encoding="utf-8"))] if logfile else []

            def write(line: str) -> None:
                for stream in streams:
                    print(line, file=stream, flush=True)

            outcome, symbols = solve_model(model, keywords, write if streams else None)
        results = _results(outcome, model, symbols, wants_duals=hasattr(getattr(model, "dual", None), "import_enabled"))
        if load_solutions and outcome.solution is not None:
            if isinstance(model, IBlock):
                model.load_solution(results.solution(0))
            else:
                model.solutions.load_from(results)
            results.solution.clear()
        return results


def _results(outcome: Outcome, model: Any, symbols: Any, wants_duals: bool) -> Any:
    results = SolverResults()
    solver, problem = results.solver, results.problem
    solver.name, solver.message, solver.wallclock_time = "cutserver", summary(outcome), outcome.seconds
    if outcome.conflict:
        solver.conflict = asdict(outcome.conflict)
    solver.status, solver.termination_condition = _ENDINGS[outcome.status]
    solver.statistics.branch_and_bound.number_of_created_subproblems = outcome.nodes
    objective, variables, constraints = symbols.bySymbol.get("o0"), components(symbols, "v"), components(symbols, "c")
    is_minimised = objective is None or objective.sense == minimize
    problem.name, problem.sense = model.name, minimize if is_minimised else maximize
    problem.number_of_variables, problem.number_of_constraints = len(variables), len(constraints)
    problem.number_of_objectives, problem.number_of_binary_variables = (
        int(objective is not None),
        sum(each.is_binary() for each in variables),
    )
    problem.number_of_integer_variables = sum(each.is_integer() for each in variables)
    problem.number_of_continuous_variables = len(variables) - problem.number_of_integer_variables
    lower, upper = (outcome.bound, outcome.objective) if is_minimised else (outcome.objective, outcome.bound)
    problem.lower_bound = -math.inf if lower is None else lower
    problem.upper_bound = math.inf if upper is None else upper
    if outcome.solution is not None:
        solution = Solution()
        solution.status = SolutionStatus.optimal if outcome.status == "optimal" else SolutionStatus.feasible
        for at, value in enumerate(outcome.solution.values()):
            if f"v{at}" in symbols.bySymbol:
                solution.variable[f"v{at}"] = {"Value": value}
        for at, dual in zip(range(len(constraints)), ((wants_duals and outcome.duals) or {}).values(), strict=False):
            solution.constraint[f"c{at}"] = {"Dual": dual}
        solution._cuid = False
        if isinstance(model, IBlock):
            solution.symbol_map = symbols
        results.solution.insert(solution)
        results._smap = symbols
    return results
