"""Failover through real Envoy, and the deployment files under real linters."""

import json
import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
import yaml

from cutclient import Model, ServiceUnavailable, connect, solve, total
from examples.server import LocalServer
from models import branching_model
from programs import ROOT, run, tool
from servers import eventually, freeze, metrics


def solve_with_a_failure(address, fail, steady):
    """A solve in which `fail` is called at node 20, beside one through a server that is left alone."""
    expected = solve(branching_model(), "bnb", families="mccormick,power", server=steady.address)
    assert (expected.status, expected.nodes > 40) == ("optimal", True)
    outcome = solve(
        branching_model(),
        "bnb",
        families="mccormick,power",
        server=address,
        progress=lambda nodes, *_: nodes == 20 and fail(),
    )
    assert (outcome.objective, outcome.nodes, outcome.cuts) == (expected.objective, expected.nodes, expected.cuts)


def test_a_restart_of_the_server_does_not_change_a_solve(server):
    steady = server
    with ExitStack() as stack:
        server = stack.enter_context(LocalServer())

        def restart():
            server.process.kill()
            server.process.wait()
            stack.enter_context(LocalServer(listen=server.address))

        solve_with_a_failure(server.address, restart, steady)
        assert server.process.returncode == -9


@pytest.mark.parametrize("fate", ["killed", pytest.param("frozen", marks=pytest.mark.long)])
def test_losing_the_replica_in_use_behind_envoy_does_not_change_a_solve(server, tmp_path, fate):
    run(tool("envoy"), "--mode", "validate", "-c", "deploy/envoy.yaml")
    with ExitStack() as stack:
        replicas = [stack.enter_context(LocalServer("--metrics=127.0.0.1:0")) for _ in range(2)]
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]

        def at(port):
            return {"address": {"socket_address": {"address": "127.0.0.1", "port_value": port}}}

        # The shipped configuration, with loopback addresses in place of the container network's.
        config = yaml.safe_load((ROOT / "deploy/envoy.yaml").read_text())
        config["static_resources"]["listeners"][0].update(at(port))
        endpoints = config["static_resources"]["clusters"][0]["load_assignment"]["endpoints"][0]
        endpoints["lb_endpoints"] = [{"endpoint": at(int(replica.address.split(":")[1]))} for replica in replicas]
        (tmp_path / "envoy.json").write_text(json.dumps(config))
        command = [
            tool("envoy"),
            "-c",
            tmp_path / "envoy.json",
            "--disable-hot-restart",
            "--concurrency",
            "1",
            "-l",
            "error",
        ]
        envoy = stack.enter_context(subprocess.Popen(command))
        stack.callback(envoy.terminate)

        def is_up():
            try:
                return connect(f"127.0.0.1:{port}").close() is None
            except ServiceUnavailable:
                return False

        def lose_the_one_in_use():
            (used,) = (replica for replica in replicas if 'method="SeparateStream"' in metrics(replica))
            replicas.remove(used)
            stack.callback(used.process.kill)
            used.process.kill() if fate == "killed" else freeze(used)

        eventually(is_up)
        solve_with_a_failure(f"127.0.0.1:{port}", lose_the_one_in_use, server)
        (survivor,) = replicas
        assert 'method="SeparateStream"' in metrics(survivor)


def test_a_restart_does_not_change_a_solve_by_the_semidefinite_bound():
    random, model = np.random.default_rng(0), Model()
    x = model.variable("x", 0, 1, integer=True, shape=56)
    model.maximize(
        total(x[i] + x[j] - 2 * x[i] * x[j] for i, j in np.argwhere(np.triu(random.random((56, 56)) < 0.5, 1)))
    )
    with ExitStack() as stack:
        server = stack.enter_context(LocalServer())

        def restart(nodes, *_):
            if server.process.poll() is None:
                server.process.kill()
                server.process.wait()
                stack.enter_context(LocalServer(listen=server.address))

        expected = solve(model, "bnb", server=server.address, gap=0)
        outcome = solve(model, "bnb", server=server.address, gap=0, progress=restart)
    assert (expected.status, expected.nodes > 1) == ("optimal", True)
    assert (outcome.objective, outcome.nodes) == (expected.objective, expected.nodes)


def test_the_dockerfile_passes_hadolint():
    assert run(tool("hadolint"), "Dockerfile") == ""


def test_the_compose_file_is_valid():
    assert sorted(run(tool("docker-compose"), "config", "--profiles").split()) == ["cluster", "load", "solve"]


def test_the_kubernetes_manifests_are_valid():
    assert run(tool("kubernetes-validate"), "--strict", "deploy/kubernetes/cutserver.yaml").count("passed") == 4
