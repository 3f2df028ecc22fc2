"""The model as its author wrote it, for the plugins that work on that and not on what presolve has made of it."""

from typing import Any

import numpy as np

from cutclient.clock import Clock
from cutclient.direct.race import Race
from cutclient.errors import ModelError
from cutclient.libscip import constraints
from cutclient.libscip.library import handle
from cutclient.libscip.lp import Variables
from cutclient.model.program import Program
from cutclient.model.reading.from_scip import program_from_scip, variables_of
from cutclient.model.rewriting.core import to_core
from cutclient.model.rewriting.folding import fold_objective
from cutclient.primal.search import PrimalSearch
from cutclient.scip.callbacks import NAME
from cutserver.arrays import Floats, as_bound

# Relative. An iterative bound never meets the optimum exactly, so one this near to the best solution is as good, as it
# would be by SCIP's own tolerance on the objective's constraint.
_CLOSED = 1e-6


class Original:
    """`program` begins with SCIP's original variables. It is None if a program cannot hold the model."""

    def __init__(self, model: Any, clock: Clock, given: Program | None, start: dict[int, float]) -> None:
        self._model, self._clock, scip = model, clock, handle(model)
        self.theirs = variables_of(model)
        self.variables = Variables(scip, [variable.ptr() for variable in self.theirs])
        self.program: Program | None = None
        try:
            read = given or program_from_scip(model, clock).checked()
        except ModelError:
            return
        if start:
            read.start = np.array([start.get(variable.ptr(), 0.0) for variable in self.theirs])
        self.program = fold_objective(to_core(read))
        self.sense = -1.0 if model.getObjectiveSense() == "maximize" else 1.0
        self.binds = given is not None or all(map(constraints.binds_everywhere, constraints.originals(scip)))
        self.search = PrimalSearch(self.program, clock)
        self._known_value = np.inf

    @property
    def best_value(self) -> float:
        """SCIP's, as the program's objective."""
        return self.sense * as_bound(self._model.getPrimalbound())

    def cutoff(self, within_gap: bool = True) -> float:
        """From SCIP's best solution or its objective limit. One of ours that SCIP has refused does not count."""
        model = self._model
        gap, absolute_gap = (
            max(within_gap * model.getParam(name), _CLOSED) for name in ("limits/gap", "limits/absgap")
        )
        best = min(self.best_value, self.sense * as_bound(model.getObjlimit()))
        return best - 0.98 * max(gap / (1 + gap) * abs(best), absolute_gap) if best < np.inf else best

    def box(self, bounds: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
        """Bounds of SCIP's variables as those of the program's."""
        assert self.program
        lower, upper = self.program.lower.copy(), self.program.upper.copy()
        own = np.setdiff1d(np.arange(len(self.theirs)), [variable for variable, _ in self.program.folded])
        lower[own], upper[own] = bounds[0][own], bounds[1][own]
        return lower, upper

    def global_box(self) -> tuple[Floats, Floats]:
        return self.box(self.variables.bounds(is_local=False))

    def race(self) -> Race:
        assert self.program
        return Race(self.program, self.search, self._clock)

    def point(self, values: Floats) -> Floats:
        """Values of SCIP's variables as a point of the program."""
        assert self.program
        x = np.zeros(len(self.program.lower))
        x[: len(values)] = np.clip(values, -1e9, 1e9)
        return np.clip(x, self.program.lower, self.program.upper)

    def exchange_solutions(self) -> bool:
        """Give the side with the worse solution the better one. Returns whether SCIP took ours."""
        assert self.program
        incumbent, theirs = self.search.incumbent, self.best_value
        if incumbent.x is not None and incumbent.value < min(theirs, self._known_value) - 1e-9 * abs(incumbent.value):
            self._known_value = incumbent.value
            return self.variables.try_solution(self.program.restore(incumbent.x)[: len(self.theirs)], NAME)
        if theirs < min(incumbent.value, self._known_value) and (values := self.variables.best_values()) is not None:
            self._known_value = theirs
            if incumbent.offer(self.point(values)) and incumbent.value < theirs - 1e-6 * max(abs(theirs), 1.0):
                return self.exchange_solutions()  # SCIP's objective variable had slack.
        return False
