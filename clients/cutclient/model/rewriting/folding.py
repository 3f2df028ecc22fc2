"""Take out the variables that only carry a constraint's value into the objective, as file formats write one."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from cutclient.model.dag import ONE, add_into
from cutclient.model.program import TOLERANCE, Program
from cutserver.arrays import Floats

_HEAVIEST = 1e15  # a weight that a chain of such variables may build up, as by compound interest


def fold_objective(program: Program) -> Program:
    """Each such variable stays, fixed at 0, until `restore` gives its value. Each row is looked at once."""
    program = replace(program, lower=program.lower.copy(), upper=program.upper.copy(), folded=[])
    dag, cost = program.dag, program.dag.linear(program.objective)
    is_free = (program.lower == -math.inf) & (program.upper == math.inf) & ~program.integer
    waiting = deque(number for number in cost if 0 <= number < dag.variables and is_free[number])
    if not waiting:
        return program
    rows_of, kept = _rows_holding(program, set(np.flatnonzero(is_free).tolist())), np.ones(len(program.bodies), bool)
    while waiting:
        variable = waiting.popleft()
        if len(rows_of.get(variable, ())) != 1 or not cost.get(variable):
            continue
        (row,) = rows_of[variable]
        rest = dag.linear(program.bodies[row])
        lead = rest.pop(variable)
        side = float(program.least[row] if cost[variable] / lead > 0 else program.most[row])
        if math.isinf(side) or program.least[row] > program.most[row] or abs(cost[variable] / lead) > _HEAVIEST:
            continue
        rest[ONE] = rest.get(ONE, 0.0) - side
        value = {number: -share / lead for number, share in rest.items()}
        program.folded.append((variable, dag.sum(value)))
        add_into(cost, value, cost.pop(variable))
        program.lower[variable] = program.upper[variable] = 0.0
        kept[row] = False
        for number in rest:
            if number in rows_of:
                rows_of[number].remove(row)
                waiting.append(number)
    if not program.folded:
        return program
    bodies = [program.bodies[row] for row in np.flatnonzero(kept).tolist()]
    return replace(program, objective=dag.sum(cost), bodies=bodies, least=program.least[kept], most=program.most[kept])


def _rows_holding(program: Program, variables: set[int]) -> dict[int, set[int]]:
    """For each of these variables that stands only as a plain term of the objective and of rows: those rows."""
    dag, linear_roots = program.dag, [program.objective, *program.bodies]
    inner = program.roots[len(linear_roots) :]
    inner += [number for root in linear_roots for number in dag.linear(root) if number >= dag.variables]
    rows_of: dict[int, set[int]] = {variable: set() for variable in variables - dag.uses(inner).keys()}
    for row, body in enumerate(program.bodies):
        for number in dag.linear(body):
            if number in rows_of:
                rows_of[number].add(row)
    return rows_of


def unfold(program: Program, folded: Program, x: Floats) -> Floats:
    """A point of the folded program as one of the program itself.

    Beside a large constant, one rounding of a carrier can pass the tolerance, so its row's own sum corrects it.
    """
    x, carriers = folded.restore(x), {variable for variable, _ in folded.folded}
    if carriers:
        bodies = program.tape.values(x)[1:]
        excess = bodies - bodies.clip(program.least, program.most)
        for row in np.flatnonzero(program.row_violations(bodies) > 0.1 * TOLERANCE).tolist():
            linear = program.dag.linear(program.bodies[row])
            for carrier in sorted(carriers.intersection(linear))[:1]:
                x[carrier] -= excess[row] / linear[carrier]
    return x


def with_carrier(program: Program) -> Program:
    """A folded program as a plain one, in which the first folded variable carries a nonlinear objective."""
    if not program.folded or program.is_affine(program.objective):
        return replace(program, folded=[])
    carrier, lower, upper, start = program.folded[0][0], program.lower.copy(), program.upper.copy(), program.start
    lower[carrier], upper[carrier] = -math.inf, math.inf
    if start is not None:
        start = start.clip(program.lower, program.upper)
        start[carrier] = np.nan_to_num(program.tape.values(start)[0])
    return replace(
        program,
        lower=lower,
        upper=upper,
        objective=carrier,
        bodies=[*program.bodies, program.dag.sum(add_into(program.dag.linear(program.objective), {carrier: -1.0}))],
        least=np.append(program.least, -math.inf),
        most=np.append(program.most, 0.0),
        start=start,
        folded=[],
    )
