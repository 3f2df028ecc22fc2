"""Options given as key=value, by the AMPL protocol or by Pyomo, and a solve with them."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cutclient.connection.connect import connect
from cutclient.connection.starting import LazyService
from cutclient.errors import ModelError
from cutclient.portfolio.outcome import Outcome
from cutclient.portfolio.solve import Job
from cutclient.portfolio.state import Progress
from cutserver.model.reading.files import read_text


def _truth(value: Any) -> bool:
    return {"1": True, "true": True, "0": False, "false": False}[str(value).lower()]


def _names(value: Any) -> Any:
    return value or ()


_SETTINGS: dict[str, Callable[[Any], Any]] = {
    "families": _names,
    "time_limit": float,
    "node_limit": int,
    "gap": float,
    "relative_gap": float,
    "absolute_gap": float,
    "branching": str,
    "grouping": str,
    "reduced": _truth,
    "estimators": str,
}
_SECURITY: dict[str, Callable[[Any], Any]] = {
    "token_file": Path,
    "tls": _truth,
    "tls_ca": Path,
    "tls_cert": Path,
    "tls_key": Path,
}
_KINDS = {"solver": str, "server": str, **_SETTINGS, **_SECURITY}
# Pyomo keeps the option `solver` for itself when it calls an AMPL solver, hence `method`.
_ALIASES = {"method": "solver", "timelimit": "time_limit", "nodelimit": "node_limit"}


def _parsed(keywords: Mapping[str, Any]) -> dict[str, Any]:
    parsed = {}
    for key, value in keywords.items():
        name = _ALIASES.get(key, key.replace("-", "_"))
        if name not in _KINDS:
            raise ModelError(f"the option {key!r} is unknown: choose from {', '.join(_KINDS)}")
        try:
            parsed[name] = _KINDS[name](value)
        except (KeyError, TypeError, ValueError):
            raise ModelError(f"the option {key} cannot be {value!r}") from None
    return parsed


def solve_with(path: Path, keywords: Mapping[str, Any], progress: Progress | None = None) -> Outcome:
    options = _parsed(keywords)
    solver, server = options.get("solver", "scip"), options.get("server")
    job = Job(path, solver, **{name: options[name] for name in _SETTINGS if name in options})
    if not server or solver == "scip-alone":
        return job.run(LazyService(None), progress)
    security = {name: options[name] for name in _SECURITY if name in options}
    if token_file := security.pop("token_file", None):
        security["token"] = read_text(token_file).strip()
    with connect(server, timeout=job.timeout, **security) as service:
        return job.run(LazyService(service), progress)


def summary(outcome: Outcome) -> str:
    parts = [outcome.status.replace("_", " ") + (f" ({outcome.reason})" if outcome.reason else "")]
    numbers = {"objective": outcome.objective, "bound": outcome.bound}
    parts += [f"{name} {value:.10g}" for name, value in numbers.items() if value is not None]
    return ", ".join([*parts, f"{outcome.nodes} nodes", f"{outcome.seconds:.2f} s"])
