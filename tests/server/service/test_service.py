"""A real server on loopback: its replies, refusals, limits and life cycle."""

import json
import os
import queue
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase

import cutserver
from cutclient import connect
from cutclient.connection.channel import SEPARATE, STREAM
from cutclient.load.synthetic import synthetic
from cutserver import Expressions, Family, LimitExceeded, Options, Problem, Rows, wire
from cutserver.problem import Node
from cutserver.v1 import cutserver_pb2 as pb
from cutserver.v1.cutserver_pb2_grpc import CutServiceStub
from examples.server import LocalServer
from servers import eventually, metrics

UNIT = Problem([0, 0, 0], [1, 1, 1], products=[(2, 0, 1)])
REQUEST = wire.encode_request(UNIT, Node(), Options())


def open_stream(channel):
    outbox = queue.SimpleQueue()
    return outbox, channel.stream_stream(STREAM)(iter(outbox.get, None))


def test_embedded_unary_and_streamed_replies_are_the_same_bytes(server, embedded, remote):
    problem, _, nearby = synthetic(250)
    rows = Rows.from_matrix(np.eye(1, problem.columns) - np.eye(1, problem.columns, 1), upper=[0.3])
    nodes = [
        Node(),
        Node(nearby()),
        Node(nearby(), None, np.minimum(problem.upper, 0.9), rows),
        Node(nearby(), problem.lower + 5),
    ]
    with grpc.insecure_channel(server.address) as channel, remote.open(problem) as separator:
        outbox, replies = open_stream(channel)
        for at, node in enumerate(nodes):
            expected = wire.encode_response(embedded.open(problem).separate(*node[:3], rows=node.rows))
            assert pb.SeparateResponse.FromString(expected).SerializeToString() == expected
            assert channel.unary_unary(SEPARATE)(wire.encode_request(problem, node, Options())) == expected
            outbox.put(wire.encode_request(None if at else problem, node, Options()))
            assert next(replies) == expected
            assert wire.encode_response(separator.separate(*node[:3], rows=node.rows)) == expected


def test_a_generated_stub_works_and_a_later_problem_replaces_the_first(server):
    def request(upper):
        return pb.SeparateRequest(
            problem={"lower": [0, 0, 0], "upper": [1, upper, 1e20], "products": {"z": [2], "x": [0], "y": [1]}}
        )

    with grpc.insecure_channel(server.address) as channel:
        replies = CutServiceStub(channel).SeparateStream(iter([request(2), pb.SeparateRequest(), request(3)]))
        assert [list(reply.bounds.upper) for reply in replies] == [[2], [2], [3]]


def test_the_python_enums_match_the_protocol():
    for ours, prefix in (
        ("Family", "FAMILY"),
        ("Operator", "OPERATOR"),
        ("Estimators", "ESTIMATORS"),
        ("BranchingRule", "BRANCHING_RULE"),
    ):
        assert [(f"{prefix}_{member.name}", member.value) for member in getattr(cutserver, ours)] == getattr(
            pb, ours
        ).items()[1:]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xff\xff", "not a cutserver.v1.SeparateRequest"),
        (b"", "problem is missing"),
        (REQUEST + b"\x78\x01", "the request has a field numbered 15"),
        (REQUEST + b"\x0a\x04\x22\x02\x78\x01", "problem.products has a field numbered 15"),
        (REQUEST + b"\x1a\x02\x78\x01", "options has a field numbered 15"),
        (REQUEST + pb.SeparateRequest(options={"families": [99]}).SerializeToString(), "options.families[0] is 99"),
        (
            REQUEST + pb.SeparateRequest(problem={"integer": [2**32 - 1]}).SerializeToString(),
            "problem.integer[0] is 4294967295",
        ),
        (
            REQUEST + pb.SeparateRequest(problem={"products": {"z": [0], "x": [2], "y": [1]}}).SerializeToString(),
            "a cycle among the definitions",
        ),
    ],
)
def test_a_bad_request_is_refused_and_the_server_carries_on(server, data, message):
    with grpc.insecure_channel(server.address) as channel:
        with pytest.raises(grpc.RpcError) as refusal:
            channel.unary_unary(SEPARATE)(data)
        assert refusal.value.code() == grpc.StatusCode.INVALID_ARGUMENT
        assert message in refusal.value.details()
        assert channel.unary_unary(SEPARATE)(REQUEST)


def test_describe_health_reflection_and_the_probe_answer(server, remote):
    described = remote.describe()
    assert (described.version, list(described.families)) == (cutserver.__version__, list(Family))
    assert described.limits.max_terms >= 10**6
    with grpc.insecure_channel(server.address) as channel:
        assert (
            health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=wire.SERVICE)).status == 1
        )
        assert wire.SERVICE in ProtoReflectionDescriptorDatabase(channel).get_services()
    for address, code in ((server.address, 0), ("127.0.0.1:1", 1)):
        probe = subprocess.run(
            [sys.executable, "-m", "cutserver.service.probe"], env=os.environ | {"CUTSERVER_LISTEN": address}
        )
        assert probe.returncode == code


@pytest.fixture(scope="module")
def small():
    limits = {
        "message-bytes": 10**6,
        "columns": 1000,
        "terms": 100,
        "graph-nodes": 50,
        "streams": 3,
        "memory-bytes": 1_400_000,
    }
    with LocalServer(
        *[f"--max-{name}={value}" for name, value in limits.items()], env=os.environ | {"CUTSERVER_IDLE_SECONDS": "1"}
    ) as server:
        yield server


