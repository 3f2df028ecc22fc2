"""Start a server, prove the optimum of a pooling model with both clients over gRPC, and stop the server."""

from pathlib import Path

from cutclient import solve
from examples.server import LocalServer


def main() -> None:
    with LocalServer() as server:
        print(f"cutserver is listening on {server.address}\nHaverly's pooling problem, published optimum 400\n")
        for solver in ("bnb", "scip-conshdlr"):
            outcome = solve(Path(__file__).with_name("haverly.lp"), solver, server=server.address)
            print(f"{solver}: {outcome.status}, profit {outcome.objective:.6g}, in {outcome.seconds:.2f} s")
            print("  cuts:", ", ".join(f"{count} {family}" for family, count in outcome.cuts.items()))
    print("\ncutserver has stopped")


if __name__ == "__main__":
    main()
