"""A simulation of a shared tree on many workers, from a recorded tree and the measured costs of a task.

python -m benchmarks.simulation [KIND:SIZE:SEED or FILE ...]

It replays the tree of a solve on one core with the dealer's own rule for tasks, so it leaves out what a change of order
does to the tree. On two cores a child process helps, as with `threads=2`. Beyond, each worker is a Dask process.
"""

import heapq
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest import mock

from distributed import Client

from benchmarks.common import print_table
from benchmarks.parallel import generated
from cutclient import connect, solve
from cutclient.bnb.frontier import Frontier
from cutclient.bnb.node import TreeNode
from cutclient.connection.starting import load_engine
from cutclient.portfolio.parallel.crews import TASKS_A_WORKER
from cutclient.portfolio.parallel.dealer import Dealer, hand
from cutserver.runtime.children import Child

_WORKERS = (8, 64, 512)


class Tree(NamedTuple):
    """Nodes are numbered as they were searched, the root first."""

    bounds: list[float]
    children: list[list[int]]
    root_seconds: float  # until the root has branched
    node_seconds: float  # the mean of the others, with the heuristics' share
    seconds: float


class Costs(NamedTuple):
    dealer: float  # seconds of the solve's own process for a task
    latency: float  # seconds that a task and its harvest spend on the way


def record(model: Any) -> Tree:
    searched: list[tuple[TreeNode, list[TreeNode], float]] = []
    replace, began = Frontier.replace, time.perf_counter()

    def note(frontier: Frontier, node: TreeNode, children: list[TreeNode], plunge: bool) -> TreeNode | None:
        searched.append((node, children, time.perf_counter() - began))
        node.snapshot = None
        return replace(frontier, node, children, plunge)

    with mock.patch.object(Frontier, "replace", note):
        seconds = solve(model, "bnb").seconds
    number, root = {node: at for at, (node, _, _) in enumerate(searched)}, searched[0][2]
    children = [[number[child] for child in below if child in number] for _, below, _ in searched]
    return Tree([node.bound for node, _, _ in searched], children, root, (seconds - root) / len(searched), seconds)


def run_on_two(model: Any) -> tuple[float, float]:
    """The solve's seconds, and the dealer's for a task."""
    spent: dict[str, list[float]] = {"deal": [], "take": []}

    def timed(name: str) -> Callable[..., Any]:
        method = getattr(Dealer, name)

        def call(*arguments: Any) -> Any:
            began, result = time.perf_counter(), method(*arguments)
            spent[name].append(time.perf_counter() - began)
            return result

        return call

    with ExitStack() as stack:
        for name in spent:
            stack.enter_context(mock.patch.object(Dealer, name, timed(name)))
        seconds = solve(model, "bnb", threads=2).seconds
    return seconds, sum(map(sum, spent.values())) / max(len(spent["take"]), 1)


def start_of_a_worker() -> float:
    began, child = time.perf_counter(), Child()
    child.call(load_engine)
    child.close()
    return time.perf_counter() - began


def costs_of_dask() -> tuple[float, float]:
    """For a task of 100 kB each way: the seconds of the client and the scheduler, and those of a round trip."""
    with Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        executor, load, trips = client.get_executor(pure=False), bytes(100_000), []
        for _ in range(50):
            began = time.perf_counter()
            executor.submit(bytes, load).result()
            trips.append(time.perf_counter() - began)
        began = time.process_time()
        for future in [executor.submit(bytes, load) for _ in range(300)]:
            future.result()
        return (time.process_time() - began) / 300, statistics.median(trips)


def _search(tree: Tree, nodes: list[tuple[float, int]], budget: float) -> tuple[float, list[tuple[float, int]]]:
    """A task's seconds, and the nodes that it leaves open."""
    seconds = 0.0
    while nodes and seconds < budget:
        seconds += tree.node_seconds
        for child in tree.children[heapq.heappop(nodes)[1]]:
            heapq.heappush(nodes, (tree.bounds[child], child))
    return seconds, nodes


def simulate(tree: Tree, ready: list[float], costs: Costs) -> tuple[float, str]:
    """The seconds of a solve whose workers are ready at these times, and what has cost most of them."""
    now, window, free = tree.root_seconds, TASKS_A_WORKER * len(ready), sorted(ready)
    waiting = sorted((tree.bounds[child], child) for child in tree.children[0])
    running: list[tuple[float, list[tuple[float, int]]]] = []
    dealing = searching = 0.0
    while waiting or running:
        while waiting and len(running) < window:
            count, budget = hand(len(waiting), window, now)
            seconds, left = _search(tree, [heapq.heappop(waiting) for _ in range(count)], budget)
            now, dealing, searching = now + costs.dealer, dealing + costs.dealer, searching + seconds
            end = max(heapq.heappop(free), now + costs.latency / 2) + seconds
            heapq.heappush(free, end)
            heapq.heappush(running, (end + costs.latency / 2, left))
        back, left = heapq.heappop(running)
        now = max(now, back)
        for node in left:
            heapq.heappush(waiting, node)
    serial = max(tree.root_seconds, statistics.mean(ready))
    idle = now - serial - max(searching / len(ready), dealing)
    return now, max((serial, "root and start"), (dealing, "the dealer"), (idle, "too few open nodes"))[1]


def rows(names: list[str]) -> Iterator[tuple[object, ...]]:
    start, (overhead, latency) = start_of_a_worker(), costs_of_dask()
    print(f"A worker starts in {start:.1f} s. Dask takes {1e3 * overhead:.1f} ms a task, {1e3 * latency:.0f} a trip.\n")
    for name in names:
        tree, (seconds, dealer) = record(generated(name)), run_on_two(generated(name))
        two = simulate(tree, [0.0, start], Costs(dealer, 0.0))[0]
        many = [simulate(tree, [start] * count, Costs(dealer + overhead, latency)) for count in _WORKERS]
        cells = [f"{tree.seconds / each / count:.0%}, {why}" for count, (each, why) in zip(_WORKERS, many, strict=True)]
        shares = (f"{tree.seconds / each / 2:.0%}" for each in (seconds, two))
        yield name.rpartition("/")[2], tree.seconds, len(tree.bounds), *shares, *cells


if __name__ == "__main__":
    connect()
    header = "model", "seconds on one", "nodes", "2, real", "2, simulated", *map(str, _WORKERS)
    print_table(header, rows(sys.argv[1:] or ["max-cut:100:1", "pooling:8:0"]))
