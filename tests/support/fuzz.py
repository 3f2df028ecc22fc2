"""Malformed and extreme requests, with numba's bounds checks on. Each must get a clean refusal or a valid reply.

NUMBA_BOUNDSCHECK=1 python tests/support/fuzz.py COUNT [SEED]
"""

import sys
import warnings
from collections import Counter

import numba
import numpy as np

from cutserver import BranchingRule, Estimators, Family, InvalidRequest, LimitExceeded, Options, wire
from cutserver.engine.session import Session
from cutserver.engine.warmup import warm_up
from cutserver.problem import Node
from cutserver.v1 import cutserver_pb2 as pb
from random_problems import RandomProblem, faults_in, feasible

DOUBLES = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.5,
    5e-324,
    1e-300,
    -1e-160,
    1e-30,
    1e15,
    9.9e19,
    -9.9e19,
    1e20,
    -1e20,
    1e160,
    1.7e308,
    -1.7e308,
]
DOUBLES += [np.inf, -np.inf, np.nan]


def arrays_in(message, path=""):
    for field, value in message.ListFields():
        if field.message_type:
            yield from arrays_in(value, f"{path}{field.name}.")
        elif field.is_repeated:
            yield path + field.name, field, value


def mutate(random, message):
    """Change one array, and return its name."""
    arrays = list(arrays_in(message))
    name, field, values = arrays[random.integers(len(arrays))]
    kind, at = random.random(), random.integers(len(values))
    if kind < 0.04:
        del values[at:]
    elif kind < 0.08:
        values.append(values[at])
    elif field.type != field.TYPE_DOUBLE:
        values[at] = int(random.choice([0, 1, 2, 3, 7, values[0], (values[at] + 1) % 2**31, 2**31 - 1]))
    elif kind < 0.25:
        factor = 10.0 ** int(random.integers(-300, 300))
        values[:] = [value * factor for value in values]
    else:
        for place in {at, *random.integers(len(values), size=random.integers(3))}:
            values[place] = random.choice(DOUBLES)
    return name


def check_shape(result, columns):
    cuts, bounds, advice = result.cuts, result.bounds, result.branching
    assert (np.diff(cuts.start) > 0).all() and (cuts.column >= 0).all() and (cuts.column < columns).all()
    assert ((np.abs(cuts.coefficient) > 1e-8) & (np.abs(cuts.coefficient) < 1e9)).all() and (
        np.abs(cuts.upper) < 1e19
    ).all()
    assert np.isfinite(cuts.efficacy).all() and (np.diff(cuts.efficacy) <= 0).all()
    assert (bounds.lower <= bounds.upper).all() and 0 <= result.max_violation <= 1e20
    assert np.isfinite(
        np.concatenate([advice.value, advice.score, advice.splits.coefficient, advice.splits.upper])
    ).all()


def fuzz(count, seed):
    random, seen = np.random.default_rng(seed), Counter()
    while seen["refused"] + seen["answered"] < count:
        case = RandomProblem(random, tame=random.random() < 0.7)
        if len(case.points) < 10:
            continue
        problem, node = case.problem(), Node(case.lp_point(), *case.bounds(0.2), case.rows(1))
        if random.random() < 0.2:
            problem = problem._with(objective=random.normal(size=problem.columns))
            node = node._replace(cutoff=random.normal(), warm_start=random.bytes(40))
        for _ in range(100):
            options = Options(
                families=random.choice(list(Family), random.choice([0, 0, 3])),
                max_cuts=int(random.choice([0, 1, 1000, 1000, 2**32 - 1])),
                min_efficacy=random.choice([0.0, 1e-6]),
                feasibility_tolerance=random.choice([0.0, 1e-6, 1.0]),
                max_coefficient_ratio=random.choice([1.0, 1e9, 1e9, np.inf]),
                tighten=bool(random.integers(2)),
                estimators=random.choice(list(Estimators)),
                branching_rule=random.choice(list(BranchingRule)),
            )
            message = pb.SeparateRequest.FromString(wire.encode_request(problem, node, options))
            changed = {mutate(random, message) for _ in range(random.integers(1, 4))}
            data = bytearray(message.SerializeToString())
            if random.random() < 0.1:
                data[random.integers(len(data))], changed = random.integers(256), {"bytes"}
            try:
                message = wire.parse_request(bytes(data))
                result = Session().answer(message)
            except (InvalidRequest, LimitExceeded):
                seen["refused"] += 1
                continue
            seen["answered"] += 1
            check_shape(wire.decode_response(wire.encode_response(result), 0), len(message.problem.lower))
            # Where the terms are as they were, the known points still judge the reply.
            if all(
                name.startswith(("node.", "problem.rows", "problem.lower", "problem.upper", "options"))
                for name in changed
            ):
                sent = wire.read_request(message)
                box = [
                    np.where(np.abs(b) >= 1e20, np.copysign(np.inf, b), b) if b is not None else None
                    for b in sent.node[1:3]
                ]
                if sent.problem.columns == problem.columns and box[0] is not None and box[1] is not None:
                    everywhere = feasible(case.points[:8], sent.problem.lower, sent.problem.upper, sent.problem.rows)
                    assert not faults_in(result, everywhere, feasible(everywhere, *box, sent.node.rows)), message
                    seen["judged exactly"] += 1
    return seen


if __name__ == "__main__":
    assert numba.config.BOUNDSCHECK, __doc__
    warm_up()
    warnings.simplefilter("error", RuntimeWarning)
    print(dict(fuzz(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)))
