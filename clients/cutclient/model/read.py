"""Read a model through SCIP, from .lp, .mps, .pip, .nl, .osil or .cip."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any

import pyscipopt

from cutclient.errors import ModelError
from cutclient.libscip import calls
from cutclient.libscip.redirect import redirected
from cutclient.model.build import Model
from cutclient.model.expression import FUNCTIONS, Constraint, Expression, Variable, weighted_sum
from cutclient.model.files import UNDECODED, clean_copy
from cutserver.arrays import as_bound

_KINDS = {"SOS1": "an SOS", "SOS2": "an SOS", "indicator": "an indicator", "bounddisjunction": "a semi-continuous"}


def read(path: str | Path) -> Model:
    """The model in a file. A nonlinear objective comes as a variable and a constraint, as SCIP reads it."""
    return from_scip(read_scip(Path(path)))


def read_scip(path: Path) -> Any:
    scip = pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory(prefix="cutclient-") as folder, tempfile.TemporaryFile() as said:
        copy = clean_copy(path, Path(folder))
        try:
            with redirected(2, said.fileno()):
                scip.readProblem(str(copy))
        except Exception as error:  # PySCIPOpt raises plain exceptions
            said.seek(0)
            causes = re.findall(r"ERROR: (?!Error <)(.*)", said.read().decode(errors="replace"))
            cause = causes[0].replace(str(copy), path.name).strip() if causes else str(error)
            raise ModelError(f"cannot read {path}: {cause[:300]}") from None
    for variable in scip.getVars():
        if UNDECODED in variable.name:
            raise ModelError(f"{path}: the name {variable.name!r} is not UTF-8; save the file as UTF-8")
    return scip


def variables_of(scip: Any) -> list[Any]:
    """SCIP's original variables in the file's order."""
    return sorted(scip.getVars(), key=lambda variable: variable.getIndex())


def from_scip(scip: Any) -> Model:
    model, theirs = Model(), variables_of(scip)
    ours = {
        variable.ptr(): model.variable(
            variable.name,
            variable.getLbOriginal(),
            variable.getUbOriginal(),
            integer=variable.vtype() in ("BINARY", "INTEGER"),
        )
        for variable in theirs
    }
    costs = [variable.getObj() for variable in theirs]
    objective = weighted_sum(model.variables, costs, scip.getObjoffset())
    if scip.getObjectiveSense() == "maximize":
        model.maximize(objective)
    else:
        model.minimize(objective)
    for constraint in scip.getConss():
        kind = constraint.getConshdlrName()
        if kind == "nonlinear":
            body = _expression(calls.expression_of(constraint.ptr()), ours)
        elif constraint.isLinearType():
            operands = [_variable(variable.ptr(), ours) for variable in scip.getConsVars(constraint) or ()]
            body = weighted_sum(operands, scip.getConsVals(constraint) if operands else ())
        else:
            what = _KINDS.get(kind, f"a {kind!r}")
            raise ModelError(f"{constraint.name!r} is {what} constraint, which cannot be solved here")
        model.add(Constraint(body, as_bound(scip.getLhs(constraint)), as_bound(scip.getRhs(constraint))))
    return model


def _variable(pointer: int, ours: dict[int, Variable]) -> Expression:
    return ours[pointer] if pointer in ours else 1 - ours[calls.negation_of(pointer)]


def _expression(root: int, ours: dict[int, Variable]) -> Expression:
    done: dict[int, Expression] = {}
    for part in calls.walk([root]):
        operands = [done[child] for child in part.children]
        if part.kind == "var":
            expression = _variable(calls.variable_of(part.pointer), ours)
        elif part.kind == "val":
            expression = weighted_sum((), (), calls.number_of(part))
        elif part.kind == "sum":
            expression = weighted_sum(operands, calls.weights_of(part), calls.number_of(part))
        elif part.kind == "prod":
            expression = (
                Expression("product", tuple(operands)) if operands else weighted_sum((), (), 1.0)
            ) * calls.number_of(part)
        elif part.kind == "pow":
            expression = operands[0] ** calls.number_of(part)
        elif part.kind == "signpower":
            expression = operands[0] * abs(operands[0]) ** (calls.number_of(part) - 1)
        elif part.kind in FUNCTIONS:
            expression = Expression(part.kind, (operands[0],))
        else:
            raise ModelError(f"the model uses the operator {part.kind!r}, which cannot be solved here")
        if not math.isfinite(expression._constant):
            raise ModelError(f"the model has the constant {expression._constant}")
        done[part.pointer] = expression
    return done[root]
