"""The same solves embedded and through a loopback server, and where the remote ones' time goes.

    python -m benchmarks.split FOLDER RESULTS.csv

RESULTS.csv comes from `benchmarks.run`. Each solver is timed on the models that it solved there in over a second.
"""

import csv
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import typer

from benchmarks.common import print_table
from benchmarks.judge import read_index
from cutclient import Service, connect, solve
from cutclient.bnb import simplex
from cutclient.connection import embedded, remote
from cutclient.conshdlr import handler
from cutclient.portfolio.solvers.scip_search import ScipSearch
from cutclient.scip.meeting import Meeting
from cutclient.scip.relaxator import Relaxator
from cutclient.scip.separator import CutSeparator
from cutserver import highs
from cutserver.local import linearisation
from examples.server import LocalServer

_CALLBACKS = ("conscheck", "consprop", "conssepalp", "consenfolp", "consenfops")
_PARTS = [
    *((module, "run_once", "lp") for module in (simplex, linearisation, highs)),
    *((handler.Terms, name, "python") for name in _CALLBACKS),
    (CutSeparator, "sepaexeclp", "python"),
    (Meeting, "propexec", "python"),
    (Relaxator, "relaxexec", "python"),
]


class _Clock:
    """Gives each moment to the innermost timed function."""

    def __init__(self) -> None:
        self.spent: dict[str, float] = Counter()
        self._part, self._since = "python", time.perf_counter()

    def switch(self, part: str) -> str:
        now, before = time.perf_counter(), self._part
        self.spent[before] += now - self._since
        self._part, self._since = part, now
        return before

    def timed(self, part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            before = self.switch(part)
            try:
                return function(*arguments)
            finally:
                self.switch(before)

        return call

    def timed_on_scips_thread(self, run: Callable[..., Any]) -> Callable[..., Any]:
        """SCIP pauses only inside our callbacks, whose time is Python's like that of the other workers."""

        def steps(search: ScipSearch) -> Iterator[Any]:
            self.switch("lp")
            try:
                yield from run(search)
            finally:
                self.switch("python")

        return steps

    def timed_with_reply(self, ask: Callable[..., Any]) -> Callable[..., Any]:
        return self.timed("calls", lambda *arguments: self.timed("calls", ask(*arguments)))


def _timed_solve(path: Path, solver: str, service: Service) -> dict[str, float]:
    with ExitStack() as patches:
        clock = _Clock()
        for owner, name, part in _PARTS:
            patches.enter_context(patch.object(owner, name, clock.timed(part, getattr(owner, name))))
        patches.enter_context(patch.object(ScipSearch, "run", clock.timed_on_scips_thread(ScipSearch.run)))
        for kind in (embedded._EmbeddedSeparator, remote._RemoteSeparator):
            patches.enter_context(patch.object(kind, "_ask", clock.timed_with_reply(kind._ask)))
        solve(path, solver, server=service)
        clock.switch("python")
    return {"calls": 0.0, **clock.spent, "all": sum(clock.spent.values())}


def _measure(path: Path, solver: str, server: Service, repeats: int) -> list[float]:
    """Remote ÷ embedded, then the shares of LP, service, wire and Python, from the quickest of the repeats."""
    runs = [[_timed_solve(path, solver, service) for service in (connect(), server)] for _ in range(repeats)]
    near, far = (min(own, key=lambda spent: spent["all"]) for own in zip(*runs, strict=True))
    service = min(near["calls"], far["calls"])
    parts = far["lp"], service, far["calls"] - service, far["python"]
    return [far["all"] / near["all"], *(part / far["all"] for part in parts)]


def _rows(models: dict[str, list[Path]], server: Service, repeats: int) -> Iterator[tuple[object, ...]]:
    for solver, paths in models.items():
        measured = [_measure(path, solver, server, repeats) for path in paths]
        ratios, *shares = zip(*measured, strict=True)
        worst = f"{max(ratios):.2f}, {paths[ratios.index(max(ratios))].stem}"
        within = f"{sum(ratio <= 1.25 for ratio in ratios)} of {len(paths)}"
        percents = (f"{100 * statistics.fmean(share):.0f}" for share in shares)
        yield solver, statistics.geometric_mean(ratios), within, worst, *percents


def main(folder: Path, results: Path, repeats: int = 2, solvers: str = "scip,scip-conshdlr,bnb") -> None:
    paths = {each.path.name: each.path for each in read_index(folder)}
    with results.open(newline="", encoding="utf-8") as file:
        slow = [row for row in csv.DictReader(file) if row["status"] == "optimal" and float(row["seconds"]) > 1]
    models = {name: [paths[row["file"]] for row in slow if row["solver"] == name] for name in solvers.split(",")}
    header = ["solver", "remote ÷ embedded", "within 1.25", "worst", "LP %", "service %", "wire %", "Python %"]
    with LocalServer() as server, connect(server.address) as connection:
        print_table(header, _rows({name: own for name, own in models.items() if own}, connection, repeats))


if __name__ == "__main__":
    typer.run(main)
