"""Every name of release 0.1, called as its manual says."""

import json
import os
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyscipopt
import pytest

import cutclient
import cutserver
from benchmarks.generated import box_qp
from cutclient.scip import Report, strengthen
from examples.server import LocalServer

RELEASES = {"0.1.0": "896b001", "0.2.0": "d7e2d8d"}
HAVERLY = Path(__file__).parents[1] / "examples/haverly.lp"


def test_the_names_for_asking_for_cuts(server):
    column, sine = cutserver.Operator.COLUMN, cutserver.Operator.SIN
    problem = cutserver.Problem(
        [0] * 6,
        [1] * 6,
        integer=[1],
        products=cutserver.Products([2], [0], [1]),
        monomials=cutserver.Monomials([3], [0, 1], [0], [3]),
        quadratics=cutserver.Quadratics([4], [0, 1], [0], [0], [1]),
        expressions=cutserver.Expressions([5], [1], [column, sine], [0, 0], [0, 0], [0, 0]),
        rows=cutserver.Rows.from_matrix([[1, 1, 0, 0, 0, 0]], lower=[0], upper=[2]),
    )
    options = cutserver.Options(
        families=[cutserver.Family.MCCORMICK],
        estimators=cutserver.Estimators.AF2,
        branching_rule=cutserver.BranchingRule.VOLUME,
    )
    security = {"token": None, "tls": False, "tls_ca": None, "tls_cert": None, "tls_key": None}
    service = cutclient.connect(server.address, timeout=60, retry_seconds=30, **security)
    separator = service.open(problem, options)
    separator.replace(problem)
    result = separator.separate(np.full(6, 0.9) - np.eye(6)[2] * 0.9, [0] * 6, [1] * 6, rows=None, options=options)
    assert isinstance(service, cutclient.Service) and isinstance(separator, cutclient.Separator)
    assert isinstance(result, cutserver.Result) and result.cuts.matrix.shape == (1, 6)
    assert service.describe().version == cutserver.__version__
    separator.close()
    service.close()


def test_the_names_for_models():
    model = cutclient.Model()
    x, n = model.variable("x", 1, 2), model.variable("n", lower=0, upper=2, integer=True)
    functions = (cutclient.sqrt, cutclient.exp, cutclient.log, cutclient.sin, cutclient.cos, abs)
    model.add(x * n <= 1)
    model.maximize(x)
    model.minimize(cutclient.total(function(x) for function in functions) - n / x**2)
    settings = {
        "families": (),
        "time_limit": 60,
        "node_limit": 999,
        "gap": 1e-6,
        "branching": "volume",
        "grouping": "s32",
    }
    outcome = cutclient.solve(
        model, "bnb", server=None, progress=print, reduced=False, estimators="af1", debug_solution=None, **settings
    )
    assert isinstance(outcome, cutclient.Outcome)
    assert outcome.objective == pytest.approx(1 + np.e + np.sin(1) + np.cos(1), abs=1e-4)
    assert list(asdict(outcome))[:9] == "status reason objective bound root_bound nodes seconds cuts solution".split()  # noqa: SIM905
    found = cutclient.relax(model.objective, model.variables, [[1.5, 1]], estimators="plain", reference=[1.5, 1])
    assert found.convex <= found.concave and found.convex_subgradient.shape == found.concave_subgradient.shape
    assert cutclient.solve(cutclient.read(HAVERLY)).objective == pytest.approx(400)


def test_the_names_for_scip_and_for_errors():
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(HAVERLY))
    report = strengthen(model, server=None, families=())
    assert isinstance(report, Report)
    assert {"terms", "calls", "cuts", "bounds", "seconds", "settings", "failure"} <= asdict(report).keys()
    errors = (cutserver.InvalidRequest, cutserver.LimitExceeded, cutclient.ModelError, cutclient.ServiceUnavailable)
    assert all(issubclass(error, cutserver.CutServerError) for error in (*errors, cutclient.SolutionExcluded))


@pytest.mark.parametrize("version", [pytest.param("0.1.0", marks=pytest.mark.long), "0.2.0"])
def test_each_release_and_this_version_work_with_each_other(server, tmp_path, pytestconfig, version):
    archive = subprocess.run(["git", "archive", RELEASES[version]], cwd=pytestconfig.rootpath, capture_output=True)
    if archive.returncode:
        pytest.skip("this checkout does not have the release's commit")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=archive.stdout, check=True)
    released = os.environ | {"PYTHONPATH": f"{tmp_path}:{tmp_path / 'clients'}", "PYTHONSAFEPATH": "1"}
    released["NUMBA_DISABLE_JIT"] = "0" if version == "0.1.0" else "1"  # 0.1 cannot run without its compile.
    model = pytestconfig.rootpath / "tests/data/reported/x_log_x.nl"
    command = [sys.executable, "-m", "cutclient", "solve", model, "--solver=bnb", "--json", "--server", server.address]
    answer = json.loads(subprocess.run(command, env=released, capture_output=True, check=True).stdout)
    assert ("finished_by" in answer) == (version != "0.1.0")
    assert (answer["status"], answer["objective"]) == ("optimal", pytest.approx(-1 / np.e, abs=1e-4))
    dense = box_qp(12, np.random.default_rng(0))
    with LocalServer(env=released) as old, cutclient.connect(old.address) as service:
        assert service.describe().version == version
        lifted = service.lift(HAVERLY.read_bytes(), "lp")
        assert len(service.open(lifted.problem, cutserver.Options(effort=1, find_solution=True)).separate().cuts)
        for solver in ("bnb", "scip", "scip-conshdlr"):
            outcome = cutclient.solve(dense, solver, server=service)
            assert (outcome.status, outcome.objective) == (
                "optimal",
                pytest.approx(cutclient.solve(dense).objective, 2e-4),
            )
