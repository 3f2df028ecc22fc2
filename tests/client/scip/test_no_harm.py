"""Attaching the service leaves SCIP right, alive, and within its limits."""

import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pyscipopt
import pytest

from benchmarks import linear_models
from benchmarks.judge import read_with_scip
from cutclient import connect, solve
from cutclient.modelling.from_scip import relaxation_from_scip
from cutclient.scip import disjunctions, strengthen
from cutclient.scip.callbacks import as_scip_keeps_them
from cutclient.scip.hazards import RELAXED_BOUNDS, hazards_of
from cutserver.result import Cuts
from differential import contradictions
from examples.server import LocalServer
from models import branching_model
from servers import freeze

ROOT = Path(__file__).parents[3]


def box_qp(size, model=None):
    """A dense one without squares, and its optimum."""
    random, model = np.random.default_rng(size), model or pyscipopt.Model()
    model.hideOutput()
    xs, weights = [model.addVar(ub=1) for _ in range(size)], np.triu(random.integers(-9, 10, (size, size)), 1)
    pairs = itertools.combinations(range(size), 2)
    model.addCons(
        pyscipopt.quicksum(int(weights[i, j]) * xs[i] * xs[j] for i, j in pairs) <= model.addVar(lb=None, obj=1)
    )
    corners = np.array(list(itertools.product((0, 1), repeat=size)))
    return model, xs, ((corners @ weights) * corners).sum(axis=1).min()


def test_no_solver_contradicts_another_on_random_models(embedded):
    assert {seed: wrong for seed in range(60) if (wrong := contradictions(seed, embedded))} == {}


def test_the_bound_on_maxmin_stays_below_its_known_solution(shared, embedded):
    model = read_with_scip(shared / "instances/general/maxmin.nl")
    strengthen(model, embedded)
    model.setParams({"limits/totalnodes": 50, "limits/time": 8})
    model.optimize()
    assert model.getDualbound() <= -0.366


@pytest.mark.parametrize(("count", "known"), [(12, 0.3887), (15, 0.3410), (16, 0.3333)])
def test_points_spread_in_a_square_keep_a_true_bound(embedded, count, known):
    model = pyscipopt.Model()
    model.hideOutput()
    points, least = [(model.addVar(ub=1), model.addVar(ub=1)) for _ in range(count)], model.addVar(lb=None, obj=-1)
    for (a, b), (c, d) in itertools.combinations(points, 2):
        model.addCons(pyscipopt.sqrt((a - c) ** 2 + (b - d) ** 2) >= least)
    strengthen(model, embedded)
    model.setParams({"limits/totalnodes": 30, "limits/time": 4})
    model.optimize()
    assert -model.getDualbound() >= known


def test_it_steps_aside_from_a_disjunction_and_says_why(embedded):
    model, xs, _ = box_qp(8)
    model.addConsDisjunction([xs[0] * xs[1] >= 0.5, xs[2] * xs[3] >= 0.5])
    report = strengthen(model, embedded)
    model.optimize()
    assert (model.getStatus(), report.calls, report.settings) == ("optimal", 0, {})
    assert "'disjunction'" in report.failure


def test_solved_models_that_are_kept_hold_no_streams():
    with LocalServer("--max-streams=3") as server:
        kept = [box_qp(10)[0] for _ in range(8)]
        for model in kept:
            report = strengthen(model, server.address)
            model.setParam("limits/totalnodes", 1)
            model.optimize()
            assert (report.failure, report.calls > 0) == (None, True)


def test_it_may_be_called_before_the_model_is_built(embedded):
    model = pyscipopt.Model()
    report = strengthen(model, embedded)
    best = box_qp(12, model)[2]
    model.optimize()
    assert (model.getObjVal(), report.calls > 0) == (pytest.approx(best, abs=1e-4), True)


def test_a_copy_gets_scips_own_settings_but_for_the_remedies(embedded):
    model, _, best = box_qp(10)
    changed = list(strengthen(model, embedded).settings.keys() - RELAXED_BOUNDS.keys())
    copy, plain = pyscipopt.Model(sourceModel=model, origcopy=True), pyscipopt.Model()
    assert changed
    assert [copy.getParam(name) for name in changed] == [plain.getParam(name) for name in changed]
    copy.optimize()
    assert copy.getObjVal() == pytest.approx(best, abs=1e-4)


