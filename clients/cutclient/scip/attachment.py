"""What the plugins of one strengthened model share: the service, the clock, the settings and the report."""

import math
import threading
import time
import warnings
import weakref
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import pyscipopt

from cutclient.clock import Clock, Stop
from cutclient.connection.interface import Separator, Service
from cutclient.connection.starting import Start
from cutclient.libscip import control
from cutclient.libscip.library import handle
from cutclient.libscip.lp import Variables
from cutclient.scip.callbacks import BIG_M, NAME
from cutclient.scip.report import Report
from cutclient.scip.shape import Shape, has_foreign_plugins
from cutclient.scip.tuning import WITHOUT_LPS, Tuning, wanted_for
from cutserver.options import Family, Options
from cutserver.problem import Problem

if TYPE_CHECKING:
    from cutclient.model.program import Program
    from cutclient.scip.original import Original

_IDLE_SECONDS = 2.0  # SCIP does not say when `optimize` returns, so a stream is given up once it has rested this long
_SHARE_FOR_A_REPLY = 0.5  # of the time that is left: with the rest, SCIP may still finish alone
_WORTH_THE_ENGINE = 0.25  # seconds of SCIP's counted work, before the engine is loaded into this process
# SCIP's work, in seconds of a typical core: for a simplex iteration, for each of its rows, and for a node.
_ITERATION, _ITERATION_ROW, _NODE = 2e-5, 1e-7, 2e-4
_MOST_TO_START = 20_000  # variables
_WORKING = (pyscipopt.SCIP_STAGE.PRESOLVING, pyscipopt.SCIP_STAGE.SOLVING)
_latest = threading.local()  # the attachment that this thread last used


