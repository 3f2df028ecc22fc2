"""A pooling model, a power network and a portfolio, each by SCIP alone and with cutserver. Then Cbc, if it is built."""

import subprocess
from pathlib import Path

from benchmarks.networks import power_flow
from benchmarks.plants import pooling
from cutclient import Outcome, connect, solve
from examples import portfolio
from examples.server import LocalServer

_HERE = Path(__file__).parent
_CBC = _HERE.parent / "build/cbc_solve"


def _told(outcome: Outcome) -> str:
    if outcome.status == "optimal":
        return f"proves {outcome.objective:.6g} in {outcome.seconds:.1f} s"
    found = "no solution" if outcome.objective is None else f"{outcome.objective:.6g}"
    bound = "no bound" if outcome.bound is None else f"the bound {outcome.bound:.6g}"
    return f"has {found} and {bound} after {outcome.seconds:.1f} s"


def main(seconds: float = 10.0) -> None:
    service = connect()
    for title, model in (
        ("A ring of 100 pools: the most profit", pooling(100)),
        ("AC power flow on 30 buses: the least cost", power_flow(30, is_polar=True)),
        ("10 of 150 assets: the least variance", portfolio.build(150)),
    ):
        print(title, flush=True)
        for label, solver in (("SCIP alone", "scip-alone"), ("with cutserver", "scip")):
            print(f"  {label:<15}", _told(solve(model, solver, server=service, time_limit=seconds)), flush=True)
    if not _CBC.exists():
        print("Cbc is left out: docs/cbc.md says how to build it")
        return
    print("Haverly's pooling problem, whose optimum is 400, by Cbc through a server", flush=True)
    with LocalServer() as server:
        done = subprocess.run([_CBC, server.address, _HERE / "haverly.lp"], capture_output=True, text=True, check=True)
    print(" ", done.stdout.splitlines()[-1])


if __name__ == "__main__":
    main()
