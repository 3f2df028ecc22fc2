"""The interior-point solver, the propagation before it, and the heuristics for large programs."""

import itertools
import math
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from benchmarks import plants
from cutclient import Model, total
from cutclient.modelling.convert import program_of
from cutserver.local import diving, neighbourhoods, padm, pump, undercover
from cutserver.local.heuristic import Start, Tools
from cutserver.local.interior_point import InteriorPoint, _Subproblem
from cutserver.local.propagation import LinearRows
from cutserver.runtime.clock import Clock, Stop
from cutserver.runtime.turns import finish


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def steps_of(model, clock):
    program = program_of(model)
    solver = InteriorPoint(program, LinearRows(program, clock), clock)
    return program, solver.descend(np.zeros(len(program.lower)), program.lower, program.upper)


def descend(model, clock=None):
    program, steps = steps_of(model, clock or Clock())
    return program, finish(steps)


def test_it_solves_hock_and_schittkowskis_problem_71_in_silence(capfd):
    model = Model()
    a, b, c, d = xs = model.variable("x", 1, 5, shape=4)
    model.add([a * b * c * d >= 25, total(xs**2) == 40])
    model.minimize(1e7 * (a * d * (a + b + c) + c))
    program, x = descend(model)
    assert program.value_if_feasible(x) == pytest.approx(17.0140173e7, rel=1e-7)
    assert capfd.readouterr() == ("", "")


def test_it_takes_more_equations_than_variables():
    model = Model()
    x, y = model.variable("x", 0, 5, shape=2)
    model.add([x * y == 2, x**2 + y**2 == 5, x * x * y * y == 4, x - y >= 0.5])
    assert descend(model)[1] == pytest.approx([2, 1], abs=1e-6)


def test_it_does_without_a_hessian_that_is_too_large():
    model = Model()
    xs = model.variable("x", 0, 1, shape=2100)
    model.minimize((total(xs) - 1050) ** 2 + total((xs - 0.5) ** 2))
    assert descend(model)[1] == pytest.approx(0.5, abs=1e-3)


def test_its_work_is_counted_and_repeats():
    clocks = Clock(), Clock()
    (program, first), (_, second) = (descend(plants.reactor(200), clock) for clock in clocks)
    assert -program.value_if_feasible(first) == pytest.approx(0.5735, abs=3e-3)
    assert (first.tobytes(), clocks[0].work) == (second.tobytes(), clocks[1].work)


def test_it_pauses_often_and_leaves_no_thread_when_it_is_dropped():
    clock, works = Clock(), []
    for _ in steps_of(plants.reactor(1000), clock)[1]:
        works.append(clock.work)
    assert len(works) > 3 and np.diff(works).max() < 0.3 * clock.work
    steps, before = steps_of(plants.reactor(200), Clock())[1], set(threading.enumerate())
    next(steps)
    (thread,) = set(threading.enumerate()) - before
    steps.close()
    thread.join(10)
    assert not thread.is_alive()


def test_it_ends_at_the_first_iteration_after_ctrl_c():
    whole, clock, looks = Clock(), Clock(), itertools.count()
    clock.is_interrupted_elsewhere = lambda: next(looks) > 2
    descend(plants.reactor(200), whole)
    descend(plants.reactor(200), clock)
    assert clock.work < whole.work / 2
    with pytest.raises(Stop):
        descend(plants.reactor(200), clock)


