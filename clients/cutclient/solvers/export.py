"""A program as a PySCIPOpt model with SCIP's own nonlinear constraints."""

import math
from typing import Any

import pyscipopt
from pyscipopt.scip import Expr, ExprCons, buildGenExprObj

from cutclient.model.program import Program

_DEEPEST = 30  # PySCIPOpt recurses over an expression, and copies what is shared


def side(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def to_scip(program: Program) -> tuple[Any, list[Any]]:
    """The model, as a minimisation, and its variables in the program's order."""
    model, dag = pyscipopt.Model(), program.dag
    model.hideOutput()
    variables = [
        model.addVar(f"x{index}", "I" if integer else "C", side(lower), side(upper))
        for index, (lower, upper, integer) in enumerate(zip(program.lower, program.upper, program.integer, strict=True))
    ]
    uses = dag.uses([program.objective, *program.bodies])
    done: dict[int, Any] = dict(enumerate(variables))
    depth = dict.fromkeys(done, 0)
    for number in sorted(set(uses) - set(done)):
        vertex = dag.vertices[number]
        done[number] = _expression(vertex, [done[operand] for operand in vertex.operands])
        depth[number] = 1 + max((depth[operand] for operand in vertex.operands), default=0)
        if depth[number] > _DEEPEST or (uses[number] > 1 and vertex.kind == "sum" and depth[number] > 1):
            column = model.addVar(f"v{number}", lb=None)
            model.addCons(done[number] - column == 0)
            done[number], depth[number] = column, 0
    for body, least, most in zip(program.bodies, program.least, program.most, strict=True):
        model.addCons(ExprCons(done[body] + 0.0, side(least), side(most)))
    objective = done[program.objective]
    if not (isinstance(objective, Expr) and objective.degree() <= 1):
        carrier = model.addVar("objective", lb=None)
        model.addCons(objective - carrier <= 0)
        objective = carrier
    model.setObjective(objective)
    return model, variables


def _expression(vertex: Any, operands: list[Any]) -> Any:
    if vertex.kind == "sum":
        parts = [weight * operand for weight, operand in zip(vertex.weights, operands, strict=True)]
        plain = pyscipopt.quicksum(part for part in parts if isinstance(part, Expr)) + vertex.constant
        return sum((part for part in parts if not isinstance(part, Expr)), plain)
    # A polynomial of several terms would be multiplied out; as a general expression it stays as written.
    operands = [buildGenExprObj(each) if isinstance(each, Expr) and len(each.terms) > 1 else each for each in operands]
    if vertex.kind == "product":
        return operands[0] * operands[1]
    if vertex.kind == "power":
        return operands[0] ** vertex.constant
    return abs(operands[0]) if vertex.kind == "abs" else getattr(pyscipopt, vertex.kind)(operands[0])
