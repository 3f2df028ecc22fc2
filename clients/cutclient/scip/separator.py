"""`strengthen`: a separator that adds the cuts and bounds that SCIP lacks to the model as SCIP keeps it."""

import time
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyscipopt

from cutclient.connection.connect import connect
from cutclient.connection.interface import Separator, Service
from cutclient.errors import ModelError
from cutclient.libscip import calls
from cutclient.scip.mapping import Mapping
from cutclient.scip.pacing import Pacing
from cutclient.scip.plugin import RESULT, apply_bounds, guarded, local_bounds
from cutclient.scip.tuning import shape_of, tune
from cutserver.options import Family, Options

_NAME = "cutserver"
_PRIORITY = -1000  # after the constraint handlers, so that McCormick's cuts come first
_CUTS_A_ROUND = (50, 2000)  # between these, one a term
_EFFICACY = 1e-4  # SCIP's own threshold
_LACKING = ("soc", "hull", "multilinear", "composite", "odd-cycle", "rlt", "eigenvector")


@dataclass
class Report:
    """What `strengthen` has done so far, over all of the model's solves."""

    terms: int = 0  # SCIP's products and powers that the service was given
    calls: int = 0
    cuts: dict[str, int] = field(default_factory=dict)
    bounds: int = 0  # calls that tightened a bound
    seconds: float = 0.0
    settings: dict[str, Any] = field(default_factory=dict)
    failure: str | None = None  # why SCIP was left to finish alone

    def __str__(self) -> str:
        if not self.calls and not self.failure:
            return "cutserver: no calls; SCIP has had no products to strengthen"
        families = ", ".join(f"{count} {family}" for family, count in self.cuts.items()) or "none"
        text = f"cutserver: {self.calls} calls on {self.terms} terms in {self.seconds:.2f} s; cuts: {families}"
        return text + (f"; stopped: {self.failure}" if self.failure else "")


def strengthen(model: Any, server: Service | str | None = None, *, families: Iterable[Family | str] = ()) -> Report:
    """Attach the service to a PySCIPOpt model that is built but not yet solved. The model itself is not changed.

    `server` is an address or a connection; without it the engine runs in this process. The report fills as SCIP solves.
    """
    if not isinstance(model, pyscipopt.Model):
        raise ModelError(f"strengthen takes a pyscipopt.Model, not a {type(model).__name__}")
    if model.getStage() != pyscipopt.SCIP_STAGE.PROBLEM:
        raise ModelError("call strengthen before optimize, or after freeTransform")
    scip, report = calls.handle(model), Report()
    chosen = Options(families=families).families or _LACKING
    if f"separating/{_NAME}/freq" in model.getParams():
        raise ModelError("this model is strengthened already")
    shape = shape_of(model)
    if shape.has_products:
        service = server if isinstance(server, Service) else connect(server)
        separator = _Separator(service, scip, chosen, report, shape.is_dense)
        model.includeSepa(separator, _NAME, "cuts for nonconvex products", priority=_PRIORITY, freq=1, maxbounddist=1.0)
        model.setParam(f"separating/{_NAME}/expbackoff", 1)
        report.settings = tune(model, shape)
    return report


class _Separator(pyscipopt.Sepa):
    def __init__(
        self, service: Service, scip: int, families: Iterable[Family | str], report: Report, dense: bool
    ) -> None:
        self._service, self._scip, self._families, self._report, self._dense = service, scip, families, report, dense
        self._mapping: Mapping | None = None
        self._separator: Separator | None = None
        self.error: BaseException | None = None

    def fail(self, error: BaseException) -> None:
        """Every cut so far was valid, so SCIP can finish alone."""
        self.error, self._report.failure = error, str(error) or type(error).__name__
        if isinstance(error, Exception):
            warnings.warn(
                f"cutserver has stopped adding cuts, and SCIP goes on alone: {error}", RuntimeWarning, stacklevel=1
            )
        else:
            self.model.interruptSolve()

    def sepaexitsol(self) -> None:
        """SCIP is about to free its variables, for a restart or for good."""
        if self._separator:
            self._separator.close()
        self._mapping = self._separator = None

    @guarded(RESULT.DIDNOTRUN)
    def sepaexeclp(self) -> Any:
        began = time.perf_counter()
        try:
            mapping = self._mapping or self._open()
            if not (self._separator and self._pacing.is_due(self.model)):
                return RESULT.DIDNOTRUN
            return self._separate(mapping, self._separator)
        finally:
            self._report.seconds += time.perf_counter() - began

    def _open(self) -> Mapping:
        self._mapping, self._pacing = Mapping(self.model, self._scip, _NAME), Pacing()
        if problem := self._mapping.problem:
            most = int(np.clip(problem.terms, *_CUTS_A_ROUND))
            options = Options(
                families=self._families, max_cuts=most, min_efficacy=_EFFICACY, advise=False, tighten=not self._dense
            )
            self._separator, self._report.terms = self._service.open(problem, options), problem.terms
        return self._mapping

    def _separate(self, mapping: Mapping, separator: Separator) -> Any:
        report, (lower, upper) = self._report, local_bounds(mapping.variables)
        result = separator.separate(mapping.native.current_values(), lower, upper)
        outcome = apply_bounds(self.model, mapping.variables, result, lower, upper)
        report.calls, report.bounds = report.calls + 1, report.bounds + (outcome == RESULT.REDUCEDDOM)
        self._pacing.called(outcome == RESULT.CUTOFF, len(result.cuts) > 0)
        if outcome == RESULT.CUTOFF or not len(result.cuts):
            return outcome
        for family, count in zip(*np.unique(result.cuts.family, return_counts=True), strict=True):
            report.cuts[Family(family).label] = report.cuts.get(Family(family).label, 0) + int(count)
        # SCIP's own selection would pass few of the many similar cuts that a dense model needs.
        return RESULT.CUTOFF if mapping.native.add_cuts(result.cuts, force=self._dense) else RESULT.SEPARATED
