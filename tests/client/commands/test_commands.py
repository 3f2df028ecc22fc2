"""The `cutclient` command, as a user runs it."""

import json
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from cutclient.commands import load
from cutclient.connection import remote
from cutclient.load.workload import recorded_requests, synthetic_requests
from cutserver.v1 import cutserver_pb2 as pb
from examples.server import LocalServer

ROOT = Path(__file__).parents[3]
HAVERLY = ROOT / "examples/haverly.lp"
COMMAND = [sys.executable, "-m", "cutclient"]


def cutclient(*arguments, code=0):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


@pytest.mark.parametrize("solver", ["scip", "scip-alone", "scip-conshdlr", "bnb"])
def test_solve_prints_one_json_object(server, solver):
    answer = json.loads(cutclient("solve", HAVERLY, "--solver", solver, "--server", server.address, "--json").stdout)
    assert list(answer) == [
        "status",
        "reason",
        "objective",
        "bound",
        "root_bound",
        "nodes",
        "seconds",
        "cuts",
        "solution",
        "finished_by",
        "gap",
        "solutions",
        "conflict",
    ]
    assert (answer["status"], answer["objective"], answer["solution"]["b"]) == (
        "optimal",
        pytest.approx(400),
        pytest.approx(100),
    )


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["solve", "missing.lp"], 2, "cannot read missing.lp"),
        (["solve", HAVERLY, "--families", "gomory"], 2, "choose from mccormick"),
        (["solve", HAVERLY, "--solver", "cplex"], 2, "choose from scip"),
        (["solve", HAVERLY, "--gap", "nan"], 2, "gap is nan"),
        (["solve", HAVERLY, "--write-solution", HAVERLY], 2, "is an input"),
        (["solve", HAVERLY, "--write-solution", "no/such/folder.sol"], 2, "cannot write"),
        (["solve", HAVERLY, "--server", "127.0.0.1:1"], 3, "is cutserver running"),
        (["solve", HAVERLY, "--scip", "lp/solvefreq"], 2, "write NAME=VALUE"),
        (["solve", HAVERLY, "--plot", "a.txt"], 2, "must end in .png"),
        (["separate", HAVERLY], 2, "not a SeparateRequest"),
        (["load", "--server", "127.0.0.1:1"], 3, "cannot reach"),
        (["load", "--server", "127.0.0.1:1", "--replay", HAVERLY], 2, "not a recording"),
        (["plot", "--function", "open('x')"], 2, "cannot hold"),
        (["plot", "--x", "1"], 2, "--x is '1'"),
    ],
)
def test_a_failure_is_one_line_and_an_exit_code(arguments, code, message):
    done = cutclient(*arguments, code=code)
    assert (done.stdout, done.stderr.count("\n")) == ("", 1)
    assert message in done.stderr


def test_a_solve_is_logged_plotted_and_started_from_a_file(tmp_path):
    first = cutclient("solve", HAVERLY, "--write-solution", tmp_path / "a.sol", "--plot", tmp_path / "a.png", "--duals")
    assert "found by" in first.stderr and "duals" in first.stdout and (tmp_path / "a.png").stat().st_size > 1000
    again = cutclient("solve", HAVERLY, "--start", tmp_path / "a.sol", "--time-limit", 0, "--quiet", "--json")
    assert (json.loads(again.stdout)["objective"], again.stderr) == (pytest.approx(400), "")
    assert "cutoff" in cutclient("-=").stdout


def test_a_name_stays_text_on_the_terminal(tmp_path):
    (tmp_path / "a.lp").write_text("Maximize\n o: x\x1bc\nSubject To\n c: x\x1bc <= 1\nEnd\n")
    assert "x\\x1bc = 1" in cutclient("solve", tmp_path / "a.lp", "--solver", "scip-alone").stdout


