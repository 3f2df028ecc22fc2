"""The C++ client and the Cbc generator, built once and run against real servers."""

import os
import signal
import subprocess

import pytest
import trustme

from benchmarks import linear_models
from examples.server import LocalServer
from programs import run, tool
from servers import freeze

USER = """cmake_minimum_required(VERSION 3.16)
project(user CXX)
find_package(cutclient REQUIRED)
add_executable(user {source})
target_link_libraries(user cutclient::cbc)
"""


def cbc(program, address, path, *words, **settings):
    command = [program, address, path, *words]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, timeout=120, check=True)
    words = done.stdout.splitlines()[-1].split()
    found = dict(zip(words[::2], words[1::2], strict=True))
    assert found["status"] == "optimal"
    return round(float(found["objective"])), int(found["cuts"]) > 0, done.stderr


def test_the_cpp_client_and_cbc(server, tmp_path, pytestconfig, subtests):
    """One test, so that two test processes do not both build."""
    tool("grpc_cpp_plugin")
    build, prefix, user, path = (tmp_path / name for name in ("build", "prefix", "user", "model.lp"))
    run(tool("cmake"), "-S", "clients/cpp", "-B", build)
    run(tool("cmake"), "--build", build, "--parallel", "2")
    run(tool("cmake"), "--install", build, "--prefix", prefix)
    user.mkdir()
    (user / "main.cc").write_text((pytestconfig.rootpath / "clients/cpp/cbc_solve.cc").read_text())
    (user / "CMakeLists.txt").write_text(USER.format(source="main.cc"))
    run(tool("cmake"), "-S", user, "-B", user, f"-DCMAKE_PREFIX_PATH={prefix}")
    run(tool("cmake"), "--build", user)
    program = user / "user"

    with subtests.test("the example closes the root gap"):
        bounds = [float(line.split()[-1]) for line in run(build / "root_loop", server.address).splitlines()]
        assert (bounds[0], bounds[-1]) == pytest.approx((0.08, 0), abs=1e-5)

    with subtests.test("a model without products is searched as by Cbc alone"):
        path.write_text(linear_models.knapsacks(30, 1))
        alone, attached = (run(program, address, path).splitlines()[-1] for address in ("none", server.address))
        assert attached == alone

    for kind, size in (("partition", 4), ("tournament", 10), ("max_cut", 14)):
        path.write_text(getattr(linear_models, kind)(size, 1))
        best = cbc(program, "none", path)[0]
        for words in ((), ("-preprocess", "off"), ("-threads", "2")):
            with subtests.test("Cbc gets cuts and the same optimum", kind=kind, words=words):
                assert cbc(program, server.address, path, *words) == (best, True, "")

    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "server.pem")
    (tmp_path / "token").write_text("a-token-of-some-length")
    secure = {"CUTCLIENT_TLS_CA": str(tmp_path / "ca.pem"), "CUTCLIENT_TOKEN": "a-token-of-some-length"}
    with LocalServer(f"--tls-cert={pem}", f"--tls-key={pem}", f"--token-file={tmp_path / 'token'}") as guarded:
        with subtests.test("TLS and the token"):
            assert cbc(program, guarded.address, path, **secure) == (best, True, "")
        with subtests.test("Cbc finishes alone when the server freezes"):
            freeze(guarded)
            try:
                answer = cbc(program, guarded.address, path, CUTCLIENT_TIMEOUT="0.5", **secure)
            finally:
                guarded.process.send_signal(signal.SIGCONT)
            assert answer == (best, False, "cutserver: no reply within the deadline; Cbc goes on alone\n")
