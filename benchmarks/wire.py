"""Round trips on loopback, beside a bare grpcio exchange of the same bytes with a server in another process."""

import multiprocessing
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc

from benchmarks import workloads
from benchmarks.common import print_table, side_by_side
from cutclient import connect
from cutclient.connection.channel import SEPARATE, STREAM
from cutserver import Options, wire
from cutserver.problem import Node
from examples.server import LocalServer

_ANY_SIZE = [("grpc.max_receive_message_length", -1)]


def _floor_server(ports: Any) -> None:
    """Answers every request with the bytes last given to Set."""
    reply = [b""]
    methods = {
        "Set": grpc.unary_unary_rpc_method_handler(lambda data, _: reply.__setitem__(0, data) or b""),
        "Separate": grpc.unary_unary_rpc_method_handler(lambda *_: reply[0]),
        "SeparateStream": grpc.stream_stream_rpc_method_handler(lambda requests, _: (reply[0] for _ in requests)),
    }
    server = grpc.server(
        ThreadPoolExecutor(8), [grpc.method_handlers_generic_handler(wire.SERVICE, methods)], options=_ANY_SIZE
    )
    ports.put(server.add_insecure_port("127.0.0.1:0"))
    server.start()
    server.wait_for_termination()


def _streamed(channel: grpc.Channel, first: bytes, request: bytes) -> Callable[[], bytes]:
    outbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    replies = channel.stream_stream(STREAM)(iter(outbox.get, None))

    def exchange(data: bytes = request) -> bytes:
        outbox.put(data)
        return next(replies)

    exchange(first)
    return exchange


def measure(ours: str, floor: str, terms: int, label: str, options: Options) -> tuple[object, ...]:
    problem, point = workloads.products(terms, bounded=not options.families)
    node = Node(point, problem.lower, problem.upper)
    whole, request = wire.encode_request(problem, node, options), wire.encode_request(None, node, options)
    with (
        grpc.insecure_channel(ours, _ANY_SIZE) as real,
        grpc.insecure_channel(floor, _ANY_SIZE) as bare,
        connect(ours) as service,
        service.open(problem, options) as separator,
    ):
        unary, bare_unary = real.unary_unary(SEPARATE), bare.unary_unary(SEPARATE)
        bare.unary_unary(f"/{wire.SERVICE}/Set")(unary(whole))
        stream_floor, stream, client, unary_floor, single = side_by_side(
            _streamed(bare, whole, request),
            _streamed(real, whole, request),
            lambda: separator.separate(*node[:3]),
            lambda: bare_unary(whole),
            lambda: unary(whole),
            seconds=5,
        )
    return (
        terms,
        label,
        1e6 * stream_floor,
        stream / stream_floor,
        client / stream_floor,
        1e6 * unary_floor,
        single / unary_floor,
    )


def rows(ours: str, floor: str) -> Iterator[tuple[object, ...]]:
    for terms in (10, 1000, 100_000):
        yield measure(
            ours,
            floor,
            terms,
            "McCormick",
            Options(families=["mccormick"], max_cuts=terms, tighten=False, advise=False),
        )
        yield measure(ours, floor, terms, "McCormick, tighten, advise", Options(families=["mccormick"], max_cuts=terms))
        yield measure(ours, floor, terms, "defaults, bounds on z", Options(max_cuts=terms))


def main() -> None:
    context = multiprocessing.get_context("spawn")
    ports = context.Queue()
    context.Process(target=_floor_server, args=(ports,), daemon=True).start()
    with LocalServer() as server:
        header = [
            "terms",
            "options",
            "stream floor µs",
            "stream ÷ floor",
            "cutclient ÷ floor",
            "unary floor µs",
            "unary ÷ floor",
        ]
        print_table(header, rows(server.address, f"127.0.0.1:{ports.get()}"))


if __name__ == "__main__":
    main()
