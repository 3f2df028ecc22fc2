"""What kind of model SCIP has been given, as far as `strengthen` must know."""

import itertools
from functools import cache
from typing import Any, NamedTuple

import pyscipopt

from cutclient.libscip import constraints, control, expressions
from cutclient.scip.callbacks import NAME
from cutserver.model.program import LARGE
from cutserver.problem import are_many_products

# Constraints of these kinds never add or remove a nonlinear constraint during the search. Others, such as a
# disjunction, can do so, and SCIP then frees columns that our cuts still hold.
_SAFE_KINDS = frozenset(
    {"nonlinear", "linear", "setppc", "logicor", "knapsack", "varbound", "and", "or", "xor", "SOS1", "SOS2"}
    | {"indicator", "bounddisjunction", "cardinality", "pseudoboolean", "linking"}
)
_BIG_M = 1e3  # times SCIP's tolerance on integers, this lets a flow through that can matter
_SMALL_COST = 1e-2
_FEW_PRODUCTS, _LONG_SUM, _LONGEST_FACTOR = 10, 100, 400


class Shape(NamedTuple):
    obstacle: str | None = None  # why we cannot show that it is safe to join in
    is_nonlinear: bool = False
    has_products: bool = False
    has_powers: bool = False  # or products
    has_abs: bool = False
    has_steep_curves: bool = False  # a root, a logarithm or a quotient
    is_nested: bool = False  # it is more than a sum of squares, products of distinct variables, and functions of sums
    is_dense: bool = False  # it is not nested, and its products form many more cycles than it has constraints
    divisors: tuple[int, ...] = ()  # the operands of logarithms and negative powers
    has_many_products: bool = False  # for its variables, whatever its constraints
    may_be_quadratic: bool = False  # it has products of two variables, and no other function than a power
    has_integers: bool = False
    is_large: bool = False
    is_left_alone: bool = False  # it keeps SCIP's settings and gets no cuts; the attachment fills this in
    has_small_costs: bool = False  # the attachment fills this in
    has_big_m: bool = False  # it has integers, and a sum with a coefficient that is large or far above another
    is_one_long_sum: bool = (
        False  # its only constraint, which may carry the objective, is a polynomial of many products
    )


def _is_big_m(weights: list[float]) -> bool:
    sizes = [abs(weight) for weight in weights if weight]
    return len(sizes) > 1 and max(sizes) >= _BIG_M * min(*sizes, 1.0)


def has_small_costs(model: Any) -> bool:
    return 0 < max((abs(variable.getObj()) for variable in model.getVars()), default=0.0) < _SMALL_COST


def has_foreign_plugins(model: Any, scip: int) -> bool:
    """Whether a constraint handler or a branching rule that is neither SCIP's nor ours takes part."""
    for name in model.getParams().keys() - _stock_parameters():
        kind, plugin = f"{name}/".split("/")[:2]
        is_ours = plugin.startswith(NAME)
        if not is_ours and (kind == "branching" or (kind == "constraints" and control.is_in_force(scip, plugin))):
            return True
    return False


@cache
def _stock_parameters() -> frozenset[str]:
    return frozenset(pyscipopt.Model().getParams())


def shape_of(scip: int) -> Shape:
    listed = constraints.originals(scip)
    kinds = [constraints.kind_of(constraint) for constraint in listed]
    if unsafe := sorted(set(kinds) - _SAFE_KINDS):
        return Shape(
            f"the model has a constraint of the kind {unsafe[0]!r}, beside which cuts are not known to be safe"
        )
    if mode := control.special_mode(scip):
        return Shape(f"the model uses {mode}, beside which cuts are not known to be safe")
    roots = [expressions.root_of(each) for each, kind in zip(listed, kinds, strict=True) if kind == "nonlinear"]
    variable: dict[int, int] = {}  # by expression: the variable that it is a multiple or a shift of
    summed: dict[int, list[int]] = {}  # by expression: the variables of a sum of several such
    curved: set[int] = set()
    constants, products, divisors = set(), set(), []
    has_functions = has_products = has_powers = has_abs = has_steep_curves = is_nested = False
    has_integers = control.has_integers(scip)
    has_big_m = has_integers and any(
        _is_big_m(constraints.weights_in(scip, each, constraints.size_of(scip, each)))
        for each, kind in zip(listed, kinds, strict=True)
        if kind in ("linear", "varbound")
    )
    for part in expressions.walk(roots):
        if has_integers and not has_big_m and part.kind == "sum":
            has_big_m = _is_big_m(expressions.weights_of(part))
        children = [child for child in part.children if child not in constants]
        factors = frozenset(variable[child] for child in children if child in variable)
        if part.kind == "var":
            variable[part.pointer] = expressions.variable_of(part.pointer)
        elif not children:
            constants.add(part.pointer)
        elif part.kind == "sum" or (part.kind == "prod" and len(children) == 1):
            if not curved.isdisjoint(children):
                curved.add(part.pointer)
            elif len(children) == 1 and factors:
                variable[part.pointer] = variable[children[0]]
            elif len(factors) <= _LONGEST_FACTOR:
                summed[part.pointer] = summed.get(children[0], []) if len(children) == 1 else list(factors)
        else:
            curved.add(part.pointer)
            exponent = expressions.number_of(part) if part.kind == "pow" else 1.0
            has_functions |= part.kind not in ("pow", "prod")
            has_powers |= part.kind in ("pow", "prod")
            has_abs |= part.kind == "abs"
            has_steep_curves |= exponent < 1 or part.kind in ("log", "entropy")
            has_products |= len(children) > 1 or (part.kind == "pow" and not factors)
            is_nested |= not curved.isdisjoint(children) or len(children) > max(len(factors), 2)
            if exponent < 0 or part.kind == "log":
                divisors += children
            if len(factors) > 1:
                products.add(factors)
            elif part.kind == "prod" and len(children) == 2:  # SCIP multiplies these out.
                sides = ([variable[child]] if child in variable else summed.get(child, []) for child in children)
                products.update(frozenset(pair) for pair in itertools.product(*sides) if pair[0] != pair[1])
    vertices = len(frozenset().union(*products))
    is_dense = not is_nested and len(products) - vertices > max(vertices, 2 * len(listed))
    return Shape(
        is_nonlinear=bool(roots),
        has_products=has_products or is_nested,
        has_powers=has_powers,
        has_abs=has_abs,
        has_steep_curves=has_steep_curves,
        is_nested=is_nested,
        is_dense=is_dense,
        divisors=tuple(divisors),
        has_many_products=not is_nested and are_many_products(len(products), vertices),
        may_be_quadratic=len(products) > _FEW_PRODUCTS and not (has_functions or has_steep_curves),
        has_integers=has_integers,
        is_large=control.variables(scip) > LARGE,
        has_big_m=has_big_m,
        is_one_long_sum=len(listed) == 1 and len(products) > _LONG_SUM and not (has_functions or has_steep_curves),
    )
