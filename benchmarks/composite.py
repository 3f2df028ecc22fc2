"""Wilhelm and Stuber's models under each source of estimators, in lifted form, and by SCIP alone.

python -m benchmarks.composite polynomials [SECONDS]
python -m benchmarks.composite examples DATA.csv [SECONDS]
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.common import print_table, shifted_mean
from cutclient import Model, Outcome, solve
from cutserver import Estimators
from examples import functions
from examples.composite_polynomials import composite_polynomial
from examples.kinetics import kinetics
from examples.machining import machining

SETTINGS: dict[str, dict[str, Any]] = {
    **{source.label: {"solver": "bnb", "reduced": True, "estimators": source.label} for source in Estimators},
    "lifted": {"solver": "bnb"},
    "lifted, no composite cuts": {
        "solver": "bnb",
        "families": "mccormick,power,soc,hull,expression,odd-cycle,rlt,eigenvector",
    },
    "scip-alone": {"solver": "scip-alone"},
}


def _solve_all(models: list[Model], seconds: float) -> Iterator[tuple[str, list[Outcome]]]:
    """Also checks that no setting's bound passes another's solution."""
    seen: list[list[Outcome]] = []
    for name, settings in SETTINGS.items():
        seen.append([solve(model, time_limit=seconds, **settings) for model in models])
        yield name, seen[-1]
    for outcomes in zip(*seen, strict=True):
        best = min(outcome.objective for outcome in outcomes if outcome.objective is not None)
        for name, outcome in zip(SETTINGS, outcomes, strict=True):
            if outcome.status == "infeasible" or (
                outcome.bound is not None and outcome.bound > best + 2e-4 * max(1, abs(best))
            ):
                print(f"wrong: {name} says {outcome.status} with the bound {outcome.bound}, but {best} is reached")


def polynomials(seconds: str = "10") -> None:
    models = [composite_polynomial(*shape) for shape in itertools.product((10, 15, 20), (0.3, 0.5, 0.7), (0, 1))]
    print_table(
        ["setting", f"solved of {len(models)}", "nodes", "seconds"],
        (
            (
                name,
                sum(o.status == "optimal" for o in found),
                shifted_mean((o.nodes for o in found), 10),
                shifted_mean(o.seconds for o in found),
            )
            for name, found in _solve_all(models, float(seconds))
        ),
    )


def examples(data: str, seconds: str = "20") -> None:
    def cell(outcome: Outcome) -> str:
        return (
            f"{outcome.nodes:,}, {outcome.seconds:.2f} s"
            if outcome.status == "optimal"
            else f"open after {outcome.nodes:,}"
        )

    models = {
        "first function": functions.first(),
        "second function": functions.second(),
        "machining": machining(),
        "kinetics": kinetics(Path(data)),
    }
    print_table(
        ["nodes, time", *models],
        ([name, *map(cell, found)] for name, found in _solve_all(list(models.values()), float(seconds))),
    )


if __name__ == "__main__":
    {"polynomials": polynomials, "examples": examples}[sys.argv[1]](*sys.argv[2:])
