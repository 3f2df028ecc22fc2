"""Solutions in SCIP's .sol format."""

import math
import re
from pathlib import Path

from cutclient.errors import ModelError
from cutclient.model.files import read_text
from cutclient.solvers.outcome import Outcome


def write_solution(outcome: Outcome, path: Path) -> None:
    lines = [f"solution status: {'optimal solution found' if outcome.status == 'optimal' else outcome.status}"]
    if outcome.solution is None:
        lines.append("no solution available")
    else:
        lines.append(f"objective value: {outcome.objective!r}")
        lines += [f"{name} {value!r}" for name, value in outcome.solution.items()]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_solution(path: Path) -> dict[str, float]:
    """Values by name. The format leaves out zeros."""
    values = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if line.strip() and not line.lower().startswith(("solution status:", "objective value:", "#")):
            try:
                name, value = re.sub(r"\s+\(obj:.*", "", line).strip().rsplit(None, 1)
                values[name] = float(value)
            except ValueError:
                raise ModelError(f"{path}, line {number}: expected a name and a number, found {line[:80]!r}") from None
            if not math.isfinite(values[name]):
                raise ModelError(f"{path}, line {number}: the value {value} is not finite")
    return values
