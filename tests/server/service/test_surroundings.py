"""The service beside other servers, proxies, and callers that leave."""

import os
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc
import pytest

from cutclient import ServiceUnavailable, connect
from cutclient.load.synthetic import synthetic
from cutserver.context.call import Abandoned
from cutserver.engine.engine import Engine
from cutserver.problem import Node
from examples.server import LocalServer


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as free:
        return f"127.0.0.1:{free.getsockname()[1]}"


def test_of_two_servers_with_workers_started_together_one_fails():
    address = free_address()
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        starts = [pool.submit(LocalServer, "--workers=2", listen=address) for _ in range(2)]
        errors = [
            str(start.exception()) for start in starts if start.exception() or not stack.enter_context(start.result())
        ]
    assert ["the port is taken" in error for error in errors] == [True]


@pytest.mark.parametrize("module", [["cutserver.service.probe"], ["cutclient", "separate", "examples/request.json"]])
def test_loopback_does_not_go_through_a_proxy(server, pytestconfig, module):
    proxy = f"http://{free_address()}"
    environment = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    environment |= {"http_proxy": proxy, "https_proxy": proxy, "CUTSERVER_LISTEN": server.address}
    command = [sys.executable, "-m", *module, *(["--server", server.address] if module[1:] else [])]
    assert subprocess.run(command, env=environment, cwd=pytestconfig.rootpath, capture_output=True).returncode == 0


def test_a_first_contact_outlasts_a_server_that_is_shutting_down():
    met = threading.Event()

    class Leaving(grpc.GenericRpcHandler):
        def service(self, details):
            def refuse(request, context):
                met.set()
                context.abort(grpc.StatusCode.UNAVAILABLE, "Server is shutting down")

            return grpc.unary_unary_rpc_method_handler(refuse)

    old = grpc.server(ThreadPoolExecutor(1), [Leaving()])
    address = f"127.0.0.1:{old.add_insecure_port('127.0.0.1:0')}"
    old.start()
    with ThreadPoolExecutor() as pool:
        contact = pool.submit(connect, address, retry_seconds=60)
        assert met.wait(20)
        old.stop(1).wait()
        with LocalServer(listen=address), contact.result() as service:
            assert service.describe().families


def test_an_address_where_nothing_listens_fails_whatever_the_patience():
    with pytest.raises(ServiceUnavailable, match="is cutserver running"):
        connect(free_address(), retry_seconds=3600)


def test_a_call_stops_between_steps_once_its_caller_has_gone(embedded):
    problem, _, nearby = synthetic(130)
    engine, node, answers = Engine(problem), Node(nearby()), iter([True, True, False])
    with pytest.raises(Abandoned):
        engine.separate(node, is_wanted=lambda: next(answers))
    assert engine.separate(node).cuts.upper.tolist() == Engine(problem).separate(node).cuts.upper.tolist()
