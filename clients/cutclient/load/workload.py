"""The requests to send, and the check of a reply."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from cutclient.connection.recording import read_recording
from cutclient.errors import ModelError
from cutclient.load.structures import structures
from cutclient.load.synthetic import synthetic
from cutserver import wire
from cutserver.options import Family, Options
from cutserver.problem import Node
from cutserver.runtime.arrays import Floats, owners
from cutserver.v1 import cutserver_pb2 as pb

_POINTS, _WITNESSES = 8, 8


@dataclass
class LoadRequest:
    problem: bytes  # encoded messages can be joined, so problem + rest is a whole request
    rest: bytes
    terms: int
    columns: int
    point: Floats | None
    witnesses: tuple[Floats, ...] = ()  # feasible points, where some are known
    is_lift: bool = False  # then `rest` is a LiftRequest, and `problem` is empty
    objective: Floats = field(default_factory=lambda: np.zeros(0))

    def count_cuts(self, reply: bytes) -> tuple[int, int]:
        """A reply's cuts, and how many fail the check: each must cut the point off as it says, and no witness.

        A bound that passes a witness fails too, as does a lifted problem that has lost a column.
        """
        if self.is_lift:
            return 0, int(wire.decode_lifted(reply).problem.columns < self.columns)
        result = wire.decode_response(reply, self.columns)
        cuts, bound = result.cuts, result.objective_bound
        is_past = bound is not None and any(self.objective @ witness < bound - 1e-9 for witness in self.witnesses)
        owner, wrong = owners(cuts.start), np.zeros(len(cuts), bool)

        def excess(point: Floats) -> tuple[np.ndarray, np.ndarray]:
            shares = cuts.coefficient * point[cuts.column]
            return np.bincount(owner, shares, len(cuts)) - cuts.upper, 1e-12 * np.bincount(
                owner, np.abs(shares), len(cuts)
            )

        if self.point is not None:
            (violation, noise), norm = excess(self.point), np.sqrt(np.bincount(owner, cuts.coefficient**2, len(cuts)))
            wrong |= ~(np.abs(violation - cuts.efficacy * norm) <= noise + 1e-9 * violation) | ~(cuts.efficacy > 0)
        for witness in self.witnesses:
            violation, noise = excess(witness)
            wrong |= ~(violation <= noise + 1e-12)
        return len(cuts), int(wrong.sum()) + is_past


def synthetic_requests(
    terms: int, families: str, effort: float | None = None, lifts: bool = False
) -> list[LoadRequest]:
    """With `effort` the problem has an objective, and each call asks for a bound and a solution too."""
    is_structured = {Family.JABR, Family.ON_OFF} & set(Options(families=families or ()).families)
    problem, feasible, nearby = (structures if is_structured else synthetic)(terms)
    if lifts:
        return [LoadRequest(b"", wire.encode_lift_request(problem, ""), terms, problem.columns, None, is_lift=True)]
    options = Options(families=families or (), max_cuts=2 * terms, effort=effort, find_solution=effort is not None)
    problem = problem if effort is None else problem._with(objective=np.cos(np.arange(problem.columns)))
    encoded = wire.encode_problem(problem)
    witnesses = tuple(feasible() for _ in range(_WITNESSES))
    points = [nearby() for _ in range(_POINTS)]
    common = partial(LoadRequest, encoded, witnesses=witnesses, objective=problem.objective)
    return [common(wire.encode_request(None, Node(p), options), problem.terms, problem.columns, p) for p in points]


def recorded_requests(path: Path) -> list[LoadRequest]:
    requests, problem, encoded = [], None, b""
    for data in read_recording(path):
        message = wire.parse_request(data)
        request = wire.read_request(message)
        if request.problem is not None:
            problem, encoded = request.problem, pb.SeparateRequest(problem=message.problem).SerializeToString()
            message.ClearField("problem")
        if problem is None:
            raise ModelError(f"{path} is damaged: its first request has no problem")
        requests.append(
            LoadRequest(encoded, message.SerializeToString(), problem.terms, problem.columns, request.node.point)
        )
    return requests
