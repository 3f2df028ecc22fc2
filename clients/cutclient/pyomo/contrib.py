"""The solver for `pyomo.contrib.solver`, Pyomo's newer interface."""

import datetime
import logging
from collections.abc import Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import (
    NoDualsError,
    NoFeasibleSolutionError,
    NoOptimalSolutionError,
    NoSolutionError,
)

from cutclient.portfolio.outcome import Outcome
from cutclient.pyomo.solving import components, solve_model
from cutserver import __version__

_ENDINGS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "time_limit": TerminationCondition.maxTimeLimit,
    "node_limit": TerminationCondition.iterationLimit,
    "interrupted": TerminationCondition.interrupted,
    "unresolved": TerminationCondition.unknown,
}


class _Loader(SolutionLoader):
    def __init__(self, model: Any, outcome: Outcome, symbols: Any) -> None:
        self._pyomo_model, self._outcome, self._symbols = model, outcome, symbols

    def get_number_of_solutions(self) -> int:
        return int(self._outcome.solution is not None)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._outcome.solution is None:
            raise NoSolutionError
        values = ComponentMap(zip(components(self._symbols, "v"), self._outcome.solution.values(), strict=False))
        return (
            values
            if vars_to_load is None
            else ComponentMap((each, values[each]) for each in vars_to_load if each in values)
        )

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> Any:
        if self._outcome.duals is None:
            raise NoDualsError
        duals = dict(zip(components(self._symbols, "c"), self._outcome.duals.values(), strict=False))
        return duals if cons_to_load is None else {each: duals.get(each, 0.0) for each in cons_to_load}


@SolverFactory.register("cutserver", legacy_name="cutserver_v2", doc="Global optimisation by SCIP with cutserver")
class CutServer(SolverBase):
    CONFIG = BranchAndBoundConfig()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(self, model: Any, **keywords: Any) -> Any:
        config, results, lines = self.config(value=keywords, preserve_implicit=True), Results(), []
        began = datetime.datetime.now(datetime.UTC)
        given = {"time_limit": config.time_limit, "relative_gap": config.rel_gap, "absolute_gap": config.abs_gap}

        def write(line: str) -> None:
            lines.append(line)
            for stream in config.tee:
                if isinstance(stream, logging.Logger):
                    stream.info("%s", line)
                else:
                    print(line, file=stream, flush=True)

        options = {name: value for name, value in given.items() if value is not None} | dict(config.solver_options)
        outcome, symbols = solve_model(model, options, write)
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.termination_condition, results.solver_log = _ENDINGS[outcome.status], "\n".join(lines)
        if outcome.solution is not None:
            results.solution_status = SolutionStatus.optimal if outcome.status == "optimal" else SolutionStatus.feasible
        results.incumbent_objective, results.objective_bound = outcome.objective, outcome.bound
        results.solution_loader, results.extra_info.conflict = _Loader(model, outcome, symbols), outcome.conflict
        results.timing_info.start_timestamp, results.timing_info.timer = began, config.timer or HierarchicalTimer()
        results.timing_info.wall_time = (datetime.datetime.now(datetime.UTC) - began).total_seconds()
        if config.raise_exception_on_nonoptimal_result and outcome.status != "optimal":
            raise NoOptimalSolutionError
        if config.load_solutions:
            if outcome.solution is None:
                raise NoFeasibleSolutionError
            results.solution_loader.load_solution()
        return results
