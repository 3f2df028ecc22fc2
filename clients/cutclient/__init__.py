"""Clients of cutserver: a connection, models, solvers and a load generator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cutclient.connection.connect import connect
    from cutclient.connection.interface import Separator, Service
    from cutclient.errors import ModelError, ServiceUnavailable, SolutionExcluded
    from cutclient.model.build import Model
    from cutclient.model.expression import (
        array,
        cos,
        entropy,
        exp,
        log,
        maximum,
        minimum,
        sin,
        sqrt,
        tan,
        tanh,
        total,
        where,
    )
    from cutclient.model.reading.formats import read
    from cutclient.model.relaxations import relax
    from cutclient.solvers.job import solve
    from cutclient.solvers.outcome import Outcome

__all__ = [
    "Model",
    "ModelError",
    "Outcome",
    "Separator",
    "Service",
    "ServiceUnavailable",
    "SolutionExcluded",
    "array",
    "connect",
    "cos",
    "entropy",
    "exp",
    "log",
    "maximum",
    "minimum",
    "read",
    "relax",
    "sin",
    "solve",
    "sqrt",
    "tan",
    "tanh",
    "total",
    "where",
]

# Names load on first use, so that the command line starts quickly and a remote client never loads a solver.
_HOMES = {
    "connection.connect": ("connect",),
    "connection.interface": ("Separator", "Service"),
    "errors": ("ModelError", "ServiceUnavailable", "SolutionExcluded"),
    "model.build": ("Model",),
    "model.expression": (
        "array",
        "cos",
        "entropy",
        "exp",
        "log",
        "maximum",
        "minimum",
        "sin",
        "sqrt",
        "tan",
        "tanh",
        "total",
        "where",
    ),
    "model.reading.formats": ("read",),
    "model.relaxations": ("relax",),
    "solvers.job": ("solve",),
    "solvers.outcome": ("Outcome",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"cutclient.{home}"), name)
    raise AttributeError(f"module 'cutclient' has no attribute {name!r}")
