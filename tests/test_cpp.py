"""The C++ client and the Cbc generator, built once and run against real servers."""

import gzip
import os
import signal
import subprocess

import pytest
import trustme

from benchmarks import linear_models
from examples.server import LocalServer
from model_texts import TEXTS, WORDS, lp
from programs import run, tool
from servers import freeze

USER = """cmake_minimum_required(VERSION 3.16)
project(user CXX)
find_package(cutclient REQUIRED)
add_executable(user {source})
target_link_libraries(user cutclient::cbc)
"""
# By the name of a text: words of its refusal.
REFUSED = {
    "a difference without spaces": "hyphen",
    "nothing but tight differences": "hyphen",
    "a heading that is also a variable": "the name of a section",
    "bounds that is also a variable": "line 3",
    "a set with negative members": "may be negative",
    "an LP indicator": "indicator",
    "an LP square": "squares",
    "an indented comment": "line 10",
    "members after all headings": "line 17",
    "an indicator with a range": "indicator",
    "a quadratic row": "products",
    "a semi-continuous column": "semi-continuous",
}
HARD_SETS = {
    "a set on which Cbc's default branching crashes": lp(
        "min| 6 a + 5 b - 3 c + 4 d + 4 e|st| 2 a + 6 b + 3 c + 3 d + e <= 25| -2 a + 5 b - 2 c + 4 d - 3 e = 6"
        "|bounds| a <= 1| c <= 1| e <= 4|general| b d|sos| s: S1:: d:0 e:1 c:2 a:3|end",
        46 / 3,
    ),
    "a set whose optimum Cbc's preprocessing loses": lp(
        "max| o: -4 x0 +3 x1 +2 x2 +6 x3 +3 x4 + 3|st| a: +1 x0 +5 x1 +2 x2 +4 x3 +4 x4 <= 22"
        "| b: -2 x0 +0 x1 -3 x2 +0 x3 +1 x4 <= 8"
        "|bounds| 0 <= x0 <= 4| 0 <= x1 <= 4| 0 <= x2 <= 4| 0 <= x3 <= 1| 0 <= x4 <= inf"
        "|general| x0| x1| x3| x4|sos| s: S1:: x1:0 x0:1 x3:2 x2:3|end",
        21,
    ),
}


def cbc(program, address, path, *words, **settings):
    command = [program, address, path, *words]
    done = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True, timeout=120, check=True)
    words = done.stdout.splitlines()[-1].split()
    found = dict(zip(words[::2], words[1::2], strict=True))
    assert found["status"] == "optimal"
    return round(float(found["objective"])), int(found["cuts"]) > 0, done.stderr


def check_reading(program, folder, reported, subtests):
    def answer(path):
        """The optimum or None, and what is said beside it."""
        done = subprocess.run([program, "none", path], capture_output=True, text=True, timeout=120, check=False)
        if done.returncode:
            assert (done.returncode, done.stderr.count("\n"), done.stdout) == (2, 1, "")
            return None, done.stderr
        _, status, _, best, *_ = done.stdout.splitlines()[-1].split()
        assert status == "optimal"
        return float(best), done.stderr

    for name, (suffix, text, best, line) in (TEXTS | HARD_SETS).items():
        with subtests.test("cbc_solve solves what the file says, or refuses it", name=name):
            (path := folder / f"text{suffix}").write_text(text)
            found, said = answer(path)
            if name in REFUSED:
                assert (found, REFUSED[name] in said) == (None, True)
            elif found is None:
                assert "line " in said
                assert line or name.split()[0] in WORDS
            else:
                assert (found, bool(said)) == (pytest.approx(best), bool(line))

    with subtests.test("cbc_solve keeps the sense, and refuses products and semi-continuous variables"):
        assert answer(reported / "cbc/objsense.mps") == (3, "")
        assert "line 17: Cbc cannot solve a model with products" in answer(reported / "cbc/quadobj.mps")[1]
        assert "line 8: at 'x', semi-continuous" in answer(reported / "cbc/semicontinuous.lp")[1]

    for name, best in (("lazy_level.lp", 5), ("set_named_s1.mps", -4), ("bv_without_vector_name.mps", 0)):
        with subtests.test("cbc_solve reads a gzipped file", name=name):
            (path := folder / f"{name}.gz").write_bytes(gzip.compress((reported / name).read_bytes()))
            assert answer(path) == (best, "")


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

    check_reading(program, tmp_path, pytestconfig.rootpath / "tests/data/reported", subtests)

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