def test_a_nearly_whole_coefficient_is_paid_for_on_the_side():
    one = np.ones(1)
    cuts = Cuts(np.array([0, 1]), np.array([0]), one - 5e-10, one * 1e6, one, one, np.zeros(1, bool), 1)
    kept = as_scip_keeps_them(cuts, lambda local: (0 * one, 2e6 * one), 1e-9)
    assert kept.coefficient[0] == 1
    assert 1e6 / (1 - 5e-10) <= kept.upper[0] <= 1e6 + 0.002


@pytest.mark.parametrize("solver", ["scip", "scip-conshdlr", "bnb"])
@pytest.mark.parametrize("ending", ["time_limit", "interrupted"])
def test_a_wait_for_a_frozen_server_ends_at_the_limit_or_at_ctrl_c(solver, ending):
    with LocalServer() as server, connect(server.address, timeout=600) as service:
        freeze(server)
        alarm = threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT))
        try:
            if ending == "interrupted":
                alarm.start()
            with pytest.warns(RuntimeWarning, match="answer|repl") as caught:
                outcome = solve(
                    branching_model(), solver, server=service, time_limit=2 if ending == "time_limit" else 300
                )
        finally:
            alarm.cancel()
            server.process.send_signal(signal.SIGCONT)
    assert outcome.status in (ending, "optimal" if solver == "scip" else ending)
    assert not any("TLS" in str(warning.message) for warning in caught)


def test_an_easy_model_loads_no_engine():
    script = """import sys, pyscipopt
from cutclient.scip import strengthen
model = pyscipopt.Model(); model.hideOutput(); model.readProblem("examples/haverly.lp")
strengthen(model); model.optimize()
print(round(model.getObjVal()), "numba" in sys.modules)"""
    assert (
        subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True).stdout == "400 False\n"
    )


@pytest.mark.parametrize(("kind", "size", "has_products"), [("max_cut", 24, True), ("knapsacks", 40, False)])
def test_a_linear_model_gets_cuts_only_if_it_spells_products(embedded, tmp_path, kind, size, has_products):
    (tmp_path / "model.lp").write_text(getattr(linear_models, kind)(size, 0))
    plain, model = read_with_scip(tmp_path / "model.lp"), read_with_scip(tmp_path / "model.lp")
    report = strengthen(model, embedded)
    plain.optimize()
    model.optimize()
    assert model.getObjVal() == pytest.approx(plain.getObjVal())
    assert (bool(report.cuts), report.failure) == (has_products, None)


def test_moving_steep_tangents_aside_does_not_break_the_lp_solver(shared, embedded):
    model = read_with_scip(shared / "instances/general/kriging_peaks-red010.nl")
    strengthen(model, embedded)
    model.setParams({"limits/totalnodes": 400, "limits/time": 15})
    model.optimize()
    assert model.getDualbound() <= 0.29113


def test_and_constraints_get_cuts_and_the_same_optimum(embedded):
    def solved(service):
        random, model = np.random.default_rng(0), pyscipopt.Model()
        model.hideOutput()
        xs = [model.addVar(vtype="B", obj=int(cost)) for cost in random.integers(-9, 10, 24)]
        for pair in itertools.combinations(xs, 2):
            if random.random() < 0.7:
                model.addConsAnd(list(pair), model.addVar(vtype="B", obj=int(random.integers(-20, 21))))
        report = service and strengthen(model, service)
        model.optimize()
        return model.getObjVal(), report

    (best, _), (ours, report) = solved(None), solved(embedded)
    assert (ours, report.cuts.get("odd-cycle", 0) > 0) == (pytest.approx(best), True)


def test_only_variables_that_can_reach_a_pole_are_locked(embedded):
    """A lock that is not needed can keep SCIP's presolve busy for the whole of its time."""
    model = pyscipopt.Model()
    model.hideOutput()
    near, far = model.addVar(ub=1), model.addVar(ub=1)
    model.addCons(pyscipopt.log(near) + pyscipopt.log(far + 1e-6) >= -3)
    assert hazards_of(relaxation_from_scip(model)[0]).at_poles == (0,)


