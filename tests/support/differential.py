"""Random small models, by SCIP, `strengthen`, `scip`, `bnb` and subdivision. No bound may pass a solution.

python tests/support/differential.py COUNT [FIRST_SEED]
"""

import sys

import numpy as np
import pyscipopt

import cutclient
from alone import subdivide
from cutclient import Model, connect, solve
from cutclient.modelling.convert import program_of
from cutclient.scip import strengthen

_SECONDS = 1  # and no node limit, which would switch off some of what users get


def build(seed, variable, functions):
    """The objective, and bodies that must be at most 0. Roots, logs and divisors get positive operands."""
    random = np.random.default_rng(seed)
    lower = random.choice([-2, -1, 0, 0, 1], random.integers(2, 5))
    xs = [
        variable(f"x{at}", int(low), int(low + random.integers(1, 4)), random.random() < 0.25)
        for at, low in enumerate(lower)
    ]

    def term():
        i, j, k = random.integers(len(xs), size=3)
        x, y, shifted = xs[i], xs[j], xs[k] - int(lower[k])
        kinds = [
            lambda: x * y,
            lambda: x * y * xs[k],
            lambda: x**3 - x * x,
            lambda: y * functions.sqrt(shifted),
            lambda: shifted * functions.log(shifted + 0.1),
            lambda: x / (shifted + 0.5),
            lambda: functions.sqrt((x - y) ** 2 + (xs[k] - 0.3) ** 2),
            lambda: x * functions.exp(-x * x),
            lambda: x * functions.sin(2 * y),
        ]
        return round(random.normal(), 2) * kinds[random.integers(len(kinds))]()

    def function():
        return sum(term() for _ in range(random.integers(2, 5))) + 0.1 * xs[0]

    return xs, function(), [function() - 0.5 for _ in range(random.integers(3))]


def _by_scip(seed, service):
    model = pyscipopt.Model()
    model.hideOutput()
    xs, objective, bodies = build(
        seed, lambda name, low, high, whole: model.addVar(name, "CI"[whole], low, high), pyscipopt
    )
    for body in (*bodies, objective - model.addVar(lb=None, obj=1)):
        model.addCons(body <= 0)
    model.setParams({"limits/time": _SECONDS, "limits/gap": 1e-4})
    if service:
        strengthen(model, service)
    model.optimize()
    return model.getDualbound(), [model.getVal(x) for x in xs] if model.getNSols() else None


def contradictions(seed, service):
    """The solvers whose bound passes a solution."""
    model = Model()
    xs, objective, bodies = build(
        seed, lambda name, low, high, whole: model.variable(name, low, high, integer=whole), cutclient
    )
    model.add([body <= 0 for body in bodies])
    model.minimize(objective)
    program = program_of(model)
    answers = {"plain": _by_scip(seed, None), "strengthen": _by_scip(seed, service)}
    for solver in ("scip", "bnb"):
        ours = solve(model, solver, server=service, time_limit=_SECONDS)
        bound = np.inf if ours.status == "infeasible" else -np.inf if ours.bound is None else ours.bound
        answers[solver] = bound, ours.solution and ours.solution[xs]
    alone = subdivide(program, 1.0)
    answers["subdivision"] = alone.bound, alone.best and alone.best.x
    with np.errstate(all="ignore"):
        checked = [
            program.assess(np.clip(x, program.lower, program.upper)) for _, x in answers.values() if x is not None
        ]
    best = min((value for value, violation in checked if violation <= 1e-9), default=np.inf)
    return [name for name, (bound, _) in answers.items() if bound > best + 2e-4 * max(1, abs(best))]


if __name__ == "__main__":
    first, embedded = int(sys.argv[2]) if sys.argv[2:] else 0, connect()
    for seed in range(first, first + int(sys.argv[1])):
        if wrong := contradictions(seed, embedded):
            print(seed, wrong, flush=True)
