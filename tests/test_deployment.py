"""Failover through real Envoy, the deployment files under real linters, and the C++ client."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from cutclient import ServiceUnavailable, connect, solve
from examples.server import LocalServer
from models import branching_model
from servers import eventually, metrics

ROOT = Path(__file__).parents[1]


def tool(name):
    """A program's path. CI must have them all."""
    path = shutil.which(name, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed; see docs/development.md")
    return path


def run(*command):
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def solve_with_a_failure(address, fail):
    """A solve in which `fail` is called at node 20, beside an undisturbed embedded one."""
    expected = solve(branching_model(), "bnb", families="mccormick,power")
    assert (expected.status, expected.nodes > 40) == ("optimal", True)
    outcome = solve(
        branching_model(),
        "bnb",
        families="mccormick,power",
        server=address,
        progress=lambda nodes, *_: nodes == 20 and fail(),
    )
    assert (outcome.objective, outcome.nodes, outcome.cuts) == (expected.objective, expected.nodes, expected.cuts)


def test_a_restart_of_the_server_does_not_change_a_solve():
    with ExitStack() as stack:
        server = stack.enter_context(LocalServer())

        def restart():
            server.process.kill()
            server.process.wait()
            stack.enter_context(LocalServer(listen=server.address))

        solve_with_a_failure(server.address, restart)
        assert server.process.returncode == -9


def test_killing_the_replica_in_use_behind_envoy_does_not_change_a_solve(tmp_path):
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

        def kill_the_one_in_use():
            (used,) = (replica for replica in replicas if 'method="SeparateStream"' in metrics(replica))
            used.process.kill()

        eventually(is_up)
        solve_with_a_failure(f"127.0.0.1:{port}", kill_the_one_in_use)
        (survivor,) = (replica for replica in replicas if replica.process.poll() is None)
        assert 'method="SeparateStream"' in metrics(survivor)


def test_the_dockerfile_passes_hadolint():
    assert run(tool("hadolint"), "Dockerfile") == ""


def test_the_compose_file_is_valid():
    assert sorted(run(tool("docker-compose"), "config", "--profiles").split()) == ["load", "solve"]


def test_the_kubernetes_manifests_are_valid():
    assert run(tool("kubernetes-validate"), "--strict", "deploy/kubernetes/cutserver.yaml").count("passed") == 4


def test_the_cpp_example_closes_the_root_gap(server, tmp_path):
    tool("grpc_cpp_plugin")
    run(tool("cmake"), "-S", "clients/cpp", "-B", tmp_path)
    run(tool("cmake"), "--build", tmp_path, "--parallel", "2")
    bounds = [float(line.split()[-1]) for line in run(tmp_path / "root_loop", server.address).splitlines()]
    assert (bounds[0], bounds[-1]) == pytest.approx((0.08, 0), abs=1e-5)