class NearlyWhole(pyscipopt.Heur):
    """Offers the optimum as an NLP dive would, with the switch just below 0."""

    def heurexec(self, timing, is_infeasible):
        solution = self.model.createSol(self)
        for variable in self.model.getVars(transformed=True):
            self.model.setSolVal(solution, variable, {"t_on": -5e-7, "t_y": 0.5}.get(variable.name, 0.0))
        self.model.trySol(solution, printreason=False)
        return {"result": pyscipopt.SCIP_RESULT.FOUNDSOL}


@pytest.mark.parametrize("is_strengthened", [False, True])
def test_the_best_solution_holds_in_a_row_whose_large_coefficient_presolve_has_made_small(embedded, is_strengthened):
    model = pyscipopt.Model()
    model.hideOutput()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    on, x, y = model.addVar("on", "B", obj=9), model.addVar("x", ub=1, obj=-1), model.addVar("y", ub=1, obj=-1)
    model.addCons(x <= 2000 * on)
    model.addCons(y**3 - x * y <= 0.125)
    model.includeHeur(NearlyWhole(), "dive", "", "D", 10**8, timingmask=pyscipopt.SCIP_HEURTIMING.BEFORENODE)
    if is_strengthened:
        strengthen(model, embedded)
    model.optimize()
    assert model.getObjVal() == pytest.approx(-0.5, abs=1e-5)
    assert model.checkSol(model.getBestSol(), printreason=False, original=True) == is_strengthened


class JustBeyond(pyscipopt.Heur):
    def heurexec(self, timing, is_infeasible):
        solution = self.model.createSol(self)
        for variable in self.model.getVars(transformed=True):
            self.model.setSolVal(solution, variable, {"t_x": 1.0, "t_y": 1.0 + 8e-7}.get(variable.name, 0.0))
        self.was_taken = self.model.trySol(solution, printreason=False)
        return {"result": pyscipopt.SCIP_RESULT.DIDNOTFIND}


@pytest.mark.parametrize("is_strengthened", [False, True])
def test_a_point_that_holds_only_in_a_row_that_presolve_has_divided_is_refused(embedded, is_strengthened):
    model, heuristic = pyscipopt.Model(), JustBeyond()
    model.hideOutput()
    model.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
    model.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False})
    x, y, on = model.addVar("x", ub=2, obj=1), model.addVar("y", ub=2, obj=-1), model.addVar("on", "B", obj=1)
    model.addCons(2000 * x - 2000 * y >= 0)
    model.addCons(x * y - on <= 1.5)
    model.includeHeur(heuristic, "guess", "", "G", 10**8, freq=0, timingmask=pyscipopt.SCIP_HEURTIMING.BEFORENODE)
    if is_strengthened:
        strengthen(model, embedded)
    model.optimize()
    assert (heuristic.was_taken, model.getObjVal()) == (not is_strengthened, pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("seed", [0, 4])
def test_scips_obbt_is_off_beside_terms_that_reach_a_pole(shared, embedded, seed):
    """With it, plain SCIP finds nothing below this limit for one seed in three. The best known value is −13.406."""
    model = read_with_scip(shared / "instances/general/feedtray.nl")
    model.setObjlimit(-13.252)
    model.setParams({"limits/nodes": 1, "randomization/randomseedshift": seed})
    strengthen(model, server=embedded)
    model.optimize()
    assert model.getParam("propagating/obbt/freq") == -1 and model.getDualbound() < -13.406


def test_no_cut_puts_a_value_exactly_on_scips_tolerance(shared, embedded, monkeypatch):
    """SCIP's strong branching took a binary at 1e-6 for one that cannot be 0, and lost this model's optimum."""
    offsets, add_cuts = [], disjunctions.add_cuts

    def watched(model, variables, native, cuts, **how):
        offsets.extend(cuts.upper / abs(cuts.matrix).max(axis=1).toarray().ravel())
        return add_cuts(model, variables, native, cuts, **how)

    monkeypatch.setattr(disjunctions, "add_cuts", watched)
    outcome = solve(shared / "instances/general/sssd12-05persp.nl", node_limit=50, server=embedded)
    assert 260_000 < outcome.bound < 281408.7
    assert offsets and not np.isclose(offsets, 1e-6, 1e-6, 0).any()


def test_a_script_ends_cleanly_though_a_library_holds_one_of_its_functions():
    script = """import sys, pyscipopt
from cutclient.scip import strengthen
sys.excepthook = lambda *_: None
model = pyscipopt.Model()
model.readProblem("examples/haverly.lp")
strengthen(model)
model.optimize()"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=False).returncode == 0