class Attachment:
    def __init__(self, model: Any, start: Start, families: Iterable[Family | str], original: "Program | None") -> None:
        self.model, self.scip = weakref.proxy(model), handle(model)
        self.families = Options(families=families).families
        self._start, self._tuning = start, Tuning(self.model)
        self.report = Report(settings=self._tuning.changed)
        self.shape, self.clock = Shape(), Clock()
        self.clock.is_interrupted_elsewhere = partial(control.pressed_ctrl_c, self.scip)
        self.error: BaseException | None = None
        self._separators: weakref.WeakSet[Separator] = weakref.WeakSet()
        self._copy_callback: Any = None
        self.is_known = original is not None  # so it cannot change between the call and the solve
        self._given = original
        self._suggested = {} if original else _suggested_point(model)
        self.pause_at, self.has_paused = math.inf, False  # by counted work, for a caller that will resume the solve
        self._original: Original | None = None
        self.allows_direct_search, self.direct_bound = not self.families, -math.inf
        self.stops_the_clock = True  # while code is loaded; not where the limit is by the user's clock

    def adapt_to(self, shape: Shape) -> None:
        """At the call, and again as each solve begins: the model may have been built or changed in between."""
        self.shape = shape
        self.error, self.report.failure = None, self.shape.obstacle
        self._original, self.direct_bound = None, -math.inf
        self._tuning.apply(wanted_for(self.shape))
        control.put_in_force(self.scip, BIG_M, shape.has_big_m)
        if self._copy_callback is None:
            self._copy_callback = control.before_each_copy(self.scip, NAME, partial(_before_copy, weakref.ref(self)))

    def do_without_lps(self) -> bool:
        """Returns whether SCIP may. A user's plugin may lack the callbacks for a node with no LP."""
        if is_allowed := not has_foreign_plugins(self.model, self.scip):
            self._tuning.apply(wanted_for(self.shape) | WITHOUT_LPS)
        return is_allowed

    def bring_back_lps(self) -> None:
        self._tuning.apply(wanted_for(self.shape))

    def original(self) -> "Original":
        """Made on first use: it loads much that an easy model never needs."""
        if self._original is None:
            with self._starting_up():
                from cutclient.scip.original import Original

            self._original = Original(self.model, self.clock, self._given, self._suggested)
        return self._original

    def work_so_far(self) -> float:
        """SCIP's, counted and not timed, so that a solve repeats."""
        model = self.model
        rows = model.getNLPRows()
        return model.getNLPIterations() * (_ITERATION + _ITERATION_ROW * rows) + _NODE * model.getNTotalNodes()

    def pause_if_due(self, work: float) -> bool:
        """A solve that rests on the semidefinite bound, or on dense cuts, is never paused."""
        if work >= self.pause_at and not self.shape.is_dense and self.model.getParam("lp/solvefreq") > 0:
            self.has_paused = True
            self.model.interruptSolve()
        return self.has_paused

    def service(self, is_urgent: bool = False) -> Service | None:
        """None while it is not yet worth starting, or is still starting."""
        if self._start.is_instant():
            return self._start.poll()
        if not is_urgent and self.work_so_far() < _WORTH_THE_ENGINE:
            return None
        with self._starting_up():
            return self._start.poll()

    def _starting_up(self) -> AbstractContextManager[None]:
        """Loading code must not use up the limit that the user has set on SCIP's own clock."""
        return control.off_the_clock(self.scip) if self.stops_the_clock else nullcontext()

    def open(self, service: Service, problem: Problem, options: Options) -> Separator:
        separator = service.open(problem, options)
        separator._limit_waits(self.clock, _IDLE_SECONDS)
        self._separators.add(separator)
        return separator

    @contextmanager
    def at_work(self, share: float = _SHARE_FOR_A_REPLY) -> Iterator[None]:
        """Around whatever may take a while. SCIP looks at neither its limit nor Ctrl-C until a callback returns."""
        previous = getattr(_latest, "attachment", lambda: None)()
        if previous is not self:
            for separator in previous._separators if previous else ():
                separator.close()
            _latest.attachment = weakref.ref(self)
        began = self.clock.began = time.perf_counter()
        left = self.model.getParam("limits/time") - self.model.getSolvingTime()
        self.clock.time_limit, self.clock.interrupted = max(share * left, min(left, 1.0)), False
        try:
            yield
        except Stop as stop:
            if stop.trouble:
                self.fail(ConnectionError(stop.trouble))
        finally:
            self.report.seconds += time.perf_counter() - began

    def fail(self, error: BaseException) -> None:
        """All that we have added so far was valid, so SCIP can finish alone."""
        self.error, self.report.failure = error, str(error) or type(error).__name__
        if not isinstance(error, Exception):
            self.model.interruptSolve()
            return
        self._tuning.keep_only_remedies()
        warnings.warn(
            f"cutserver has stopped adding cuts, and SCIP goes on alone: {error}", RuntimeWarning, stacklevel=1
        )


def _suggested_point(model: Any) -> dict[int, float]:
    """By variable: the start that a file or its user has given. SCIP forgets it unless it is feasible."""
    if model.getStage() != pyscipopt.SCIP_STAGE.PROBLEM or not model.getNSols() or model.getNVars() > _MOST_TO_START:
        return {}
    pointers = [variable.ptr() for variable in model.getVars()]
    values = Variables(handle(model), pointers).best_values()
    return {} if values is None else dict(zip(pointers, values.clip(-1e9, 1e9).tolist(), strict=True))


def _before_copy(reference: "weakref.ref[Attachment]") -> None:
    """A user's copy gets no Python plugin, so it must not get the settings that count on ours.

    The next solve of the model itself takes them up again. The copies that SCIP makes while it works are left alone.
    """
    attachment = reference()
    with suppress(ReferenceError):
        if attachment and attachment.model.getStage() not in _WORKING:
            attachment._tuning.keep_only_remedies()


class Plugin:
    """What `guarded` asks of a plugin."""

    def __init__(self, attachment: Attachment) -> None:
        self.attachment = attachment

    @property
    def error(self) -> BaseException | None:
        return self.attachment.error

    def fail(self, error: BaseException) -> None:
        self.attachment.fail(error)
