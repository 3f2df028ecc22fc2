"""Clients of cutserver: a connection, models, solvers and a load generator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cutclient.connection import connect
    from cutclient.errors import ModelError, ServiceUnavailable, SolutionExcluded
    from cutclient.interface import Separator, Service
    from cutclient.model.build import Model
    from cutclient.model.expression import cos, exp, log, sin, sqrt, total
    from cutclient.model.read import read
    from cutclient.outcome import Outcome
    from cutclient.relaxations import relax
    from cutclient.solvers import solve

__all__ = [
    "Model",
    "ModelError",
    "Outcome",
    "Separator",
    "Service",
    "ServiceUnavailable",
    "SolutionExcluded",
    "connect",
    "cos",
    "exp",
    "log",
    "read",
    "relax",
    "sin",
    "solve",
    "sqrt",
    "total",
]

# Names load on first use, so that the command line starts quickly and a remote client never loads a solver.
_HOMES = (
    "errors",
    "interface",
    "connection",
    "model.expression",
    "model.build",
    "outcome",
    "relaxations",
    "solvers",
    "model.read",
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"cutclient.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module 'cutclient' has no attribute {name!r}")
