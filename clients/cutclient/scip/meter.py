"""The deterministic time that SCIP's search takes."""

from typing import Any

from pyscipopt import SCIP_STAGE

from cutserver import costs


class WorkMeter:
    def __init__(self) -> None:
        self.total = self._taken = 0.0
        self._iterations = self._nodes = 0

    def add(self, work: float) -> None:
        """What a plugin has done for SCIP."""
        self.total += work

    def read(self, model: Any) -> float:
        """The work since it was last taken."""
        if model.getStage() != SCIP_STAGE.SOLVING:
            return self.total - self._taken
        iterations, nodes = model.getNLPIterations(), model.getNTotalNodes()
        self.total += costs.scip_search(model.getNLPRows(), iterations - self._iterations, nodes - self._nodes)
        self._iterations, self._nodes = iterations, nodes
        return self.total - self._taken

    def take(self, model: Any, at_least: float = 0.0) -> float:
        """The same, or 0 if that is still too little."""
        if (work := self.read(model)) < at_least:
            return 0.0
        self._taken = self.total
        return work
