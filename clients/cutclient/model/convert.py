"""From a model as users write it to a program, and back."""

import numpy as np

from cutclient.model.build import Model
from cutclient.model.dag import Dag
from cutclient.model.expression import Constraint, Expression
from cutclient.model.program import Indicator, OrderedSet, Program, SemiContinuous
from cutserver.arrays import as_bound


def program_of(model: Model) -> Program:
    variables, constraints = model.variables, model._constraints
    dag = Dag(len(variables))
    roots = [model.objective * model._sense, *(constraint.body for constraint in constraints)]
    objective, *bodies = dag.absorb(roots, variables)
    program = Program(
        [variable.name for variable in variables],
        np.array([variable.lower for variable in variables], float),
        np.array([variable.upper for variable in variables], float),
        np.array([variable.integer for variable in variables], bool),
        dag,
        objective,
        model._sense,
        bodies,
        np.array([as_bound(constraint.lower) for constraint in constraints], float),
        np.array([as_bound(constraint.upper) for constraint in constraints], float),
    )
    for order, members in model._ordered_sets:
        program.ordered_sets.append(OrderedSet(order, tuple(dag.absorb(members, variables))))
    for switch, value, constraint in model._indicators:
        variable, body = dag.absorb([switch, constraint.body], variables)
        program.indicators.append(Indicator(variable, value, body, constraint.lower, constraint.upper))
    for each in model._semicontinuous:
        make_semicontinuous(program, each._index, each.lower, each.upper)
    return program.checked()


def make_semicontinuous(program: Program, variable: int, lower: float, upper: float) -> None:
    program.lower[variable], program.upper[variable] = min(lower, 0.0), max(upper, 0.0)
    if not lower <= 0.0 <= upper:
        program.semicontinuous.append(SemiContinuous(variable, lower, upper))


def model_of(program: Program) -> Model:
    model, spans = Model(), {each.variable: each[1:] for each in program.semicontinuous}
    for index, name in enumerate(program.names):
        lower, upper = spans.get(index, (program.lower[index], program.upper[index]))
        model._variable(name, lower, upper, bool(program.integer[index]), index in spans)
    done: list[Expression] = list(model.variables)
    for vertex in program.dag.vertices[len(done) :]:
        operands = tuple(done[operand] for operand in vertex.operands)
        done.append(Expression(vertex.kind, operands, vertex.weights, vertex.constant))
    model.objective, model._sense = done[program.objective] * program.sense, program.sense
    for body, least, most in zip(program.bodies, program.least.tolist(), program.most.tolist(), strict=True):
        model.add(Constraint(done[body], least, most))
    for order, members in program.ordered_sets:
        model.add_sos([model.variables[member] for member in members], order)
    for switch, value, body, least, most in program.indicators:
        model._indicators.append((model.variables[switch], value, Constraint(done[body], least, most)))
    return model
