"""Both routes from Pyomo, and the files that Pyomo and HiGHS write."""

import os
import sys
from pathlib import Path

import highspy
import numpy as np
import pyomo.environ as pe
import pyomo.kernel as pk
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.gdp import Disjunction

import cutclient.pyomo  # noqa: F401
from cutclient import Model, ModelError, solve

ENDING = pe.TerminationCondition
COMMAND = str(Path(sys.executable).with_name("cutclient"))


@pytest.fixture(params=["cutserver", "asl"])
def solver(request, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(COMMAND).parent}{os.pathsep}{os.environ['PATH']}")
    return pe.SolverFactory("cutserver" if request.param == "cutserver" else "asl:cutclient")


def pooling():
    model = pe.ConcreteModel()
    f = model.flow = pe.Var(["brut à", "brut b", "mélange x", "mélange y", "c x", "c y"], bounds=(0, 300))
    a, b, px, py, cx, cy = f.values()
    q = model.quality = pe.Var(bounds=(1, 3))
    rows = [a + b == px + py, 3 * a + b == q * (px + py), px + cx <= 100, py + cy <= 200]
    rows += [q * px + 2 * cx <= 2.5 * (px + cx), q * py + 2 * cy <= 1.5 * (py + cy)]
    model.rows = pe.Constraint(range(len(rows)), rule=lambda _, at: rows[at])
    model.profit = pe.Objective(
        expr=9 * (px + cx) + 15 * (py + cy) - 6 * a - 16 * b - 10 * (cx + cy), sense=pe.maximize
    )
    return model


def test_a_pooling_model_with_any_names_is_solved_and_loaded(solver, server):
    model = pooling()
    results = solver.solve(model, options={"server": server.address, "method": "bnb"})
    assert pe.check_optimal_termination(results)
    assert (pe.value(model.profit), model.flow["brut b"].value) == pytest.approx((400, 100), abs=0.05)


def test_a_disjunctive_model_with_an_integer_is_solved(solver):
    model = pe.ConcreteModel()
    x, n = model.x, model.n = pe.Var(bounds=(0, 4)), pe.Var(bounds=(0, 5), within=pe.Integers)
    model.either = Disjunction(expr=[[x * n <= 3], [x + n <= 4.5]])
    model.gain = pe.Objective(expr=x * n + 0.1 * n + 7, sense=pe.maximize)
    pe.TransformationFactory("gdp.bigm").apply_to(model)
    assert solver.solve(model).solver.termination_condition == ENDING.optimal
    assert (x.value, n.value) == pytest.approx((2.5, 2), abs=1e-3)


def test_infeasible_unbounded_and_a_limit_are_reported(solver):
    model = pe.ConcreteModel()
    x, y = model.x, model.y = pe.Var(bounds=(0, 1)), pe.Var(bounds=(0, None))
    model.cost = pe.Objective(expr=x * x - y)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == ENDING.unbounded
    model.never = pe.Constraint(expr=x * x >= 2)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == ENDING.infeasible
    ending = solver.solve(pooling(), options={"time_limit": 0}, load_solutions=False).solver.termination_condition
    assert ending in (ENDING.maxTimeLimit, ENDING.maxIterations)  # the protocol has one class for all limits


def test_the_direct_route_follows_pyomos_habits(capsys):
    model, solver = pooling(), pe.SolverFactory("cutserver")
    results = solver.solve(model, tee=True, timelimit=60, load_solutions=False)
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((400, 400), abs=0.05)
    assert (model.quality.value, "optimal" in capsys.readouterr().out) == (None, True)
    model.solutions.load_from(results)
    assert model.quality.value == pytest.approx(1, abs=1e-3)
    again = solver.solve(model, options={"solver": "bnb", "node_limit": 0})
    assert again.problem.lower_bound == pytest.approx(400, abs=0.05)  # from the starting values alone
    with pytest.raises(ModelError, match="'colour' is unknown"):
        solver.solve(model, options={"colour": 1})


def rectangle():
    """Its optimum is 4 at (2, 1), and the dual of its area is 1."""
    model = pe.ConcreteModel()
    x, y = model.x, model.y = pe.Var(bounds=(0, 4)), pe.Var(bounds=(0, 4))
    model.area, model.cost = pe.Constraint(expr=x * y >= 2), pe.Objective(expr=x + 2 * y)
    return model


