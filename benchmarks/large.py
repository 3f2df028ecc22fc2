"""The time and memory of `cutclient solve --time-limit 3` on large files, beside SCIP's time to read them."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import print_table

_SCIP_READS = (
    "import os, pyscipopt, sys; m = pyscipopt.Model(); m.hideOutput(); m.readProblem(sys.argv[1]); os._exit(0)"
)


def quadratic_rows(count: int) -> str:
    """The largest sum of variables in [0, 1], where each times the next is at most a half."""
    lines = ["Maximize", " total: x0", *(f" + x{at}" for at in range(1, count)), "Subject To"]
    lines += [f" r{at}: [ x{at} * x{(at + 1) % count} ] <= 0.5" for at in range(count)]
    return "\n".join([*lines, "Bounds", *(f" x{at} <= 1" for at in range(count)), "End", ""])


def nested_sum(count: int) -> str:
    """The least sum of products of neighbours among 1,000 variables in [−1, 1], written as nested pairs."""
    header = "g3 1 1 0\n1000 0 1 0 0\n0 1\n0 0\n0 1000 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\nO0 0\n"
    body = "".join(f"o0\no2\nv{at % 1000}\nv{(at + 1) % 1000}\n" for at in range(count))
    return f"{header}{body}n0\nb\n" + "0 -1 1\n" * 1000


def _run(*arguments: object) -> tuple[float, int, bytes]:
    """Seconds, peak megabytes and output."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    assert process.stdout
    output, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return time.perf_counter() - began, usage.ru_maxrss // 1024, output


def rows() -> Iterator[tuple[object, ...]]:
    with tempfile.TemporaryDirectory() as folder:
        for write, suffix in ((quadratic_rows, "lp"), (nested_sum, "nl")):
            for count in (10_000, 100_000):
                (path := Path(folder, f"model.{suffix}")).write_text(write(count))
                seconds, megabytes, output = _run("-m", "cutclient", "solve", path, "--time-limit=3", "--json")
                answer, reading = json.loads(output), _run("-c", _SCIP_READS, path)[0] if suffix == "lp" else ""
                yield write.__name__, count, answer["status"], answer["objective"], seconds, megabytes, reading


if __name__ == "__main__":
    print_table(["file", "size", "status", "objective", "seconds", "MB", "SCIP's reading"], rows())
