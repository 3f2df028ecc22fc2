"""Other processes that compile for this one. What they cannot save in the cache comes back through a pipe."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterable
from contextlib import suppress

from cutserver.runtime.store import STORE

_COMMAND = [sys.executable, "-P", "-m", "cutserver.engine.rehearsal"]


class Compilers:
    """One for each part of the rehearsal. Each ends when its input closes, so it cannot outlive this process."""

    def __init__(self, parts: Iterable[str]) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []
        self._have_started = False
        environment, pipe = os.environ | {"CUTSERVER_CACHE": str(STORE.folder)}, subprocess.PIPE
        with suppress(OSError):
            for part in parts:
                self._processes.append(
                    subprocess.Popen(
                        [*_COMMAND, part],
                        bufsize=0,
                        env=environment,
                        stdin=pipe,
                        stdout=pipe,
                        stderr=subprocess.DEVNULL,
                    )
                )
            self._have_started = True

    def collect(self) -> bool:
        """Wait for their kernels. False if some are missing, since a process has died or could not start."""
        reports = [_collect(process) for process in self._processes]
        return self._have_started and all(reports)

    def end(self) -> None:
        """Each kernel is stored as soon as it is compiled, so only the one in hand is lost."""
        for process in self._processes:
            process.kill()
            process.wait()

    def close(self) -> None:
        self.end()
        for process in self._processes:
            assert process.stdin and process.stdout
            process.stdin.close()
            process.stdout.close()


def _collect(process: "subprocess.Popen[bytes]") -> bool:
    assert process.stdout
    try:
        used, unsaved = pickle.loads(process.stdout.read())
    except Exception:  # Unpickling what is cut short or mixed with other output can raise anything.
        return False
    STORE.used.update(used)
    for name, data in unsaved.items():
        STORE.save(name, data)
    return True