def test_a_kernel_model():
    model = pk.block()
    x, y = model.x, model.y = pk.variable(lb=0, ub=4), pk.variable(lb=0, ub=4)
    model.area, model.cost = pk.constraint(x * y >= 2), pk.objective(x + 2 * y)
    model.dual = pk.suffix(direction=pk.suffix.IMPORT)
    pe.SolverFactory("cutserver").solve(model)
    assert (x.value, y.value) == pytest.approx((2, 1), abs=0.03)
    assert model.dual[model.area] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("way", ["gdp.mbigm", "gdpopt.loa", "gdpopt.enumerate"])
def test_it_serves_as_a_sub_solver(way):
    model = rectangle()
    model.either = Disjunction(expr=[[model.x <= 0.9], [model.x >= 3]])
    if way == "gdp.mbigm":
        pe.TransformationFactory(way).apply_to(model, solver=pe.SolverFactory("cutserver"))
        pe.SolverFactory("cutserver").solve(model)
    else:
        pe.SolverFactory(way).solve(model, mip_solver="cutserver", nlp_solver="cutserver", minlp_solver="cutserver")
    assert pe.value(model.cost) == pytest.approx(3 + 4 / 3, abs=1e-3)


@pytest.mark.parametrize("strategy", ["OA", "ECP"])
def test_it_serves_mindtpy_for_both_kinds_of_subproblem(strategy):
    model = pe.ConcreteModel()
    x, n = model.x, model.n = pe.Var(bounds=(0, 4)), pe.Var(bounds=(0, 4), within=pe.Integers)
    x.value = n.value = 1  # ECP needs a first point
    model.disc, model.cost = pe.Constraint(expr=x**2 + n**2 <= 7), pe.Objective(expr=-x - 1.5 * n)
    mindtpy = pe.SolverFactory("mindtpy")
    results = mindtpy.solve(model, strategy=strategy, mip_solver="cutserver", nlp_solver="cutserver")
    assert (results.solver.termination_condition, n.value) == (ENDING.optimal, 2)
    assert x.value == pytest.approx(3**0.5, abs=1e-3)
    with pytest.raises(ValueError, match="not in domain"):
        mindtpy.solve(model, mip_solver="cutsever")


def test_the_problem_is_described():
    model = rectangle()
    model.on, model.count = pe.Var(within=pe.Binary), pe.Var(within=pe.Integers, bounds=(0, 3))
    model.link = pe.Constraint(expr=model.x <= model.on + model.count)
    problem = pe.SolverFactory("cutserver").solve(model).problem
    kinds = ("variables", "binary_variables", "integer_variables", "continuous_variables", "constraints", "objectives")
    assert [getattr(problem, f"number_of_{kind}") for kind in kinds] == [4, 1, 2, 2, 2, 1]


@pytest.mark.parametrize(("x", "ending"), [(2, ENDING.optimal), (1, ENDING.infeasible)])
def test_a_model_whose_variables_are_all_fixed(x, ending):
    model = rectangle()
    model.x.fix(x)
    model.y.fix(1)
    results = pe.SolverFactory("cutserver").solve(model)
    assert results.solver.termination_condition == ending
    assert results.problem.upper_bound == (4 if x == 2 else np.inf)


def test_variables_from_outside_the_model_may_share_a_name():
    model, first, second = pe.ConcreteModel(), rectangle(), rectangle()
    model.cost = pe.Objective(expr=first.x - second.x)
    pe.SolverFactory("cutserver").solve(model)
    assert (first.x.value, second.x.value) == (0, 4)


def test_the_newer_interface_has_results_a_pool_and_its_own_errors():
    model, solver = rectangle(), NewFactory("cutserver")
    model.x.value = model.y.value = 4
    results = solver.solve(model, rel_gap=1e-6, time_limit=60)
    assert (results.incumbent_objective, results.objective_bound) == pytest.approx((4, 4), abs=1e-4)
    assert "optimal" in results.solver_log
    loader = results.solution_loader
    assert loader.solution(loader.get_solution_ids()[-1]).get_vars()[model.x] == 4  # the start
    assert loader.get_vars([model.x])[model.x] == model.x.value == pytest.approx(2, abs=1e-2)
    model.x.setub(0.4)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model)
    with pytest.raises(NoFeasibleSolutionError):
        solver.solve(model, raise_exception_on_nonoptimal_result=False)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("factory", [pe.SolverFactory, NewFactory])
