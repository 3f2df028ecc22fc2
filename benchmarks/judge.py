"""A folder's index of known values, and the judgement of an answer against it."""

import csv
import math
from pathlib import Path
from typing import NamedTuple

from cutclient import Outcome
from cutclient.model.read import read_scip

_MARGIN = 2e-4  # times max(1, |value|)
_FEASIBILITY = 1e-5


class Instance(NamedTuple):
    path: Path
    family: str
    sense: int  # 1 to minimise, −1 to maximise
    status: str
    best_objective: float  # NaN where there is none
    best_bound: float


def read_index(folder: Path) -> list[Instance]:
    """index.csv has the columns file, sense, best_objective and best_bound, and may have family and status."""
    with (folder / "index.csv").open(encoding="utf-8-sig", newline="") as file:
        return [
            Instance(
                folder / row["file"],
                row.get("family", ""),
                -1 if row["sense"] == "max" else 1,
                row.get("status", "optimal"),
                float(row["best_objective"] or math.nan),
                float(row["best_bound"] or math.nan),
            )
            for row in csv.DictReader(file)
        ]


def fault(instance: Instance, outcome: Outcome) -> str:
    """Why an answer is wrong, or an empty string."""

    def beyond(value: float | None, mark: float, direction: int) -> bool:
        return value is not None and direction * instance.sense * (value - mark) > _MARGIN * max(1.0, abs(mark))

    if outcome.status in ("optimal", "infeasible", "unbounded") and outcome.status != instance.status:
        return f"says {outcome.status}"
    if beyond(outcome.bound, instance.best_objective, 1) or beyond(outcome.root_bound, instance.best_objective, 1):
        return "its bound passes the best objective"
    if beyond(outcome.objective, instance.best_bound, -1):
        return "its objective beats the best bound"
    if outcome.status == "optimal" and beyond(outcome.objective, instance.best_objective, 1):
        return "optimal away from the optimum"
    return "" if outcome.solution is None or _scip_accepts(instance.path, outcome) else "its solution breaks the model"


def _scip_accepts(path: Path, outcome: Outcome) -> bool:
    """SCIP's own check on the file, which shares nothing with our evaluation of the model."""
    assert outcome.solution is not None
    assert outcome.objective is not None
    model = read_scip(path)
    model.setParam("numerics/feastol", _FEASIBILITY)
    solution = model.createSol()
    for variable in model.getVars():
        model.setSolVal(solution, variable, outcome.solution[variable.name])
    agrees = math.isclose(model.getSolObjVal(solution), outcome.objective, rel_tol=1e-6, abs_tol=1e-6)
    return agrees and model.checkSol(solution, printreason=False, original=True)
