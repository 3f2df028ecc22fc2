"""Start the service: one process, or several that share a port under one that replaces those that die."""

import errno
import multiprocessing
import os
import re
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from prometheus_client import multiprocess

from cutserver import __version__
from cutserver.runtime.text import is_loopback
from cutserver.service import logs
from cutserver.service.metrics import expose
from cutserver.service.security import Guard, credentials
from cutserver.service.server import StopSignal, compile_kernels, serve
from cutserver.service.settings import ServerSettings, StartError, split_address

_PROCESSES = multiprocessing.get_context("spawn")  # gRPC does not survive a fork
_SOCKETS = Path("/proc/net/unix")


def _claim(address: str) -> socket.socket:
    """Bind the port without listening, to fail early if it is taken and to keep it while kernels compile."""
    host, port = split_address(address, "--listen")
    try:
        family, kind, _, _, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        claim = socket.socket(family, kind)
        claim.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        claim.bind(place)
    except (OSError, UnicodeError) as error:
        is_taken = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = f"{'the port is taken: ' * is_taken}{getattr(error, 'strerror', error)}"
        raise StartError(f"cannot listen on {address}: {cause}") from None
    return claim


def _reserve(address: str, host: str, port: int) -> socket.socket:
    """Workers bind with SO_REUSEPORT, so Linux would let another server's workers join them. This name keeps those out.

    An abstract socket belongs to the network namespace, as the port does, and goes with the process.
    """
    prefix, lock = f"cutserver/{port}/", socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0{prefix}{host}")
    except OSError:
        is_taken = True
    else:
        hosts = set(re.findall(rf"@{prefix}(\S+)", _SOCKETS.read_text(errors="replace") if _SOCKETS.exists() else ""))
        is_taken = len(hosts) > 1 and not hosts.isdisjoint(("0.0.0.0", "::"))
    if is_taken:
        lock.close()
        raise StartError(f"cannot listen on {address}: the port is taken by another cutserver")
    return lock


def run(settings: ServerSettings) -> None:
    secure = credentials(settings) is not None
    Guard(settings.token_file)
    with ExitStack() as stack:
        claim = stack.enter_context(_claim(settings.listen))
        settings = replace(settings, listen=f"{settings.listen.rpartition(':')[0]}:{claim.getsockname()[1]}")
        if not is_loopback(claim.getsockname()[0]) and not (secure or settings.token_file):
            logs.warning("listening beyond loopback with no TLS and no token: anyone who reaches the port can use it")
        if sys.platform == "linux" and settings.workers > 1:
            stack.enter_context(_reserve(settings.listen, *claim.getsockname()[:2]))
        if sys.platform != "linux":
            claim.close()  # Only Linux lets a second socket bind a port that the first does not listen on.
        if settings.metrics and settings.workers > 1:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = stack.enter_context(
                tempfile.TemporaryDirectory(prefix="cutserver-")
            )
        extra = {"metrics_port": expose(settings.metrics)} if settings.metrics else {}

        def announce() -> None:
            logs.info(f"ready on {settings.listen}", version=__version__, workers=settings.workers, tls=secure, **extra)

        if settings.workers == 1:
            serve(settings, announce, lambda: True)
        else:
            compile_kernels()
            _supervise(settings, announce)
    logs.info("stopped")


def _work(settings: ServerSettings, ready: Any) -> None:
    parent = multiprocessing.parent_process()
    assert parent
    logs.configure(settings.log_format)
    serve(settings, ready.release, parent.is_alive)


def _supervise(settings: ServerSettings, announce: Callable[[], None]) -> None:
    stop, ready = StopSignal(), _PROCESSES.Semaphore(0)

    def start() -> Any:
        worker = _PROCESSES.Process(target=_work, args=(settings, ready))
        worker.start()
        logs.info("worker started", worker=worker.pid)
        return worker

    workers, starting = [start() for _ in range(settings.workers)], settings.workers
    try:
        while not stop.wait(0.05 if starting else 0.25):
            while starting and ready.acquire(block=False):
                starting -= 1
                if not starting:
                    announce()
            for at, worker in enumerate(workers):
                if worker.is_alive():
                    continue
                if starting:
                    raise StartError(f"a worker ended with status {worker.exitcode} before it was ready")
                logs.warning("worker died; replacing it", worker=worker.pid, status=worker.exitcode)
                if settings.metrics:
                    multiprocess.mark_process_dead(worker.pid)
                workers[at] = start()
    finally:
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.join()
