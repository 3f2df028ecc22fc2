"""A sequence of requests that share a problem: a stream, or a single call."""

from collections.abc import Callable

from cutserver import __version__, wire
from cutserver.engine.engine import Engine
from cutserver.errors import InvalidRequest
from cutserver.families import FAMILIES
from cutserver.result import Result
from cutserver.v1 import cutserver_pb2 as pb


class Session:
    def __init__(self, is_wanted: Callable[[], bool] = lambda: True) -> None:
        self._is_wanted = is_wanted
        self.engine: Engine | None = None

    def answer(self, message: pb.SeparateRequest, admit_graph: Callable[[int], None] = lambda size: None) -> Result:
        """`admit_graph` may refuse a new problem by its graph's dependencies, before memory is spent on them."""
        request = wire.read_request(message)
        if request.problem is not None:
            self.engine = None  # Free the old one first.
            self.engine = Engine(request.problem, self._is_wanted)
            admit_graph(self.engine.dependencies)
        if self.engine is None:
            raise InvalidRequest("problem is missing: a unary call and a stream's first message must have one")
        return self.engine.separate(request.node, request.options, self._is_wanted)


def description() -> pb.DescribeResponse:
    names = [pb.Family.ValueType(family) for family in sorted(FAMILIES)]
    return pb.DescribeResponse(version=__version__, families=names, default_families=names)
