"""Cbc and SCIP, each with and without the service on loopback, on linear models.

python -m benchmarks.linearised BUILD/cbc_solve
"""

import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import typer

from benchmarks import linear_models
from benchmarks.judge import read_with_scip
from cutclient.scip import strengthen
from examples.server import LocalServer

_SIZES = {"max_cut": (30, 35), "partition": (7, 8), "tournament": (18, 20), "knapsacks": (60, 70), "covering": (60, 70)}
_SHIFT = 0.1  # seconds


def _cbc(program: Path, path: Path, address: str | None, limit: float) -> float | None:
    command = [str(program), address or "none", str(path), "-timeMode", "elapsed", "-seconds", str(limit)]
    words = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1].split()
    return float(words[3]) if words[1] == "optimal" else None


def _scip(program: Path, path: Path, address: str | None, limit: float) -> float | None:
    model = read_with_scip(path)
    model.setParam("limits/time", limit)
    if address:
        strengthen(model, address)
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def _quickest(solves: Sequence[Callable[[], float | None]], limit: float, repeats: int) -> tuple[list[float], set[int]]:
    """Each solve's least seconds, and the optima seen. They take turns, so that a busy spell is shared."""
    seconds, optima = [limit] * len(solves), set()
    for place, solve in list(enumerate(solves)) * repeats:
        began = time.perf_counter()
        if (optimum := solve()) is not None:
            seconds[place] = min(seconds[place], time.perf_counter() - began)
            optima.add(round(optimum))
    return seconds, optima


def main(program: Path, time_limit: float = 30.0, only: str = "", solvers: str = "cbc,scip", repeats: int = 1) -> None:
    runs = [(name, {"cbc": _cbc, "scip": _scip}[name]) for name in solvers.split(",")]
    print("| model |", " | ".join(f"{name} | with cuts" for name, _ in runs), "|")
    with LocalServer() as server, tempfile.TemporaryDirectory() as folder:
        for kind in only.split(",") if only else _SIZES:
            table = []
            for size in _SIZES[kind]:
                path, addresses = Path(folder, f"{kind}{size}.lp"), (None, server.address)
                path.write_text(getattr(linear_models, kind)(size, seed=size))
                solves = [partial(run, program, path, address, time_limit) for _, run in runs for address in addresses]
                seconds, optima = _quickest(solves, time_limit, repeats)
                if len(optima) > 1:
                    raise RuntimeError(f"the optima of {path.name} differ: {optima}")
                table.append(seconds)
                print(f"| {kind} {size} |", " | ".join(f"{each:.2f}" for each in seconds), "|", flush=True)
            means = np.exp(np.log(np.array(table) + _SHIFT).mean(axis=0)) - _SHIFT
            print(f"| {kind}, gain |", " | ".join(f" | {a / b:.2f}" for a, b in means.reshape(-1, 2)), "|", flush=True)


if __name__ == "__main__":
    typer.run(main)