@pytest.mark.parametrize(
    ("problem", "limit"),
    [
        (Problem(np.zeros(10**5), np.ones(10**5)), "max_message_bytes"),
        (Problem(np.zeros(1001), np.ones(1001)), "max_columns"),
        (Problem([0] * 3, [1] * 3, products=[(2, 0, 1)] * 101), "max_terms"),
        (
            Problem([0], [1], expressions=Expressions([0], [0], [2] * 51, [0] * 51, [0] * 51, [0] * 51)),
            "max_graph_nodes",
        ),
        (Problem([0] * 900, [1] * 900, rows=Rows.from_matrix(np.ones((10, 900)))), "max_memory_bytes"),
    ],
)
def test_each_limit_on_size_refuses_by_name(small, problem, limit):
    with connect(small.address) as service, service.open(problem) as separator:
        with pytest.raises(LimitExceeded, match=limit):
            separator.separate()
        separator.replace(UNIT)
        assert len(separator.separate().cuts) == 4


def test_silent_clients_are_dropped_and_do_not_starve_the_others(small):
    with grpc.insecure_channel(small.address) as channel:
        streams = [open_stream(channel) for _ in range(4)]
        assert channel.unary_unary(SEPARATE)(REQUEST)
        assert {replies.code() for _, replies in streams} == {grpc.StatusCode.RESOURCE_EXHAUSTED}
        assert sorted("max_streams" in replies.details() for _, replies in streams) == [False, False, False, True]
        assert sum("idle_seconds" in replies.details() for _, replies in streams) == 3


def test_a_client_that_never_reads_loses_its_stream():
    problem, _, nearby = synthetic(20_000)
    request = wire.encode_request(problem, Node(nearby()), Options(max_cuts=10**6))
    options = [("grpc.http2.bdp_probe", 0), ("grpc.max_receive_message_length", -1)]
    with (
        LocalServer("--idle-seconds=0.5", "--max-streams=1") as server,
        grpc.insecure_channel(server.address, options) as channel,
    ):
        stuck = channel.stream_stream(STREAM)(iter([request] * 50))
        eventually(lambda: any("idle-seconds" in line for line in server.log))
        time.sleep(0.5)
        with connect(server.address) as service:
            assert len(service.open(UNIT).separate().cuts) == 4
        stuck.cancel()


def test_a_vanished_clients_problem_is_freed_at_once():
    def drop_streams(count):
        for _ in range(count):
            with grpc.insecure_channel(server.address) as channel:
                outbox, replies = open_stream(channel)
                outbox.put(request)
                next(replies)
            outbox.put(None)
            eventually(lambda: "cutserver_open_calls 0.0" in metrics(server))
        return server.megabytes()

    request = wire.encode_request(synthetic(50_000)[0], Node(), Options(families="power", tighten=False))
    # With one arena and a fixed threshold, glibc returns freed arrays to the system.
    plain_malloc = os.environ | {"MALLOC_ARENA_MAX": "1", "MALLOC_MMAP_THRESHOLD_": "65536"}
    with LocalServer("--metrics=127.0.0.1:0", env=plain_malloc) as server:
        before = drop_streams(2)
        assert max(drop_streams(1) for _ in range(12)) - before < 10  # less than one problem takes


def test_our_client_reopens_a_stream_that_sat_idle(small):
    with connect(small.address) as service, service.open(UNIT) as separator:
        first = wire.encode_response(separator.separate())
        time.sleep(1.5)
        assert wire.encode_response(separator.separate()) == first


def test_sigterm_finishes_the_call_in_hand_and_exits():
    problem, _, nearby = synthetic(400_000)
    request = wire.encode_request(problem, Node(nearby()), Options())
    with (
        LocalServer("--metrics=127.0.0.1:0") as server,
        connect(server.address) as service,
        ThreadPoolExecutor() as threads,
    ):
        idle = service.open(UNIT)
        idle.separate()
        reply = threads.submit(service._call, request)
        eventually(lambda: "cutserver_open_calls 2.0" in metrics(server))
        server.process.terminate()
        assert len(pb.SeparateResponse.FromString(reply.result()).cuts.upper) == 1000
        assert server.process.wait(15) == 0


def test_workers_share_a_port_and_their_metrics_and_a_dead_one_is_replaced():
    def started():
        return [json.loads(line)["worker"] for line in server.log if "worker started" in line]

    with LocalServer("--workers=2", "--metrics=127.0.0.1:0") as server:
        for _ in range(6):
            with connect(server.address) as service:
                service._call(REQUEST)
        with connect(server.address) as service, service.open(UNIT) as separator:
            with pytest.raises(cutserver.InvalidRequest):
                service._call(b"")
            separator.separate()
            text = metrics(server)
            for worker in started():
                os.kill(worker, signal.SIGKILL)
            assert len(separator.separate().cuts) == 4
        assert len(started()) == 4
    assert server.process.returncode == 0
    for line in (
        'calls_total{method="Separate"} 6',
        'cuts_total{family="mccormick"} 28',
        "terms_total 7",
        'refusals_total{reason="invalid"} 1',
    ):
        assert f"cutserver_{line}.0" in text
    assert "cutserver_latency_seconds_bucket" in text


def test_a_taken_port_and_a_bad_address_are_one_line_errors(server):
    for address, message in ((server.address, "Address already in use"), ("nonsense", "HOST:PORT")):
        done = subprocess.run(
            [sys.executable, "-m", "cutserver.service", "--listen", address], capture_output=True, text=True, timeout=60
        )
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert message in done.stderr


def test_a_remote_client_loads_neither_numba_nor_a_solver(server):
    script = f"""import sys, cutclient, cutserver
cutclient.connect({server.address!r}).open(cutserver.Problem([0], [1])).separate()
print(sorted({{"numba", "pyscipopt", "highspy"}} & set(sys.modules)))"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60).stdout == "[]\n"
