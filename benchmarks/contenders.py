"""The ways of solving a file that `run` compares.

    scip, scip-alone, scip-conshdlr, bnb    `solve`, with any of its settings after the name: "bnb families=mccormick"
    pyscipopt                               SCIP on the file as its own reader takes it
    strengthen                              the same with the one line added; it takes families=
    settings                                the same with the settings that `strengthen` changes, and nothing else
    host                                    examples/host.py, through a loopback server; it takes without=STEP
    maingo                                  MAiNGO, if maingopy is installed. It takes no limit below 10 s

All but `host` and `maingo` take seed=N.
"""

import math
import time
from pathlib import Path
from typing import Any

import grpc

from benchmarks.judge import read_with_scip
from benchmarks.peers import by_maingo
from cutclient import Outcome, Service, solve
from cutclient.libscip.library import handle
from cutclient.scip import strengthen
from cutclient.scip.shape import shape_of
from cutclient.scip.tuning import Tuning, wanted_for
from cutserver.arrays import as_bound
from examples import host

UNREADABLE = "unreadable"
_GAP = 1e-4  # as for `solve`
_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit", "inforunbd": "unresolved"}
_SEED = "randomization/randomseedshift"


def contend(contender: str, path: Path, time_limit: float, service: Service) -> Outcome:
    name, *pairs = contender.split()
    settings: dict[str, Any] = dict(pair.split("=", 1) for pair in pairs)
    if name == "maingo":
        return by_maingo(path, time_limit, _GAP) or Outcome(UNREADABLE, seconds=time_limit)
    if name == "host":
        return _by_the_example(path, time_limit, service, **settings)
    if name in ("pyscipopt", "strengthen", "settings"):
        return _with_pyscipopt(name, path, time_limit, service, **settings)
    settings |= {name: float(value) for name, value in settings.items() if name.endswith("gap")}
    settings["seed"] = int(settings.get("seed", 0))
    settings["threads"] = int(settings.get("threads", 1))
    settings["deterministic"] = settings.get("deterministic") != "0"
    return solve(path, name, server=service, time_limit=time_limit, **settings)


def _by_the_example(path: Path, limit: float, service: Any, without: str = "") -> Outcome:
    """It needs `run --server`."""
    began = time.perf_counter()
    try:
        solver = host.Solver(service._endpoint.address, path, host.STEPS - set(without.split(",")))
    except grpc.RpcError as error:
        if error.code() != grpc.StatusCode.INVALID_ARGUMENT:
            raise
        return Outcome(UNREADABLE, seconds=limit)
    status, *values = solver.solve(limit)
    outcome = Outcome(status, seconds=time.perf_counter() - began)
    outcome.objective, outcome.bound = (value if math.isfinite(value) else None for value in values)
    if solver.solution:
        outcome.solution = dict(zip(solver.lifted.names, solver.solution, strict=False))
    return outcome


def _with_pyscipopt(
    name: str, path: Path, limit: float, service: Service, seed: str = "0", families: str = ""
) -> Outcome:
    began, model = time.perf_counter(), read_with_scip(path)
    if model is None:
        return Outcome(UNREADABLE, seconds=limit)
    cuts = strengthen(model, service, families=families or ()).cuts if name == "strengthen" else {}
    if name == "settings":
        Tuning(model).apply(wanted_for(shape_of(handle(model))))
    left = max(limit - (time.perf_counter() - began), 0.0)
    model.setParams({"limits/time": left, "limits/gap": _GAP, "limits/absgap": _GAP})
    model.setParam(_SEED, int(seed))
    model.optimize()

    def shown(value: float) -> float | None:
        return value if math.isfinite(as_bound(value)) else None

    outcome = Outcome(_STATUSES.get(model.getStatus(), model.getStatus()), nodes=model.getNTotalNodes(), cuts=cuts)
    outcome.seconds, outcome.bound = time.perf_counter() - began, shown(model.getDualbound())
    outcome.root_bound = shown(model.getDualboundRoot()) if outcome.nodes > 1 else outcome.bound
    if model.getNSols():
        best = model.getBestSol()
        outcome.objective = model.getSolObjVal(best)
        outcome.solution = {variable.name: model.getSolVal(best, variable) for variable in model.getVars()}
    return outcome
