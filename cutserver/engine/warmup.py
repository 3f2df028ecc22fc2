"""Compile every kernel, or load it from the cache, by running requests that reach them all.

A first start shares the compiling with a second process, and the two meet in the cache.
"""

import hashlib
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from cutserver.engine.engine import Engine
from cutserver.options import Family, Options
from cutserver.problem import Expressions, Monomials, Node, Operator, Problem, Products, Quadratics, Rows
from cutserver.runtime.jit import cache_folder, fingerprint, wanted_folder
from cutserver.text import printable

_HELPER_FAMILIES = (Family.EXPRESSION, Family.MULTILINEAR, Family.COMPOSITE, Family.EIGENVECTOR, Family.CONVEX)


def _run(options: Options) -> None:
    """Columns 0 to 3 are the factors of one term of each kind and of a cycle of products."""
    problem = Problem(
        np.zeros(13),
        np.ones(13),
        integer=[3],
        products=Products(np.arange(4, 10), [0, 1, 0, 2, 0, 4], [1, 2, 3, 3, 0, 2]),
        monomials=Monomials([10], [0, 3], [0, 1, 2]),
        quadratics=Quadratics([11], [0, 1], [1], [1], [1.0]),
        expressions=Expressions([12], [1], [Operator.COLUMN, Operator.SIN], [0, 0], [0, 0], [0, 0]),
        rows=Rows([0, 2], [0, 1], [1, 1], [0], [1.5]),
    )
    Engine(problem).separate(Node(np.repeat([0.5, 0.3], [4, 9])), options)


def _marker() -> Path:
    """A file that says the cache is filled. Its name holds all that numba's own keys do."""
    here = Path(__file__)
    stamps = [(source.name, source.stat().st_mtime_ns) for source in sorted(here.parents[1].rglob("*.py"))]
    processor = numba.config.CPU_NAME or get_host_cpu_name()
    key = repr((str(here), fingerprint(here), stamps, processor, sys.version, numba.__version__))
    return cache_folder() / f"warm-{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def _notice() -> str:
    if cache_folder() == wanted_folder():
        return "compiling kernels; this happens once and takes under a minute"
    return (
        f"compiling kernels, as every start will while {printable(str(wanted_folder()))} cannot be written; "
        "set CUTSERVER_CACHE to a folder that can"
    )


def warm_up(notify: Callable[[str], None] = lambda notice: None) -> None:
    """Make every kernel ready. If that will take a while, `notify` is first given a line for the user."""
    if numba.config.DISABLE_JIT:
        return
    marker, helper = _marker(), None
    if not marker.exists():
        notify(_notice())
        if (os.cpu_count() or 1) > 1:
            environment = os.environ | {"CUTSERVER_CACHE": str(cache_folder())}
            command = [sys.executable, "-P", "-m", __name__]
            helper = subprocess.Popen(command, env=environment, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    try:
        _run(Options(families=set(Family) - set(_HELPER_FAMILIES)))
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()
    _run(Options())
    marker.touch()


if __name__ == "__main__":
    _run(Options(families=_HELPER_FAMILIES, tighten=False, advise=False))