def test_a_reduced_cost_is_the_change_for_each_unit_of_a_bound(factory, sense):
    model = rectangle()
    model.x.setub(1)
    model.cost.set_value(sense * (model.x**2 + 2 * model.y))  # x² + 4/x at the bound
    model.cost.sense, model.rc = sense, pe.Suffix(direction=pe.Suffix.IMPORT)
    factory("cutserver").solve(model)
    assert (model.rc[model.x], model.rc[model.y]) == pytest.approx((-2 * sense, 0), abs=1e-4)


def test_a_model_with_a_kink_has_right_reduced_costs_or_none():
    model = rectangle()
    model.x.setub(1)
    model.cost.set_value(abs(model.x - 3) + 2 * model.y)
    model.rc = pe.Suffix(direction=pe.Suffix.IMPORT)
    NewFactory("cutserver").solve(model)
    assert model.x.value == pytest.approx(1) and model.rc.get(model.x, -5) == pytest.approx(-5, abs=1e-4)


def build(seed, variable):
    random = np.random.default_rng(seed)
    xs = [variable(at, -int(random.integers(3)), int(random.integers(1, 4)), at == 0) for at in range(4)]

    def function():
        linear = sum(int(random.integers(1, 5)) * x for x in xs)
        return linear + sum(
            round(random.normal(), 2) * xs[i] * xs[j] for i, j in [(1, 1), *random.integers(4, size=(3, 2))]
        )

    return function() + 3, [function() <= 2, xs[0] - xs[1] >= -1]


@pytest.mark.parametrize("seed", range(6))
def test_each_format_that_pyomo_writes_gives_the_optimum_of_the_same_model_in_python(tmp_path, seed):
    ours, theirs = Model(), pe.ConcreteModel()
    objective, rows = build(seed, lambda at, low, high, whole: ours.variable(f"x{at}", low, high, integer=whole))
    ours.add(rows)
    (ours.maximize if seed % 2 else ours.minimize)(objective)
    theirs.x = pe.Var(range(4))

    def variable(at, low, high, whole):
        theirs.x[at].bounds, theirs.x[at].domain = (low, high), pe.Integers if whole else pe.Reals
        return theirs.x[at]

    objective, rows = build(seed, variable)
    theirs.cost = pe.Objective(expr=objective, sense=pe.maximize if seed % 2 else pe.minimize)
    theirs.rows = pe.Constraint(range(2), rule=lambda _, at: rows[at])
    best = pytest.approx(solve(ours).objective, rel=3e-4, abs=3e-4)
    for kind in ("lp", "mps", "nl"):
        path = tmp_path / f"model.{kind}"
        theirs.write(str(path), io_options={"symbolic_solver_labels": True})
        text = path.read_text()
        copies = [text.encode(), text.replace("\n", "\r\n").encode("utf-16"), text.replace(" ", "  ").encode()]
        for data in copies + [text.upper().encode()] * (kind != "nl"):
            path.write_bytes(data)
            assert solve(path).objective == best, kind


@pytest.mark.parametrize("kind", ["lp", "mps"])
def test_a_quadratic_model_that_highs_writes_gives_its_optimum(tmp_path, kind):
    highs = highspy.Highs()
    highs.silent()
    x, y = highs.addVariable(-1, 4, obj=-3), highs.addVariable(0, 4, obj=1)
    highs.addConstr(1 <= x + y <= 3)
    highs.passHessian(2, 3, 1, np.array([0, 2, 3]), np.array([0, 1, 1]), np.array([2.0, -1.0, 4.0]))
    highs.run()
    highs.writeModel(str(tmp_path / f"model.{kind}"))
    assert solve(tmp_path / f"model.{kind}").objective == pytest.approx(highs.getObjectiveValue(), abs=1e-3)
