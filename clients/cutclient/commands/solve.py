"""`cutclient solve`."""

import json
import math
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cutclient.commands import shared
from cutclient.errors import ModelError
from cutserver.text import printable

if TYPE_CHECKING:
    from cutclient.portfolio.outcome import Outcome
    from cutclient.portfolio.state import Progress

_SHOWN_VALUES = 20
_SLOW_TO_FREE = 100_000  # vertices


def solve(
    file: Annotated[Path, typer.Argument(help="A .lp, .mps, .pip, .nl, .osil or .cip file, gzipped or not.")],
    solver: Annotated[str, typer.Option(metavar="NAME", help="scip, scip-conshdlr, bnb or scip-alone.")] = "scip",
    server: shared.Server = None,
    families: shared.Families = "",
    time_limit: Annotated[
        float, typer.Option(metavar="S", show_default=False, help="Seconds of reading and solving.")
    ] = math.inf,
    node_limit: Annotated[int | None, typer.Option(metavar="N", help="Nodes of the tree.")] = None,
    relative_gap: Annotated[
        float | None, typer.Option(metavar="G", help="Stop at |objective - bound| <= G·|objective|. Default: 1e-4.")
    ] = None,
    absolute_gap: Annotated[
        float | None,
        typer.Option(metavar="G", help="Or at |objective - bound| <= G. Default: 1e-6, or less for a small objective."),
    ] = None,
    gap: Annotated[float | None, typer.Option(metavar="G", help="Both gaps at once.")] = None,
    as_json: shared.AsJson = False,
    write_solution: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the solution in SCIP's .sol format.")
    ] = None,
    branching: Annotated[
        str, typer.Option(metavar="KIND", help="violation, volume, product or dominance.")
    ] = "violation",
    grouping: Annotated[
        str, typer.Option(metavar="NAME", help="Of long products: whole, s222, s222-tilde, s32 or s23.")
    ] = "whole",
    reduced: Annotated[
        bool, typer.Option("--reduced", help="Keep expressions whole; branch only on variables.")
    ] = False,
    estimators: shared.Estimators = "subgradient",
    debug_solution: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Name the first cut or bound that excludes this .sol.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the requests, for `cutclient load --replay`.")
    ] = None,
    token_file: shared.TokenFile = None,
    tls: shared.Tls = False,
    tls_ca: shared.TlsCa = None,
    tls_cert: shared.TlsCert = None,
    tls_key: shared.TlsKey = None,
) -> None:
    """Solve a model to global optimality."""
    from cutclient.commands import solution_file
    from cutclient.connection.connect import connect
    from cutclient.connection.interface import Service
    from cutclient.connection.recording import Recorder
    from cutclient.connection.starting import LazyService
    from cutclient.libscip.redirect import redirected
    from cutclient.portfolio.solve import Job
    from cutclient.portfolio.watchdog import is_overrunning

    for output in filter(None, (write_solution, record)):
        if output.resolve() in (file.resolve(), debug_solution and debug_solution.resolve()):
            raise ModelError(f"{output} is an input of this solve; choose another name to write to")
    shared.require_writable(write_solution, record)
    job = Job(
        file,
        solver,
        families=families or (),
        time_limit=time_limit,
        node_limit=node_limit,
        gap=gap,
        relative_gap=relative_gap,
        absolute_gap=absolute_gap,
        branching=branching,
        grouping=grouping,
        reduced=reduced,
        estimators=estimators,
        debug_solution=solution_file.read_solution(debug_solution) if debug_solution else None,
    )
    with ExitStack() as stack:

        def recorded(service: Service) -> Service:
            return stack.enter_context(Recorder(service, record)) if record else service

        start = LazyService(None, recorded)
        if solver != "scip-alone" and server:
            security = shared.security(token_file, tls, tls_ca, tls_cert, tls_key)
            start = LazyService(recorded(stack.enter_context(connect(server, timeout=job.timeout, **security))))
        elif solver != "scip-alone" and record:
            start.poll()  # An easy model would never load the engine, and so leave no recording.
        stack.enter_context(redirected(1, 2))  # SCIP's LP solver can print there.
        outcome = job.run(start, stack.enter_context(_live_progress()))
    print(json.dumps(asdict(outcome), allow_nan=False) if as_json else _describe(outcome))
    if write_solution:
        solution_file.write_solution(outcome, write_solution)
    if is_overrunning() or (job.program and len(job.program.dag.vertices) > _SLOW_TO_FREE):
        sys.stdout.flush()
        os._exit(0)  # Everything is written and closed, and SCIP would take seconds to return, or to free its model.


@contextmanager
def _live_progress() -> Iterator["Progress"]:
    """One line on standard error: redrawn on a terminal, and otherwise written every few seconds."""
    from rich.console import Console
    from rich.live import Live

    console, began = Console(stderr=True, markup=False, highlight=False), time.monotonic()
    pause = 0.1 if console.is_terminal else 5.0
    due = began + pause
    with Live("", console=console, transient=True, auto_refresh=False, redirect_stdout=False) as live:

        def show(nodes: int, objective: float, bound: float, cuts: int) -> None:
            nonlocal due
            if (now := time.monotonic()) >= due:
                due, gap = now + pause, abs(objective - bound) / max(abs(objective), abs(bound), 1e-300)
                line = f"{now - began:6.1f} s  {nodes:,} nodes  {cuts:,} cuts  best {objective:.8g}  bound {bound:.8g}"
                line += f"  gap {gap:.2%}" if math.isfinite(gap) else ""
                if console.is_terminal:
                    live.update(line, refresh=True)
                else:
                    console.print(line, soft_wrap=True)

        yield show


def _describe(outcome: "Outcome") -> str:
    lines = [("status", outcome.status + (f": {outcome.reason}" if outcome.reason else ""))]
    numbers = {"objective": outcome.objective, "bound": outcome.bound, "root bound": outcome.root_bound}
    lines += [(name, f"{value:.10g}") for name, value in numbers.items() if value is not None]
    lines += [("nodes", f"{outcome.nodes}"), ("seconds", f"{outcome.seconds:.2f}")]
    lines.append(("cuts", ", ".join(f"{count} {family}" for family, count in outcome.cuts.items()) or "none"))
    values = [f"{name} = {value:.10g}" for name, value in (outcome.solution or {}).items() if value]
    if len(values) > _SHOWN_VALUES:
        values[_SHOWN_VALUES:] = [
            f"and {len(values) - _SHOWN_VALUES} more that are not 0; see --json or --write-solution"
        ]
    lines += [("" if at else "solution", value) for at, value in enumerate(values)]
    return "\n".join(f"{name:<11}{printable(text)}" for name, text in lines)