@pytest.mark.parametrize("name", ["objective", "gradient", "constraints", "jacobian", "hessian"])
@pytest.mark.parametrize("error", [Stop, KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("is_on_the_main_thread", [True, False])
def test_what_a_callback_raises_ends_it_and_reaches_the_caller(monkeypatch, name, error, is_on_the_main_thread):
    real, calls = getattr(_Subproblem, name), []

    def failing(*arguments, **named):
        calls.append(name)
        if len(calls) == 3:
            raise error
        return real(*arguments, **named)

    monkeypatch.setattr(_Subproblem, name, failing)
    with pytest.raises(error), ThreadPoolExecutor(1) as thread:
        descend(plants.reactor(20)) if is_on_the_main_thread else thread.submit(descend, plants.reactor(20)).result()
    assert len(calls) == 3


def test_a_real_ctrl_c_is_not_lost_in_it(monkeypatch):
    real, calls, is_handled = _Subproblem.hessian, [], threading.Event()

    def handle(*_):
        is_handled.set()
        raise KeyboardInterrupt

    def pressing(*arguments, **named):
        calls.append(threading.current_thread())
        if len(calls) == 2:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            is_handled.wait(10)
        return real(*arguments, **named)

    monkeypatch.setattr(_Subproblem, "hessian", pressing)
    previous = signal.signal(signal.SIGINT, handle)
    try:
        with pytest.raises(KeyboardInterrupt):
            descend(plants.reactor(200))
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(calls) < 5 and threading.main_thread() not in calls


@pytest.mark.parametrize("seed", range(30))
def test_propagation_keeps_every_whole_point_that_holds(seed):
    random, model = np.random.default_rng(seed), Model()
    xs, matrix = model.variable("x", -1, 2, integer=True, shape=4), random.integers(-3, 4, (3, 4))
    sides = random.integers(-5, 3, 3)
    model.add([matrix[0] @ xs == sides[0], matrix[1] @ xs <= sides[1], matrix[2] @ xs >= -sides[2]])
    program = program_of(model)
    points = [x for x in itertools.product(range(-1, 3), repeat=4) if program.assess(np.array(x, float))[1] <= 0]
    box = LinearRows(program, Clock()).tighten(program.lower, program.upper)
    assert all(box and (box[0] <= x).all() and (x <= box[1]).all() for x in points)


def test_a_switch_that_is_off_fixes_its_flow_and_frees_its_row():
    model = Model()
    on, flow, rest = model.variable("on", 0, 0, integer=True), model.variable("flow", 0), model.variable("rest")
    model.add([flow <= 100 * on, flow + rest >= 2, flow * rest <= 1])
    program = program_of(model)
    lower, upper, is_redundant = LinearRows(program, Clock()).reduce(program.lower, program.upper)
    assert (lower.tolist(), upper.tolist(), is_redundant.tolist()) == ([0, 0, 2], [0, 0, math.inf], [True, True, False])


def best_of(search, program, best=None, times=1):
    tools, value = Tools(program, Clock()), math.inf if best is None else program.value_if_feasible(best)
    tools.clock.charge(1.0)  # Some leave the first moments to cheaper ones.
    for _ in range(times):
        start = Start(
            0.5 * (program.lower + program.upper), lambda: (program.lower, program.upper), False, False, best, value
        )
        for x in search(tools, start):
            if x is not None and program.value_if_feasible(x) < value:
                best, value = x, program.value_if_feasible(x)
    return best, value


@pytest.mark.parametrize("search", [pump.search, diving.search])
def test_the_pump_and_the_dive_each_find_a_schedule(search):
    assert best_of(search, program_of(plants.pumping(35)), times=2)[1] < math.inf


def test_padm_finds_a_blend_for_every_period():
    model, demands = Model(), np.random.default_rng(0).uniform(4.0, 7.0, 45)
    for at, demand in enumerate(demands):
        on, flow = model.variable(f"on{at}", 0, 1, integer=True, shape=3), model.variable(f"q{at}", 0, 4, shape=3)
        model.add([flow >= 1.5 * on, flow <= 4 * on, total(flow) >= demand])
        model.add(total(model.variable(f"c{at}", 0.3, 0.6) * flow) == np.array([0.2, 0.5, 0.9]) @ flow)
    assert best_of(padm.search, program_of(model))[1] == 0


def test_neighbourhood_search_improves_a_poor_schedule():
    program = program_of(plants.pumping(35))
    tools, box = Tools(program, Clock()), (program.lower, program.upper)
    two_of_three = np.append(np.tile([0.0, 1.0, 1.0], 35), 0.5 * (program.lower + program.upper)[105:])
    poor = min(
        (x for x in tools.nlp.solve(two_of_three, *box, math.inf) if x is not None), key=program.value_if_feasible
    )
    assert (
        best_of(neighbourhoods.search, program, poor, times=12)[1] < 0.97 * program.value_if_feasible(poor) < math.inf
    )


def test_alternation_finds_a_profit_in_a_ring_of_pools():
    assert best_of(undercover.alternate, program_of(plants.pooling(40)), times=4)[1] < -1000
