"""Run as a program, this compiles the kernels that a wheel carries, for the best baseline that this machine runs."""

import os
import subprocess
import sys

from cutserver.runtime.store import SHIPPED, STORE
from cutserver.runtime.targets import baselines


def main() -> None:
    wanted = {"NUMBA_CPU_NAME": os.environ.get("BASELINE") or baselines()[0], "NUMBA_CPU_FEATURES": ""}
    wanted["CUTSERVER_CACHE"] = str(SHIPPED.folder)
    if wanted["NUMBA_CPU_NAME"] not in baselines():
        sys.exit(f"BASELINE must be one that this machine runs: {', '.join(baselines())}")
    if not wanted.items() <= os.environ.items():  # numba reads its settings once.
        sys.exit(subprocess.call([sys.executable, "-m", __spec__.name], env=os.environ | wanted))

    from cutserver.engine.warmup import warm_up

    SHIPPED.folder = SHIPPED.folder / "none"  # All goes through the cache, which then knows what is in use.
    warm_up(print)
    if STORE.failure:
        sys.exit(f"the kernels cannot be saved: {STORE.failure}")
    for path in sorted(STORE.folder.rglob("*"), reverse=True):  # What an earlier source has left is removed.
        if path.is_file() and path.relative_to(STORE.folder).as_posix() not in STORE.used:
            path.unlink()
        elif path.is_dir() and not any(path.iterdir()):
            path.rmdir()


if __name__ == "__main__":
    main()
