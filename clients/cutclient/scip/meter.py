"""The deterministic time that SCIP's search takes."""

from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE

from cutclient.libscip import control
from cutclient.libscip.library import handle
from cutserver import costs
from cutserver.model.program import Program


def expected_presolve(program: Program) -> float:
    """SCIP cannot be paused in presolve. On a large model it pays beforehand, and so the others have their turns."""
    return costs.scip_presolve(len(program.dag.vertices), len(program.tape.pattern[1]), longest_curved_sum(program))


def longest_curved_sum(program: Program) -> int:
    """The most variables in one nonlinear constraint or objective, or a tenth of its terms if that is more."""
    is_curved = np.append(not program.is_affine(program.objective), ~program.is_linear)
    terms = np.array([len(program.dag.vertices[root].operands) for root in (program.objective, *program.bodies)])
    return int(np.maximum(np.diff(program.tape.pattern[0]), terms // 10)[is_curved].max(initial=0))


class WorkMeter:
    def __init__(self) -> None:
        self.total = self._taken = 0.0
        self._counts = 0, 0, 0, 0
        self._scip = 0

    def add(self, work: float) -> None:
        """What a plugin has done for SCIP."""
        self.total += work

    def read(self, model: Any) -> float:
        """The work since it was last taken."""
        if model.getStage() != SCIP_STAGE.SOLVING:
            return self.total - self._taken
        self._scip = scip = self._scip or handle(model)
        iterations = model.getNLPIterations() + model.getNStrongbranchLPIterations()
        counts = model.getNLPs(), iterations, model.getNTotalNodes(), control.nlp_iterations(scip)
        if counts != self._counts:
            new = (max(now - before, 0) for now, before in zip(counts, self._counts, strict=True))
            self.total += costs.scip_search(model.getNLPRows(), control.nonzeros(scip), *new)
            self._counts = counts
        return self.total - self._taken

    def take(self, model: Any, at_least: float = 0.0) -> float:
        """The same, or 0 if that is still too little."""
        if (work := self.read(model)) < at_least:
            return 0.0
        self._taken = self.total
        return work
