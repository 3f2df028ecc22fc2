"""The SCIP settings that `strengthen` changes, and on which models. docs/scip.md gives what each is worth."""

from typing import Any, NamedTuple

from cutclient.scip import native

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
_WITH_ABS = {"misc/usesymmetry": 0}  # SCIP 10.0 can cut off the optimum of a symmetric model with absolute values


class Shape(NamedTuple):
    has_products: bool
    has_abs: bool
    is_dense: bool  # its products form many more cycles than it has constraints


def shape_of(model: Any) -> Shape:
    roots = [native.expression_of(each.ptr()) for each in model.getConss(transformed=False) if each.isNonlinear()]
    variable: dict[int, int] = {}
    products, has_products, has_abs = set(), False, False
    for node in native.walk(roots):
        has_abs |= node.kind == "abs"
        if node.kind == "var":
            variable[node.pointer] = native.variable_of(node.pointer)
        elif node.kind in ("sum", "prod", "pow") and len(node.children) == 1 and node.children[0] in variable:
            variable[node.pointer] = variable[node.children[0]]
        elif node.kind == "pow" or (node.kind == "prod" and len(node.children) > 1):
            has_products = True
            if len(factors := frozenset(variable[child] for child in node.children if child in variable)) > 1:
                products.add(factors)
    factors = frozenset().union(*products)
    cycles = len(products) - len(factors)
    return Shape(has_products, has_abs, cycles > max(len(factors), 2 * model.getNConss(transformed=False)))


def tune(model: Any, shape: Shape) -> dict[str, Any]:
    """Change the settings that pay on a model of this shape, unless the user has. Returns those changed."""
    wanted = _ALWAYS | (_DENSE if shape.is_dense else {}) | (_WITH_ABS if shape.has_abs else {})
    scip = native.handle(model)
    changed = {name: value for name, value in wanted.items() if native.is_untouched(scip, name)}
    model.setParams(changed)
    return changed
