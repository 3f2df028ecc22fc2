"""What works alike through Pyomo's two interfaces and, from Pyomo, through the AMPL protocol.

Starting the command takes seconds, so tests/client/commands/test_ampl.py has the protocol's other cases.
"""

import sys
from dataclasses import asdict
from pathlib import Path

import pyomo.environ as pe
import pytest
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

import cutclient.pyomo  # noqa: F401
from cutclient import ModelError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COMMAND = str(Path(sys.executable).with_name("cutclient"))
IN_PROCESS = ["classic", "new"]
every_route = pytest.mark.parametrize("route", [*IN_PROCESS, "ampl"])


def run(route, model, options=None, **arguments):
    """The termination condition's name, and the results. A solution is loaded if there is one."""
    options = dict(options or {})
    if route == "new":
        lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
        results = NewFactory("cutserver").solve(model, solver_options=options, **lenient, **arguments)
        if results.solution_loader.get_number_of_solutions():
            results.solution_loader.load_solution()
        name = results.termination_condition.name
        return {"convergenceCriteriaSatisfied": "optimal", "provenInfeasible": "infeasible"}.get(name, name), results
    if route == "classic":
        results = pe.SolverFactory("cutserver").solve(model, options=options, **arguments)
    else:
        options |= {"warmstart": arguments.pop("warmstart", False), "outlev": int(arguments.get("tee", False))}
        solver = pe.SolverFactory("asl", executable=COMMAND, options={"solver": COMMAND})
        results = solver.solve(model, options=options, **arguments)
    return results.solver.termination_condition.name, results


def rectangle():
    """Its optimum is 4 at (2, 1)."""
    model = pe.ConcreteModel()
    x, y = model.x, model.y = pe.Var(bounds=(0, 4)), pe.Var(bounds=(0, 4))
    model.area, model.cost = pe.Constraint(expr=x * y >= 2), pe.Objective(expr=x + 2 * y)
    return model


@every_route
def test_the_log_goes_to_tee_and_to_the_logfile(route, capfd, tmp_path):
    run(route, rectangle(), tee=True, logfile=str(tmp_path / "log"))
    for log in (capfd.readouterr().out, (tmp_path / "log").read_text()):
        assert "model: 2 variables" in log and "found by" in log and "optimal, objective" in log


@pytest.mark.parametrize("route", IN_PROCESS)
def test_feasible_values_are_the_answer_at_a_time_limit_of_0(route):
    model = rectangle()
    model.cost.set_value(model.x**2 + model.y)
    model.x.value, model.y.value = 3, 2
    ending, _ = run(route, model, {"time_limit": 0})
    assert ending == "maxTimeLimit"
    assert (model.x.value, model.y.value, model.x.stale) == (3, 2, False)


@every_route
def test_a_partial_start_is_completed_and_a_variable_with_no_value_is_left_open(route):
    model = rectangle()
    model.z = pe.Var(bounds=(-1, 1), initialize=0)
    model.cost.set_value(model.cost.expr + model.z)
    model.x.value = 4
    run(route, model, {"absolute_gap": 100}, warmstart=True)  # so wide that the first solution is the last
    assert (model.x.value, model.y.value, model.z.value) == pytest.approx((4, 0.5, 0), abs=1e-3)


@pytest.mark.parametrize("route", IN_PROCESS)
def test_values_beyond_repair_are_warned_of_only_as_a_warm_start(route, capfd):
    def model_with_a_bad_integer():
        model = rectangle()
        model.x.domain, model.x.value = pe.Integers, 0
        return model

    assert run(route, model_with_a_bad_integer())[0] == "optimal"
    assert capfd.readouterr() == ("", "")
    with pytest.warns(RuntimeWarning, match="neither completed nor repaired"):
        assert run(route, model_with_a_bad_integer(), warmstart=True)[0] == "optimal"


