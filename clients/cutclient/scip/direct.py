"""The direct searches beside SCIP's tree.

Once one has proved SCIP's best solution optimal, every node is cut off. A bound that is only within the gap goes to the
open nodes instead.
"""

import itertools
import math
from typing import TYPE_CHECKING, Any

import pyscipopt

from cutclient.scip.attachment import Plugin
from cutclient.scip.callbacks import NAME, RESULT, guarded

if TYPE_CHECKING:
    from cutclient.direct.race import Race

_HEAD_START, _BETWEEN_TURNS = 0.1, 0.02  # seconds of SCIP's counted work
_FIRST = 10**8  # a priority


class Direct(Plugin, pyscipopt.Prop):
    def include(self, model: Any) -> None:
        model.includeProp(
            self,
            f"{NAME}-direct",
            "elimination or subdivision on the model as it was written",
            presolpriority=_FIRST,
            presolmaxrounds=1,
            proptiming=pyscipopt.SCIP_PROPTIMING.BEFORELP | pyscipopt.SCIP_PROPTIMING.DURINGLPLOOP,
            priority=_FIRST,
            delay=False,
        )

    def propinit(self) -> None:
        self._race: Race | None = None
        self._due = _HEAD_START if self.attachment.allows_direct_search else math.inf
        self._proved = -math.inf  # a bound that is within the gap
        self._is_settled = self._is_passed_on = False

    def proppresol(self, rounds: int, timing: int, *counts: Any) -> None:
        counts[-1]["result"] = self._open()["result"]

    @guarded(RESULT.DIDNOTRUN)
    def _open(self) -> Any:
        """SCIP's presolve alone can take longer on a long polynomial than elimination does."""
        if self._due < math.inf and self.attachment.shape.is_one_long_sum and not self._race:
            with self.attachment.at_work(share=0.9):
                if race := self._ready():
                    race.open()
                    self._conclude(race)
        return RESULT.CUTOFF if self._is_settled else RESULT.DIDNOTRUN

    @guarded(RESULT.DIDNOTRUN)
    def propexec(self, timing: int) -> Any:
        attachment, model = self.attachment, self.model
        is_idle = self._due == math.inf and self._proved == -math.inf
        if is_idle or model.getStage() != pyscipopt.SCIP_STAGE.SOLVING or model.inProbing() or model.inRepropagation():
            return RESULT.CUTOFF if self._is_settled else RESULT.DIDNOTRUN
        if self._is_passed_on and self._proved < attachment.original().cutoff():
            self._begin_again()
        if attachment.shape.is_nonlinear and (work := attachment.work_so_far()) >= self._due:
            self._due = work + _BETWEEN_TURNS
            with attachment.at_work():
                if race := self._ready():
                    self._take_a_turn(race, work)
        if self._proved > -math.inf and not (self._is_settled or self._is_passed_on):
            self._pass_on()
        return RESULT.CUTOFF if self._is_settled else RESULT.DIDNOTRUN

    def _ready(self) -> "Race | None":
        if not self._race:
            original = self.attachment.original()
            self._race = original.race() if original.program is not None and original.binds else None
            self._due = self._due if self._race else math.inf
        return self._race

    def _take_a_turn(self, race: "Race", work: float) -> None:
        original, report = self.attachment.original(), self.attachment.report

        def cutoff() -> float:
            report.solutions += original.exchange_solutions()
            return original.cutoff()

        try:
            race.run(work, original.inward(self.model.getDualbound()), original.global_box, cutoff)
        finally:
            self._conclude(race)

    def _conclude(self, race: "Race") -> None:
        attachment, original = self.attachment, self.attachment.original()
        attachment.report.solutions += original.exchange_solutions()
        attachment.direct_bound = max(attachment.direct_bound, original.outward(race.bound))
        has_solution = original.best_value < math.inf
        self._is_settled = has_solution and race.bound >= original.cutoff(within_gap=False)
        if has_solution and race.bound >= original.cutoff():
            self._proved = race.bound
        if race.is_over or self._proved > -math.inf:
            self._due = math.inf

    def _pass_on(self) -> None:
        """Raise every open node to a bound that is within the gap, so that SCIP stops and reports just that bound."""
        original, model = self.attachment.original(), self.model
        for node in filter(None, (model.getCurrentNode(), *itertools.chain(*model.getOpenNodes()))):
            original.raise_bound(node, self._proved)
        self._is_passed_on = True

    def _begin_again(self) -> None:
        """The solve is resumed with a smaller gap. The boxes that were dropped may matter now."""
        self._race, self._due, self._proved, self._is_passed_on = None, 0.0, -math.inf, False
