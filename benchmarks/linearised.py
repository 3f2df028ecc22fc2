"""Cbc and SCIP, each with and without the service on loopback, on linear models.

python -m benchmarks.linearised BUILD/cbc_solve
"""

import subprocess
import tempfile
import time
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


def main(program: Path, time_limit: float = 30.0, only: str = "", solvers: str = "cbc,scip") -> None:
    runs = [(name, {"cbc": _cbc, "scip": _scip}[name]) for name in solvers.split(",")]
    print("| model |", " | ".join(f"{name} | with cuts" for name, _ in runs), "|")
    with LocalServer() as server, tempfile.TemporaryDirectory() as folder:
        for kind in only.split(",") if only else _SIZES:
            table = []
            for size in _SIZES[kind]:
                path, seconds, optima = Path(folder, f"{kind}{size}.lp"), [], []
                path.write_text(getattr(linear_models, kind)(size, seed=size))
                for (_, run), address in ((each, address) for each in runs for address in (None, server.address)):
                    began = time.perf_counter()
                    optima.append(run(program, path, address, time_limit))
                    seconds.append(time_limit if optima[-1] is None else time.perf_counter() - began)
                if len({round(value) for value in optima if value is not None}) > 1:
                    raise RuntimeError(f"the optima of {path.name} differ: {optima}")
                table.append(seconds)
                print(f"| {kind} {size} |", " | ".join(f"{each:.2f}" for each in seconds), "|", flush=True)
            means = np.exp(np.log(np.array(table) + _SHIFT).mean(axis=0)) - _SHIFT
            print(f"| {kind}, gain |", " | ".join(f" | {a / b:.2f}" for a, b in means.reshape(-1, 2)), "|", flush=True)


if __name__ == "__main__":
    typer.run(main)
