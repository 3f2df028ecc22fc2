"""The SCIP settings that `strengthen` changes, and on which models. docs/solvers.md gives the reason for each."""

from typing import Any, NamedTuple

from cutclient.libscip import calls

_ALWAYS = {
    "heuristics/multistart/freq": -1,
    "heuristics/mpec/freq": -1,
    "heuristics/randrounding/freq": -1,
    "separating/aggregation/freq": 0,
    "separating/aggregation/maxroundsroot": 5,
}
_DENSE = {
    "constraints/nonlinear/reformbinprods": False,
    "propagating/obbt/freq": -1,
    "separating/rlt/freq": -1,
    "separating/minor/freq": -1,
    "separating/aggregation/freq": -1,
}
# SCIP 10.0 can cut off an optimum by symmetry with absolute values, and by taking −x²·y for concave in x.
_WITH_ABS = {"misc/usesymmetry": 0}
_NESTED = {"constraints/nonlinear/checkvarlocks": "d"}


class Shape(NamedTuple):
    has_products: bool
    has_abs: bool
    is_nested: bool  # it is more than a sum of squares, products of distinct variables, and functions of sums
    is_dense: bool  # it is not nested, and its products form many more cycles than it has constraints


def shape_of(model: Any) -> Shape:
    constraints = model.getConss(transformed=False)
    variable: dict[int, int] = {}  # by expression: the variable that it is a multiple or a shift of
    curved: set[int] = set()
    constants, products = set(), set()
    has_products = has_abs = is_nested = False
    for part in calls.walk(calls.expression_of(each.ptr()) for each in constraints if each.isNonlinear()):
        children = [child for child in part.children if child not in constants]
        factors = frozenset(variable[child] for child in children if child in variable)
        if part.kind == "var":
            variable[part.pointer] = calls.variable_of(part.pointer)
        elif not children:
            constants.add(part.pointer)
        elif part.kind == "sum" or (part.kind == "prod" and len(children) == 1):
            if not curved.isdisjoint(children):
                curved.add(part.pointer)
            elif len(children) == 1 and factors:
                variable[part.pointer] = variable[children[0]]
        else:
            curved.add(part.pointer)
            has_abs |= part.kind == "abs"
            has_products |= len(children) > 1 or (part.kind == "pow" and not factors)
            is_nested |= not curved.isdisjoint(children) or len(children) > max(len(factors), 2)
            if len(factors) > 1:
                products.add(factors)
    vertices = len(frozenset().union(*products))
    is_dense = not is_nested and len(products) - vertices > max(vertices, 2 * len(constraints))
    return Shape(has_products or is_nested, has_abs, is_nested, is_dense)


def tune(model: Any, shape: Shape) -> dict[str, Any]:
    """Change the settings that pay on a model of this shape, unless the user has. Returns those changed."""
    wanted: dict[str, Any] = _ALWAYS.copy()
    for applies, settings in ((shape.is_dense, _DENSE), (shape.has_abs, _WITH_ABS), (shape.is_nested, _NESTED)):
        wanted |= settings if applies else {}
    scip = calls.handle(model)
    changed = {name: value for name, value in wanted.items() if calls.is_untouched(scip, name)}
    model.setParams(changed)
    return changed
