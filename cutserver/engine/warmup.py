"""Compile every kernel, or load it from the cache. A first start shares the compiling between two processes."""

import atexit
import hashlib
import os
import sys
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

import numba
from llvmlite.binding import ffi, get_host_cpu_name

from cutserver.engine.compilers import Compilers
from cutserver.engine.rehearsal import rehearse
from cutserver.runtime.jit import fingerprint
from cutserver.runtime.store import STORE
from cutserver.text import printable

_Notify = Callable[[str], None]

_background: list[threading.Thread] = []  # at most one
_has_complained = threading.Event()  # of the cache

os.register_at_fork(after_in_child=_background.clear)


@cache
def _marker() -> str:
    """The entry that lists a full cache's kernels. Its name holds all that their own names do."""
    here = Path(__file__)
    processor = numba.config.CPU_NAME or get_host_cpu_name(), numba.config.CPU_FEATURES
    key = repr((str(here), fingerprint(here), processor, sys.version, numba.__version__))
    return f"warm-{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def _is_filled() -> bool:
    listed = STORE.load(_marker())
    return listed is not None and all(STORE.load(name) for name in listed.decode().splitlines())


def _mark_filled() -> None:
    STORE.save(_marker(), "\n".join(sorted(STORE.used - {_marker()})).encode())


def _has_two_cores() -> bool:
    return (os.cpu_count() or 1) > 1


def _tell(notify: _Notify, notice: str) -> None:
    with suppress(OSError):  # The log may be on the same full disk.
        notify(notice)


def _notice() -> str:
    if STORE.is_writable():
        return "compiling kernels; this happens once and takes a minute or two"
    _has_complained.set()
    return (
        f"compiling kernels, as every start will while {printable(str(STORE.folder))} cannot be written; "
        "set CUTSERVER_CACHE to a folder that can"
    )


def _complain_once(notify: _Notify) -> None:
    if STORE.failure and not _has_complained.is_set():
        _has_complained.set()
        _tell(
            notify,
            f"going on without the kernel cache, since {printable(str(STORE.folder))} cannot be written "
            f"({STORE.failure.strerror}); set CUTSERVER_CACHE to a folder that can",
        )


def warm_up(notify: _Notify = lambda notice: None) -> None:
    """Make every kernel ready. `notify` is given a line for the user if that will take a while, or the cache fails."""
    if numba.config.DISABLE_JIT:
        return
    for thread in _background:
        thread.join()
    is_filled = _is_filled()
    if not (is_filled or _background):
        _tell(notify, _notice())
        if _has_two_cores():
            with closing(Compilers(["second"])) as compilers:
                rehearse("first")
                compilers.collect()
    rehearse("all")
    if not is_filled:
        _mark_filled()
    _complain_once(notify)


def compile_in_background(notify: _Notify) -> bool:
    """Whether `warm_up` would be quick now. If not, the kernels are on their way, and a later call will say so.

    It does not wait, and no failure of the cache or of a compiling process reaches its caller.
    """
    if not _background:
        if numba.config.DISABLE_JIT or _is_filled():
            return True
        _tell(notify, f"{_notice()}; the solve goes on meanwhile")
        if not _start():
            return True  # Nothing can be done in the background, so there is nothing to wait for.
    is_done = not _background[0].is_alive()
    _complain_once(notify)
    return is_done


def _start() -> bool:
    compilers = Compilers(["first", "second"] if _has_two_cores() else ["all"])
    is_exiting, owner = threading.Event(), os.getpid()

    def finish() -> None:
        with closing(compilers):
            is_complete = compilers.collect()
        if is_exiting.is_set():
            return
        if not is_complete:
            rehearse("all")
        _mark_filled()

    def leave() -> None:
        if os.getpid() == owner and thread.is_alive():
            is_exiting.set()
            compilers.end()
            ffi.lib._lock.__enter__()  # The thread must not be inside LLVM while that is torn down.

    thread = threading.Thread(target=finish, name="cutserver-compile", daemon=True)
    try:
        thread.start()
    except RuntimeError:
        compilers.close()
        return False
    _background.append(thread)
    atexit.register(leave)
    return True
