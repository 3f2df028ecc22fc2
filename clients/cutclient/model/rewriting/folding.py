"""Take out the variables that only carry a constraint's value into the objective, as file formats write one."""

import math
from dataclasses import replace

from cutclient.model.dag import ONE, add_into
from cutclient.model.program import Program


def fold_objective(program: Program) -> Program:
    """Each such variable stays, fixed at 0, until `restore` gives its value."""
    program = replace(program, lower=program.lower.copy(), upper=program.upper.copy(), folded=[])
    while (folded := _fold_once(program)) is not None:
        program = folded
    return program


def _fold_once(program: Program) -> Program | None:
    dag, cost = program.dag, program.dag.linear(program.objective)
    free = {
        number
        for number in cost
        if 0 <= number < dag.variables
        and program.lower[number] == -program.upper[number] == -math.inf
        and not program.integer[number]
    }
    if not free:
        return None
    uses, kept = dag.uses(program.roots), []
    if uses[program.objective] > (2 if program.objective in free else 1):
        return None  # A constraint shares the objective's vertex.
    for row, body in enumerate(program.bodies):
        rest = dag.linear(body)
        for variable in sorted(free.intersection(rest)) if uses[body] == 1 else ():
            side = program.least[row] if cost[variable] / rest[variable] > 0 else program.most[row]
            if uses[variable] == 2 and math.isfinite(side) and program.least[row] <= program.most[row]:
                lead, weight = rest.pop(variable), cost.pop(variable)
                rest[ONE] = rest.get(ONE, 0.0) - float(side)
                value = {number: -share / lead for number, share in rest.items()}
                program.folded.append((variable, dag.sum(value)))
                add_into(cost, value, weight)
                program.lower[variable] = program.upper[variable] = 0.0
                free -= {variable, *rest}
                break
        else:
            kept.append(row)
    if len(kept) == len(program.bodies):
        return None
    bodies = [program.bodies[row] for row in kept]
    return replace(program, objective=dag.sum(cost), bodies=bodies, least=program.least[kept], most=program.most[kept])
