"""The engine in this process."""

import math
import sys
from functools import cache

from cutclient.clock import Clock, Stop
from cutclient.connection.interface import Reply, Separator, Service
from cutserver import wire
from cutserver.context.call import Abandoned
from cutserver.engine.engine import Engine
from cutserver.engine.session import Session, description
from cutserver.engine.warmup import compile_in_background, warm_up
from cutserver.options import Options
from cutserver.problem import Node, Problem
from cutserver.v1.cutserver_pb2 import DescribeResponse


def _tell(notice: str) -> None:
    print(f"cutserver: {notice}", file=sys.stderr)


@cache
def _warm_up_once() -> None:
    warm_up(_tell)


def is_loaded() -> bool:
    return _warm_up_once.cache_info().currsize > 0


def is_compiled_or_start() -> bool:
    """Whether the kernels only need loading. If not, they are being compiled in the background from now on."""
    return is_loaded() or compile_in_background(_tell)


class _EmbeddedSeparator(Separator):
    _clock: Clock | None = None

    def _limit_waits(self, clock: Clock, idle_seconds: float = math.inf) -> None:
        self._clock = clock

    def replace(self, problem: Problem) -> None:
        super().replace(problem)
        self._engine = Engine(problem)

    def _ask(self, node: Node, options: Options) -> Reply:
        clock = self._clock
        try:
            result = self._engine.separate(node, options, lambda: not (clock and clock.ending))
        except Abandoned:
            raise Stop((clock and clock.ending) or "time_limit") from None
        return lambda: result


class Embedded(Service):
    def __init__(self) -> None:
        _warm_up_once()

    def describe(self) -> DescribeResponse:
        return description()

    def _open(self, problem: Problem, options: Options) -> Separator:
        return _EmbeddedSeparator(problem, options)

    def _call(self, request: bytes) -> bytes:
        return wire.encode_response(Session().answer(wire.parse_request(request)))
