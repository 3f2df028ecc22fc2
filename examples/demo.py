"""Start a server, prove a pooling model over gRPC, and race SCIP against SCIP with the service on a harder model."""

import itertools
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyscipopt

from cutclient import solve
from cutclient.scip import strengthen
from examples.server import LocalServer

_VARIABLES, _SECONDS = 60, 10.0


def box_qp() -> Any:
    """A dense nonconvex quadratic on the unit cube."""
    random, model = np.random.default_rng(0), pyscipopt.Model()
    model.hideOutput()
    xs, value = [model.addVar(ub=1) for _ in range(_VARIABLES)], model.addVar(lb=None, obj=1)
    pairs = itertools.combinations_with_replacement(xs, 2)
    model.addCons(pyscipopt.quicksum(int(random.integers(-50, 51)) * x * y for x, y in pairs) <= value)
    model.setParams({"limits/time": _SECONDS, "limits/gap": 1e-4})
    return model


def main() -> None:
    with LocalServer() as server:
        print(f"cutserver is listening on {server.address}\n\nHaverly's pooling problem, published optimum 400")
        for solver in ("bnb", "scip-conshdlr"):
            outcome = solve(Path(__file__).with_name("haverly.lp"), solver, server=server.address)
            print(f"  {solver}: {outcome.status}, profit {outcome.objective:.6g}, in {outcome.seconds:.2f} s")
            print("    cuts:", ", ".join(f"{count} {family}" for family, count in outcome.cuts.items()))
        print(f"\nA random quadratic in {_VARIABLES} variables, with {_SECONDS:g} s for each", flush=True)
        for label in ("SCIP alone", "SCIP with strengthen(model)"):
            model, began = box_qp(), time.perf_counter()
            if label != "SCIP alone":
                strengthen(model, server.address)
            model.optimize()
            ending = "out of time" if model.getStatus() == "timelimit" else "proved"
            print(f"  {label}: {ending} after {time.perf_counter() - began:.1f} s", end=", ")
            print(f"best {model.getPrimalbound():.1f}, bound {model.getDualbound():.1f}", flush=True)
    print("\ncutserver has stopped")


if __name__ == "__main__":
    main()
