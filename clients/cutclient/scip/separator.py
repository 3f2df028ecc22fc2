"""The separator of `strengthen`: it adds the cuts and bounds that SCIP lacks, on SCIP's own columns."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pyscipopt

from cutclient.connection.interface import Separator, Service
from cutclient.libscip.control import add_locks
from cutclient.modelling.from_scip import variables_of
from cutclient.scip.attachment import Attachment, Plugin
from cutclient.scip.callbacks import NAME, RESULT, add_cuts, apply_bounds, global_bounds, guarded, local_bounds
from cutclient.scip.pacing import Pacing
from cutclient.scip.remedies import SteepRows
from cutserver.lp.rows import by_family
from cutserver.options import Options
from cutserver.runtime import costs

if TYPE_CHECKING:
    from cutclient.scip.mapping import Mapping

_PRIORITY = -1000  # after the constraint handlers, so that McCormick's cuts come first
_CUTS_A_ROUND = (50, 2000)  # between these, one a term
_WORTH_A_ROUND = 0.1  # of a node's gap; at 0.02, the calls took half of some solves
WIDEST = 1e9  # beyond this, rounding alone passes SCIP's tolerances, and any change of its LPs can tip them over
RATIO = 1e6  # of two coefficients in a cut; more makes SCIP's LP solver fail now and then
# A few cuts and bounds are loosened by this. With 1e-6, an integer's LP value could be SCIP's tolerance exactly.
# Its strong branching then takes the value for fractional, rounds it down to −1, and fixes the variable to 1.
LOOSENING = 8.765e-7
EFFICACY = 1e-4  # SCIP's own threshold
LACKING = ("soc", "hull", "multilinear", "composite", "odd-cycle", "rlt", "eigenvector", "envelope")


class CutSeparator(Plugin, pyscipopt.Sepa):
    def __init__(self, attachment: Attachment) -> None:
        super().__init__(attachment)
        self._mapping: Mapping | None = None
        self._separator: Separator | None = None
        self._locked: set[int] = set()

    def include(self, model: Any) -> None:
        model.includeSepa(self, NAME, "cuts for nonconvex terms", priority=_PRIORITY, freq=1, maxbounddist=1.0)
        model.setParam(f"separating/{NAME}/expbackoff", 1)

    def sepainit(self) -> None:
        """A solve begins, and presolve has not run yet."""
        attachment = self.attachment
        try:
            attachment.adapt()
            variables = variables_of(self.model) if attachment.hazards.at_poles else []
            self._locked = {variables[each].ptr() for each in attachment.hazards.at_poles}
            add_locks(attachment.scip, self._locked, 1)
        except BaseException as error:
            self.fail(error)

    def sepaexit(self) -> None:
        add_locks(self.attachment.scip, self._locked, -1)
        self._locked = set()

    def sepainitsol(self) -> None:
        self._steep_rows, self._pacing = SteepRows(self.attachment.scip), Pacing(_WORTH_A_ROUND)
        self._is_first_round = True

    def sepaexitsol(self) -> None:
        """SCIP is about to free its variables, for a restart or for good."""
        if self._separator:
            self._separator.close()
        self._mapping = self._separator = None

    @guarded(RESULT.DIDNOTRUN)
    def sepaexeclp(self) -> Any:
        attachment, result = self.attachment, RESULT.DIDNOTRUN
        if self._is_first_round and attachment.is_nonlinear:
            self._is_first_round = False
            ends = np.abs(global_bounds([each for each in self.model.getVars(True) if each.isRelaxationOnly()]))
            if ends[np.isfinite(ends)].max(initial=0.0) > WIDEST:  # Its OBBT then cuts off optima, with no cut of ours.
                attachment.add_remedy("propagating/obbt/freq", -1)
        if not attachment.is_cut or (self._mapping and not self._separator):
            return result
        self._forces = bool(attachment.plan and attachment.plan.forces_cuts)
        if self._pacing.is_due(self.model) and (service := attachment.service(is_urgent=self._forces)):
            with attachment.at_work():
                mapping = self._mapping or self._open(service)
                if self._separator and attachment.hazards.has_steep_curves and self._steep_rows.release():
                    return RESULT.SEPARATED
                result = self._separate(mapping, self._separator) if self._separator else result
        return result

    def _open(self, service: Service) -> "Mapping":
        from cutclient.scip.mapping import Mapping

        attachment = self.attachment
        self._mapping = Mapping(self.model, attachment.scip)
        if (problem := self._mapping.problem) and (widest := self._mapping.widest) > WIDEST:
            attachment.report.failure = f"a term reaches {widest:.1e}, where cuts can lead SCIP's LP to a false verdict"
        elif problem:
            options = Options(
                families=attachment.families or LACKING,
                max_cuts=int(np.clip(problem.terms, *_CUTS_A_ROUND)),
                min_efficacy=EFFICACY,
                max_coefficient_ratio=RATIO,
                feasibility_tolerance=LOOSENING,
                advise=False,
                tighten=not self._forces,
                statistics=attachment.ledger is not None,
            )
            self._price = costs.cut_call(problem.columns, len(problem.rows.column), len(problem.expressions.operation))
            self._separator, attachment.report.terms = attachment.open(service, problem, options), problem.terms
        if (
            not self._separator and self._forces
        ):  # No cut of ours will replace SCIP's, as for a form that it keeps whole.
            attachment.apply_settings(count_on_cuts=False)
        return self._mapping

    def _separate(self, mapping: "Mapping", separator: Separator) -> Any:
        report, (lower, upper) = self.attachment.report, local_bounds(mapping.variables)
        result = separator.separate(mapping.native.current_values(), lower, upper)
        self.attachment.meter.add(self._price)
        outcome = apply_bounds(self.model, mapping.variables, result, lower, upper)
        report.count(by_family(result.cuts))
        if ledger := self.attachment.ledger:
            ledger.note(result)
        report.bounds += outcome == RESULT.REDUCEDDOM
        self._pacing.called(outcome == RESULT.CUTOFF, len(result.cuts) > 0)
        if outcome == RESULT.CUTOFF or not len(result.cuts):
            return outcome
        is_cut_off = add_cuts(
            self.model, mapping.variables, mapping.native, result.cuts, is_separator=True, force=self._forces
        )
        return RESULT.CUTOFF if is_cut_off else RESULT.SEPARATED
