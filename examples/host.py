"""A global solver on the generated stubs and highspy alone. docs/protocol.md walks through it.

python -m examples.host HOST:PORT FILE [SECONDS]
"""

import heapq
import itertools
import queue
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import grpc
import highspy
import numpy as np
from scipy.sparse import csr_array, vstack

from cutserver.v1 import cutserver_pb2 as pb
from cutserver.v1.cutserver_pb2_grpc import CutServiceStub

STEPS = frozenset({"rounds", "bounds", "heuristics"})  # the optional ones
Status = highspy.HighsModelStatus


class Node(NamedTuple):
    bound: float
    lower: Any
    upper: Any
    cuts: Any  # matrix·x ≤ sides, in this node's subtree
    sides: Any
    origin: Any = None  # the side, the column and the size of the split that made it


class Solver:
    def __init__(self, address: str, path: Path, steps: frozenset[str] = STEPS) -> None:
        self.stub = CutServiceStub(grpc.insecure_channel(address, [("grpc.max_receive_message_length", -1)]))
        self.began, self.steps = time.monotonic(), steps
        self.lifted = self.stub.Lift(pb.LiftRequest(file=path.read_bytes(), format=path.suffix[1:]))
        self.problem = problem = self.lifted.problem
        self.cost, self.integer = np.array(problem.objective), np.array(problem.integer, int)
        self.rows, self.highs = self.matrix(problem.rows), highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("presolve", "off")
        self.value, self.solution = np.inf, None
        self.gains, self.splits = np.zeros((2, 2, len(self.cost)))  # pseudocosts, by side and column
        self.spent = {"bounds": 0.0, "heuristics": 0.0}  # seconds
        self.warm_start, self.converged, self.direct_bound = b"", False, -np.inf

    def matrix(self, table: Any) -> Any:
        start = np.array(table.start or [0], int)
        return csr_array((table.coefficient, np.array(table.column, int), start), (len(start) - 1, len(self.cost)))

    @property
    def cutoff(self) -> float:
        return self.value - max(1e-4 * abs(self.value + self.lifted.offset), 1e-6) if self.solution else np.inf

    def ask(self, node: dict[str, Any], effort: float = 0.0, **options: Any) -> Any:
        """Only the service's solutions are taken: it has checked every term."""
        options = pb.Options(effort=effort, **options)
        self.requests.put(pb.SeparateRequest(node=pb.Node(**node), options=options))
        reply = next(self.replies)
        if reply.solution and self.cost @ reply.solution < self.value:
            self.value, self.solution = self.cost @ reply.solution, reply.solution
        return reply

    def use_effort(self, point: Any, is_leaf: bool, seconds_left: float) -> None:
        """The bounders get a third of the time until they have converged, and the heuristics less while they fail."""
        now, elapsed = time.monotonic(), time.monotonic() - self.began
        if "heuristics" in self.steps and self.spent["heuristics"] < elapsed / (3 if is_leaf else 6):
            before = self.value
            self.ask({"point": point}, 0.03, find_solution=True, max_cuts=0)
            self.spent["heuristics"] += (time.monotonic() - now) * (3 if self.value == before < np.inf else 1)
        elif "bounds" in self.steps and not self.converged and self.spent["bounds"] < elapsed / 3:
            node = {"warm_start": self.warm_start, "cutoff": self.cutoff}
            reply = self.ask(node, min(0.1 + elapsed / 3, seconds_left / 2), max_cuts=0)
            self.warm_start, self.converged = reply.warm_start, reply.converged
            if reply.HasField("objective_bound"):
                self.direct_bound = max(self.direct_bound, reply.objective_bound)
            self.spent["bounds"] += time.monotonic() - now

    def relax(self, node: Node) -> tuple[float, Any, Any]:
        """The LP's bound, from its duals (Neumaier and Shcherbina 2004); its point; and a ray if it has one."""
        highs, matrix = self.highs, vstack([self.rows, node.cuts], "csr")
        least = np.append(self.problem.rows.lower, np.full(len(node.sides), -np.inf))
        most = np.append(self.problem.rows.upper, node.sides)
        new = slice(highs.getNumRow(), None)
        highs.addRows(len(most[new]), least[new], most[new], (m := matrix[new]).nnz, m.indptr, m.indices, m.data)
        highs.changeColsBounds(len(self.cost), np.arange(len(self.cost)), node.lower, node.upper)
        highs.run()
        status, solution = highs.getModelStatus(), highs.getSolution()
        is_empty = status == Status.kInfeasible
        duals = np.array(highs.getDualRay()[2] if is_empty else solution.row_dual)
        side = np.where(duals > 0, least, most)
        duals = np.where(np.isfinite(side), duals, 0.0)
        reduced = self.cost * (not is_empty) - matrix.T @ duals
        end = np.where(reduced > 0, node.lower, np.where(reduced < 0, node.upper, 0.0))  # infinite: no bound
        bound = duals[duals != 0] @ side[duals != 0] + reduced @ end
        if is_empty:
            bound = np.inf if bound > 1e-9 else -np.inf
        point = np.nan_to_num(solution.col_value).clip(-1e15, 1e15).clip(node.lower, node.upper)
        return max(node.bound, bound), point, highs.getPrimalRay()[2] if status == Status.kUnbounded else []

    def with_reply(self, node: Node, reply: Any) -> Node:
        lower, upper, column = node.lower.copy(), node.upper.copy(), list(reply.bounds.column)
        lower[column], upper[column] = reply.bounds.lower, reply.bounds.upper
        cuts, sides = vstack([node.cuts, self.matrix(reply.cuts)], "csr"), np.append(node.sides, reply.cuts.upper)
        return Node(np.inf if reply.infeasible else node.bound, lower, upper, cuts, sides)

    def process(self, node: Node, rounds: int, deadline: float) -> tuple[Node, list[Node]]:
        """The node with its new bound, and its children. It has none if it is closed, or cannot be split."""
        self.highs.clearModel()
        self.highs.addCols(len(self.cost), self.cost, node.lower, node.upper, 0, [], [], [])
        for turn in range(rounds):
            self.highs.setOptionValue("time_limit", self.highs.getRunTime() + max(deadline - time.monotonic(), 0.0))
            before, (bound, point, ray) = node.bound, self.relax(node)
            if (node := node._replace(bound=bound)).bound >= self.cutoff:
                return node, []
            away = abs(point[self.integer] - point[self.integer].round())
            is_whole = not (away > 1e-6).any()
            asked = {"point": point, "lower": node.lower, "upper": node.upper, "ray": ray}
            reply = self.ask(asked, find_solution=is_whole, max_cuts=200, min_efficacy=1e-8)
            node = self.with_reply(node, reply)
            is_stalled = turn and not bound - before > 1 / rounds * min(self.value - bound, 0.2 * abs(bound))
            if not reply.cuts.upper or (is_stalled and not len(ray)) or time.monotonic() > deadline:
                break
        self.use_effort(point, is_whole, max(deadline - time.monotonic(), 0.0))
        if is_whole and not reply.branching.column:
            reply = self.ask(asked, max_cuts=0, tighten=False, feasibility_tolerance=1e-11)
        if node.bound < self.cutoff and is_whole and reply.branching.column:
            column, at, score = map(np.array, (reply.branching.column, reply.branching.value, reply.branching.score))
            return node, self.split(node, point, column, at, np.sqrt([score, score]))
        column = self.integer[away > 1e-6 * (not is_whole)]
        if node.bound < self.cutoff and len(column):
            return node, self.split(node, point, column, point[column], np.array([point[column], -point[column]]) % 1)
        return node, []

    def split(self, node: Node, point: Any, columns: Any, values: Any, amounts: Any) -> list[Node]:
        """On the candidate that promises most by its pseudocosts. The child that holds the point comes last."""
        mean = self.gains.sum() / max(self.splits.sum(), 1) or 1.0
        best = ((self.gains[:, columns] + mean) / (self.splits[:, columns] + 1) * amounts).prod(axis=0).argmax()
        column, at, lower, upper = columns[best], values[best], node.lower.copy(), node.upper.copy()
        upper[column], lower[column] = (np.floor(at), np.ceil(at)) if column in self.integer else (at, at)
        binding = node.cuts @ point > node.sides - 1e-6 * (1 + abs(node.sides))
        node = node._replace(cuts=node.cuts[binding], sides=node.sides[binding])
        below = node._replace(upper=upper, origin=(0, column, amounts[0, best]))
        above = node._replace(lower=lower, origin=(1, column, amounts[1, best]))
        return [below, above] if point[column] > (upper[column] + lower[column]) / 2 else [above, below]

    def solve(self, seconds: float) -> tuple[str, float, float]:
        """The status, and the best objective and the bound, in the model's own sense."""
        self.requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.replies = self.stub.SeparateStream(iter(self.requests.get, None))
        self.requests.put(pb.SeparateRequest(problem=self.problem, options=pb.Options(effort=0)))
        root = Node(-np.inf, np.array(self.problem.lower), np.array(self.problem.upper), self.rows[:0], np.zeros(0))
        root, order, deadline = self.with_reply(root, next(self.replies)), itertools.count(), self.began + seconds
        if "rounds" in self.steps:  # The semidefinite bound comes as one cut on the objective, which blurs the LPs.
            families = set(pb.Family.values()) - {pb.FAMILY_UNSPECIFIED, pb.FAMILY_SEMIDEFINITE}
            root = self.with_reply(root, self.ask({}, min(1.0, seconds / 10), families=families, max_cuts=10**6))
        waiting, dropped = [(root.bound, 0, root)], np.inf  # the least bound of the nodes that have no children
        while waiting and max(waiting[0][0], self.direct_bound) < self.cutoff and time.monotonic() < deadline:
            children = [heapq.heappop(waiting)[2]]
            for _ in range(1 if self.solution else 30):  # Dive for a first solution.
                node, children = self.process(old := children.pop(), 50 if old is root else 4, deadline)
                if old.origin and np.isfinite(gain := (min(node.bound, self.value) - old.bound) / old.origin[2]):
                    self.gains[old.origin[:2]] += max(gain, 0.0)
                    self.splits[old.origin[:2]] += 1
                if not children:
                    dropped = min(dropped, node.bound)
                    break
                heapq.heappush(waiting, (node.bound, -next(order), children[0]))
            else:
                heapq.heappush(waiting, (node.bound, -next(order), children[1]))
        self.requests.put(None)
        bound = min(max(min([dropped, *(entry[0] for entry in waiting[:1])]), self.direct_bound), self.value)
        status = "unresolved" if bound < self.cutoff else "optimal" if self.solution else "infeasible"
        sense, offset = -1 if self.lifted.maximize else 1, self.lifted.offset
        return status, float(sense * (self.value + offset)), float(sense * (bound + offset))


if __name__ == "__main__":
    solver = Solver(sys.argv[1], Path(sys.argv[2]))
    sys.stderr.writelines(f"warning: {warning}\n" for warning in solver.lifted.warnings)
    print(*solver.solve(float(sys.argv[3]) if sys.argv[3:] else np.inf))