@pytest.mark.parametrize("solver", ["bnb", "scip", "scip-conshdlr"])
def test_ctrl_c_reports_the_best_solution_and_bound(tmp_path, server, solver):
    def squared(a, b):
        return " + ".join(f"{axis}{a} ^ 2 - 2 {axis}{a} * {axis}{b} + {axis}{b} ^ 2" for axis in "xy")

    rows = "".join(f" d{a}{b}: - t + [ {squared(a, b)} ] >= 0\n" for a in range(10) for b in range(a))
    bounds = "".join(f" {axis}{at} <= 1\n" for axis in "xy" for at in range(10))
    (tmp_path / "ten_points.lp").write_text(f"Maximize\n t\nSubject To\n{rows}Bounds\n{bounds}End\n")
    arguments = [
        tmp_path / "ten_points.lp",
        "--solver",
        solver,
        "--server",
        server.address,
        "--json",
        "--time-limit",
        "60",
    ]
    process = subprocess.Popen(
        [*COMMAND, "solve", *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    assert any("%" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    answer = json.loads(process.communicate()[0])
    assert (process.returncode, answer["status"]) == (0, "interrupted")
    assert 0 <= answer["objective"] <= 0.17748 <= answer["bound"]


def test_separate_gives_the_same_json_embedded_and_remote(server):
    printed = cutclient("separate", ROOT / "examples/request.json").stdout
    assert printed == cutclient("separate", ROOT / "examples/request.json", "--server", server.address).stdout
    assert json.loads(printed)["cuts"]["family"] == ["FAMILY_SOC"]


@pytest.mark.parametrize("flags", [[], ["--unary"], ["--rate", "50"], ["--processes", "2"]])
def test_load_reports_rates_latency_and_checked_cuts(server, tmp_path, flags):
    done = cutclient(
        "load",
        "--server",
        server.address,
        "--terms",
        100,
        "--seconds",
        0.5,
        "--json",
        "--plot",
        tmp_path / "a.png",
        *flags,
    )
    report = json.loads(done.stdout)
    assert (report["errors"], report["cuts_wrong"]) == (0, 0)
    assert report["terms_per_second"] == pytest.approx(100 * report["calls_per_second"])
    assert report["cuts_checked"] > 100
    assert 0 < report["p50_ms"] <= report["p99_ms"] <= report["p999_ms"]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_load_waits_for_a_local_server_that_is_starting(monkeypatch, capsys):
    with LocalServer() as first:
        monkeypatch.setattr(remote, "_NOBODY_THERE_SECONDS", 30)
    with ExitStack() as stack, ThreadPoolExecutor() as pool:
        pool.submit(lambda: stack.enter_context(LocalServer(listen=first.address)))
        load.load(first.address, terms=20, seconds=0.2, as_json=True)
    assert json.loads(capsys.readouterr().out)["calls"] > 0


def test_the_load_check_notices_a_wrong_cut(embedded):
    request = synthetic_requests(120, "")[0]
    reply = pb.SeparateResponse.FromString(embedded._call(request.problem + request.rest))
    assert request.count_cuts(reply.SerializeToString())[1] == 0
    reply.cuts.upper[3] -= 1
    assert request.count_cuts(reply.SerializeToString())[1] == 1


def test_a_recorded_solve_replays(server, tmp_path):
    cutclient("solve", HAVERLY, "--solver", "bnb", "--server", server.address, "--record", tmp_path / "calls")
    for flags in ([], ["--unary"]):
        report = json.loads(
            cutclient(
                "load", "--server", server.address, "--replay", tmp_path / "calls", "--seconds", 0.3, "--json", *flags
            ).stdout
        )
        assert (report["errors"], report["cuts_wrong"], report["cuts_checked"] > 0) == (0, 0, True)


def test_a_recording_in_format_1_opens_whole(embedded):
    requests = recorded_requests(ROOT / "tests/support/haverly-format-1.recording")
    assert [request.terms for request in requests] == [2] * len(requests) != []
    assert requests[0].count_cuts(embedded._call(requests[0].problem + requests[0].rest)) == (8, 0)


@pytest.mark.parametrize(
    "flags", [["--z", "0,0.4", "--row", "1,-1,0.2"], ["--function", "sin(3*x) * x^2"], ["--function", "x*log(y)"]]
)
def test_plot_writes_a_picture(tmp_path, flags):
    cutclient("plot", *flags, "--output", tmp_path / "a.png")
    assert (tmp_path / "a.png").stat().st_size > 10_000