@pytest.mark.parametrize(("route", "ending"), [("classic", "minFunctionValue"), ("new", "objectiveLimit")])
def test_a_cutoff_that_no_solution_meets_is_not_called_infeasible(route, ending):
    model = rectangle()
    assert (run(route, model, {"cutoff": 3.9})[0], model.x.value) == (ending, None)


@every_route
def test_a_cutoff_a_seed_the_gaps_and_scips_parameters_are_taken(route):
    model = rectangle()
    options = {"cutoff": 4.1, "seed": 3, "relative_gap": 1e-7, "absolute_gap": 0, "numerics/feastol": 1e-8}
    assert run(route, model, options)[0] == "optimal"
    assert pe.value(model.cost) == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize("route", IN_PROCESS)
@pytest.mark.parametrize("gap", ["relative_gap", "absolute_gap", "limits/absgap"])
def test_a_wide_gap_ends_the_solve_at_the_start(route, gap):
    model = rectangle()
    model.x.value, model.y.value = 4, 0.5
    assert (run(route, model, {gap: 50})[0], model.x.value) == ("optimal", 4)


@pytest.mark.parametrize("route", IN_PROCESS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutof": 1}, "did you mean 'cutoff'"),
        ({"numerics/feastoll": 1}, "did you mean 'numerics/feastol'"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_option_is_named(route, options, message):
    with pytest.raises(ModelError, match=message):
        run(route, rectangle(), options)


def test_a_misspelt_option_reaches_pyomos_user_through_the_protocol(caplog):
    with pytest.raises(ApplicationError):
        run("ampl", rectangle(), {"cutof": 1})
    assert "did you mean 'cutoff'" in caplog.text


def with_each_kind_of_side(sense, sides):
    """Each of the first five constraints binds alone, so the optimum is known for any sides near these."""
    model = pe.ConcreteModel()
    x = model.x = pe.Var(range(5), bounds=(0.1, 9))
    rows = [x[0] ** 2 <= sides[0], 2 * x[1] >= sides[1], x[2] ** 3 == sides[2]]
    rows += [(sides[3], x[3], 8), (0.5, x[4] ** 2, sides[4]), x[0] + x[1] <= sides[5]]
    model.rows = pe.Constraint(range(6), rule=lambda _, at: rows[at])
    model.cost = pe.Objective(expr=sense * (-3 * x[0] + x[1] ** 2 + 5 * x[2] + 7 * x[3] - x[4] + 11), sense=sense)
    model.dual = pe.Suffix(direction=pe.Suffix.IMPORT)
    return model


@every_route
@pytest.mark.parametrize("sense", [1, -1])
def test_duals_agree_with_finite_differences(route, sense):
    def optimum(a, b, c, d, e, _):
        return sense * (-3 * a**0.5 + (b / 2) ** 2 + 5 * c ** (1 / 3) + 7 * d - e**0.5 + 11)

    sides, step = [4, 3, 8, 2, 9, 15], 1e-6
    model = with_each_kind_of_side(sense, sides)
    run(route, model)
    for at in range(6):
        moved = [side + step * (place == at) for place, side in enumerate(sides)]
        assert model.dual[model.rows[at]] == pytest.approx((optimum(*moved) - optimum(*sides)) / step, abs=1e-4)


@every_route
def test_a_conflict_has_the_users_names(route):
    model = rectangle()
    model.idle, model.short = pe.Constraint(expr=model.x + model.y <= 9), pe.Constraint(expr=(0, model.x, 0.4))
    model.iis = pe.Suffix(direction=pe.Suffix.IMPORT)
    ending, results = run(route, model, {"explain": True})
    assert ending == "infeasible"
    if route == "ampl":
        assert sorted(each.name for each in model.iis) == ["area", "short", "y"]
    else:
        conflict = results.solver.conflict if route == "classic" else asdict(results.extra_info.conflict)
        assert conflict == {"constraints": ["area", "short"], "bounds": ["y"], "irreducible": True}
