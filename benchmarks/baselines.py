"""What the shipped kernels cost against code for this processor, on the load generator's problem.

python -m benchmarks.baselines

Each processor's kernels are compiled once, into the cache.
"""

import os
import pickle
import statistics
import subprocess
import sys

from llvmlite.binding import get_host_cpu_name

from benchmarks.common import print_table, side_by_side
from cutclient import connect
from cutclient.load.synthetic import synthetic
from cutserver import Options
from cutserver.runtime.targets import baselines

_TERMS, _TURNS = (100, 12_000), 5


def _seconds_a_call() -> list[float]:
    def call(terms: int):
        problem, _, nearby = synthetic(terms)
        separator, point = connect().open(problem, Options(max_cuts=terms)), nearby()
        return lambda: separator.separate(point)

    return side_by_side(*map(call, _TERMS))


def main() -> None:
    settings = {name: {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": ""} for name in baselines()}
    settings = {"this processor": {"NUMBA_CPU_NAME": get_host_cpu_name()}} | settings
    times: dict[str, list[list[float]]] = {name: [] for name in settings}
    for _ in range(_TURNS):
        for name, own in settings.items():
            printed = subprocess.check_output([sys.executable, "-m", __spec__.name, "one"], env=os.environ | own)
            times[name].append(pickle.loads(printed))
    medians = {name: [statistics.median(each) for each in zip(*runs, strict=True)] for name, runs in times.items()}
    rows = (
        [name, *(a / b for a, b in zip(own, medians["this processor"], strict=True))] for name, own in medians.items()
    )
    print_table(["code for", *(f"time on {terms:,} terms" for terms in _TERMS)], rows)


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps(_seconds_a_call())) if sys.argv[1:] else main()
