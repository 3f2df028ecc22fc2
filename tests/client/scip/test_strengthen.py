"""`strengthen` on real PySCIPOpt models."""

import itertools

import numpy as np
import pyscipopt
import pytest

from cutclient import ModelError, connect
from cutclient.scip import strengthen
from examples.server import LocalServer


def max_cut(size=14, seed=0, degree=2):
    """A multilinear function on the unit cube, and its least value over the corners."""
    random, model = np.random.default_rng(seed), pyscipopt.Model()
    model.hideOutput()
    xs, value = [model.addVar(f"x{at}", lb=0, ub=1) for at in range(size)], model.addVar("value", lb=None)
    weights = {
        subset: int(random.integers(-9, 10))
        for count in range(1, degree + 1)
        for subset in itertools.combinations(range(size), count)
    }
    model.addCons(
        pyscipopt.quicksum(weight * pyscipopt.quickprod(xs[at] for at in subset) for subset, weight in weights.items())
        <= value
    )
    model.setObjective(value)
    corners = np.array(list(itertools.product((0, 1), repeat=size)))
    return model, sum(weight * corners[:, subset].prod(axis=1) for subset, weight in weights.items()).min()


@pytest.mark.parametrize(("size", "degree", "family"), [(14, 2, "odd-cycle"), (7, 3, "multilinear")])
def test_it_adds_cuts_without_changing_the_model_and_survives_a_second_solve(server, size, degree, family):
    model, best = max_cut(size, degree=degree)
    before = model.getNVars(), model.getNConss()
    report = strengthen(model, server=server.address)
    for _ in range(2):
        calls = report.calls
        model.optimize()
        assert model.getObjVal() == pytest.approx(best, abs=1e-4)
        assert report.calls > calls
        model.freeTransform()
    assert (model.getNVars(), model.getNConss()) == before
    assert report.failure is None
    assert f"{report.cuts[family]} {family}" in str(report)


def test_it_survives_a_restart():
    model, best = max_cut(16)
    report, calls = strengthen(model, families=["eigenvector"]), []

    def restart_once(model, event):
        if not calls and model.getNNodes() > 1:
            calls.extend([report.calls, model.getNRuns()])
            model.restartSolve()

    model.attachEventHandlerCallback(restart_once, [pyscipopt.SCIP_EVENTTYPE.NODESOLVED])
    model.optimize()
    assert (model.getNRuns() > calls[1], report.failure) == (True, None)
    assert report.calls > calls[0]
    assert model.getObjVal() == pytest.approx(best, abs=1e-4)


def test_it_does_nothing_on_a_model_without_products():
    model = pyscipopt.Model()
    model.hideOutput()
    model.addCons(pyscipopt.exp(model.addVar(obj=-1)) <= 2)
    settings = model.getParams()
    report = strengthen(model, server="127.0.0.1:1")
    assert settings.items() <= model.getParams().items()
    model.optimize()
    assert report.calls == 0


def test_it_leaves_alone_the_settings_that_the_user_set():
    model, _ = max_cut()
    model.setParam("separating/rlt/freq", 5)
    report = strengthen(model)
    assert model.getParam("separating/rlt/freq") == 5
    assert "separating/rlt/freq" not in report.settings
    assert model.getParam("separating/minor/freq") == report.settings["separating/minor/freq"] == -1
    with pytest.raises(ModelError, match="already"):
        strengthen(model)


def test_when_the_service_is_lost_it_warns_once_and_scip_finishes():
    model, best = max_cut(10)
    with LocalServer() as server:
        report = strengthen(model, connect(server.address, retry_seconds=0.2))
    with pytest.warns(RuntimeWarning, match="SCIP goes on alone") as caught:
        model.optimize()
    assert (len(caught), "cannot reach" in report.failure) == (1, True)
    assert model.getObjVal() == pytest.approx(best, abs=1e-4)
