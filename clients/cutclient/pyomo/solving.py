"""A Pyomo model's solve through an .nl file, as both of Pyomo's interfaces need it."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.plugins.nl_writer import NLWriter

from cutclient.portfolio.keywords import solve_with
from cutclient.portfolio.log import Log
from cutclient.portfolio.outcome import Outcome
from cutserver import __version__
from cutserver.arrays import owners
from cutserver.clock import Clock
from cutserver.model.presolve.core import to_core
from cutserver.model.reading.content import read_content
from cutserver.text import printable

VERSION = tuple(int(part) for part in __version__.split(".") if part.isdigit())
# Each of the writer's own changes would hide a variable or a constraint from a start, the duals and a conflict.
_AS_WRITTEN = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}


@dataclass
class Solved:
    """An outcome, and Pyomo's components in the file's order. The reader may add a variable and a row after them."""

    outcome: Outcome
    variables: list[Any]
    constraints: list[Any]
    objectives: list[Any]
    content: bytes  # of the file

    @property
    def ending(self) -> str:
        """The status, or "cutoff": Pyomo keeps `infeasible` for a model that has no solution at all."""
        outcome = self.outcome
        is_cut_off = outcome.status == "infeasible" and "cutoff" in (outcome.reason or "") and not outcome.conflict
        return "cutoff" if is_cut_off else outcome.status

    def values(self, rank: int = 0) -> list[float]:
        """One for each of `variables`. The best solution has the rank 0."""
        return list(self.outcome.solutions[rank].values())[: len(self.variables)]

    def duals(self) -> list[float] | None:
        """One for each of `constraints`. Pyomo's signs are ours."""
        duals = self.outcome.duals
        return None if duals is None else list(duals.values())[: len(self.constraints)]

    def reduced_costs(self) -> list[float] | None:
        """One for each of `variables`: what the duals leave of the objective's gradient."""
        duals, solution = self.outcome.duals, self.outcome.solution
        if duals is None or solution is None:
            return None
        places: list[int] = []
        model = read_content(self.content, "nl", Clock())
        program, auxiliary = to_core(model, places=places)
        if auxiliary:  # Some terms became new variables and rows, whose duals are not known.
            return None
        x, weights = np.array(list(solution.values())), np.zeros(len(program.roots))
        weights[0] = model.sense
        weights[1:][places] = [-dual for dual in duals.values()]
        start, column = program.tape.pattern
        with np.errstate(all="ignore"):
            _, entries = program.tape.jacobian(x)
            factors = weights[owners(start)]
            costs = np.bincount(column, np.where(factors == 0, 0.0, factors * entries), len(x))
        return costs[: len(self.variables)].tolist() if np.isfinite(costs).all() else None


@contextmanager
def log_to(streams: Sequence[TextIO], logfile: str | Path | None) -> Iterator[Log | None]:
    """None if nobody is listening."""
    with ExitStack() as stack:
        if logfile:
            streams = [*streams, stack.enter_context(open(logfile, "w", encoding="utf-8"))]

        def write(line: str) -> None:
            for stream in streams:
                stream.write(f"{line}\n")
                stream.flush()

        yield Log(write) if streams else None


def solve_model(model: Any, keywords: Mapping[str, Any], log: Log | None, warmstart: bool) -> Solved:
    """The variables' values are always a hint. With `warmstart` they are a start, to be completed or repaired."""
    StaleFlagManager.mark_all_as_stale()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        with path.open("w", encoding="utf-8", newline="") as file:
            written = NLWriter().write(model, file, **_AS_WRITTEN)
        names = _write_names(path.with_suffix(".col"), written.variables)
        _write_names(path.with_suffix(".row"), [*written.constraints, *written.objectives])
        values = (variable.value for variable in written.variables)
        start = {name: float(value) for name, value in zip(names, values, strict=True) if value is not None}
        if warmstart and start:
            keywords = {"start": start, **keywords}
        outcome = solve_with(path, keywords, log)
        return Solved(outcome, written.variables, written.constraints, written.objectives, path.read_bytes())


def _write_names(path: Path, components: Iterable[Any]) -> list[str]:
    """Components from outside the model can share a name, so a later one's is lengthened."""
    names: dict[str, None] = {}
    for component in components:
        name = printable(component.name)
        while name in names:
            name += "_"
        names[name] = None
    if names:
        path.write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
    return list(names)
