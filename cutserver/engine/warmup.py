"""Compile every kernel, or load it from the cache, by running requests that reach them all.

A first start shares the compiling with a second process, and the two meet in the cache.
"""

import atexit
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name

from cutserver.engine.engine import Engine
from cutserver.options import Family, Options
from cutserver.problem import Expressions, Monomials, Node, Operator, Problem, Products, Quadratics, Rows
from cutserver.runtime.jit import cache_folder, fingerprint, wanted_folder
from cutserver.text import printable

_HELPER_FAMILIES = (
    Family.EXPRESSION,
    Family.MULTILINEAR,
    Family.COMPOSITE,
    Family.EIGENVECTOR,
    Family.CONVEX,
    Family.ENVELOPE,
)
_background: list["subprocess.Popen[bytes]"] = []  # at most one


def _run(options: Options) -> None:
    """Columns 0 to 3 are the factors of one term of each kind and of a cycle of products."""
    problem = Problem(
        np.zeros(13),
        np.append(np.ones(12), 3.0),  # With less room for exp(sin x), tightening would fix x.
        integer=[3],
        products=Products(np.arange(4, 10), [0, 1, 0, 2, 0, 4], [1, 2, 3, 3, 0, 2]),
        monomials=Monomials([10], [0, 3], [0, 1, 2]),
        quadratics=Quadratics([11], [0, 1], [1], [1], [1.0]),
        expressions=Expressions([12], [2], [Operator.COLUMN, Operator.SIN, Operator.EXP], [0, 0, 1], [0] * 3, [0] * 3),
        rows=Rows([0, 2], [0, 1], [1, 1], [0], [1.5]),
        objective=np.cos(np.arange(13)),
    )
    Engine(problem).separate(Node(np.repeat([0.5, 0.3], [4, 9])), options)
    if Family.ENVELOPE in options.families:
        # x², x³, y·x², y², and the cone x² ≤ y².
        monomials = Monomials([2, 3, 4, 5], [0, 1, 2, 4, 5], [0, 0, 0, 1, 1], [2, 3, 2, 1, 2])
        rows = Rows([0, 2], [2, 5], [1, -1], [-np.inf], [0])
        Engine(Problem(np.zeros(6), np.ones(6), monomials=monomials, rows=rows)).separate(Node(np.ones(6)), options)
    if Family.ODD_CYCLE in options.families:
        # Two products as rows: z ≥ x + y − 1.
        rows = Rows([0, 3, 6], [0, 1, 3, 1, 2, 4], [1, 1, -1] * 2, [-np.inf] * 2, [1, 1])
        Engine(Problem(np.zeros(5), np.ones(5), integer=[0, 1, 2], rows=rows)).separate(Node(np.ones(5)), options)


@cache
def _marker() -> Path:
    """A file that says the cache is filled. Its name holds all that the kernels' own keys do."""
    here = Path(__file__)
    processor = numba.config.CPU_NAME or get_host_cpu_name()
    key = repr((str(here), fingerprint(here), processor, sys.version, numba.__version__))
    return cache_folder() / f"warm-{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def _notice() -> str:
    if cache_folder() == wanted_folder():
        return "compiling kernels; this happens once and takes a minute or two"
    return (
        f"compiling kernels, as every start will while {printable(str(wanted_folder()))} cannot be written; "
        "set CUTSERVER_CACHE to a folder that can"
    )


def _spawn(part: str) -> "subprocess.Popen[bytes]":
    """A process that compiles. It ends when its input closes, so it cannot outlive this one."""
    environment = os.environ | {"CUTSERVER_CACHE": str(cache_folder())}
    command = [sys.executable, "-P", "-m", __name__, part]
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )


def _end(process: "subprocess.Popen[bytes]") -> None:
    """Each kernel is stored as soon as it is compiled, so only the one in hand is lost."""
    process.kill()
    process.communicate()


def warm_up(notify: Callable[[str], None] = lambda notice: None) -> None:
    """Make every kernel ready. If that will take a while, `notify` is first given a line for the user."""
    if numba.config.DISABLE_JIT:
        return
    helper = None
    if not (_marker().exists() or _background):
        notify(_notice())
        helper = _spawn("share") if (os.cpu_count() or 1) > 1 else None
    try:
        if helper:
            _run(Options(families=set(Family) - set(_HELPER_FAMILIES)))
        for process in filter(None, (helper, *_background)):
            process.wait()
    finally:
        if helper:
            _end(helper)
    _run(Options(families=Family))
    _marker().touch()


def compile_in_background(notify: Callable[[str], None]) -> bool:
    """Whether `warm_up` would be quick now. If not, another process is on its way to make it so."""
    if numba.config.DISABLE_JIT or _marker().exists():
        return True
    if not _background:
        notify(f"{_notice()}; the solve goes on meanwhile")
        _background.append(_spawn("all"))
        atexit.register(_end, _background[0])
    return False


def _exit_with_the_parent() -> None:
    os.read(0, 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_the_parent, daemon=True).start()
    if sys.argv[1] == "share":
        _run(Options(families=_HELPER_FAMILIES, tighten=False, advise=False))
    else:
        _run(Options(families=Family))
        _marker().touch()
