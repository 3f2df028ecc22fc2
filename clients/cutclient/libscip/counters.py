"""The counts of SCIP's work that predict its time."""

from typing import Any

from cutclient.libscip.library import handle, library

_HEURISTICS = ("randrounding", "multistart", "mpec")


class Counters:
    def __init__(self, model: Any) -> None:
        calls, self._scip = library(), handle(model)
        self._nonlinear = calls.SCIPfindConshdlr(self._scip, b"nonlinear")
        self._aggregation = calls.SCIPfindSepa(self._scip, b"aggregation")
        self._heuristics = {name: calls.SCIPfindHeur(self._scip, name.encode()) for name in _HEURISTICS}

    def read(self, model: Any) -> dict[str, int]:
        """While it searches. A model may have been made without SCIP's own plugins."""
        calls, nonlinear, aggregation = library(), self._nonlinear, self._aggregation
        solvers = calls.SCIPgetNlpis(self._scip)[: calls.SCIPgetNNlpis(self._scip)]
        return {
            "starts": 1,
            "iterations": model.getNLPIterations() + model.getNStrongbranchLPIterations(),
            "nodes": model.getNTotalNodes(),
            "NLP iterations": sum(map(calls.SCIPnlpiGetNIterations, solvers)),
            "separations": calls.SCIPconshdlrGetNSepaCalls(nonlinear) if nonlinear else 0,
            "propagations": calls.SCIPconshdlrGetNPropCalls(nonlinear) if nonlinear else 0,
            "aggregation": calls.SCIPsepaGetNCalls(aggregation) if aggregation else 0,
        } | {name: calls.SCIPheurGetNCalls(each) if each else 0 for name, each in self._heuristics.items()}
