"""Build a graph from an expression in prefix order, without recursion and in linear time however its sums nest."""

from collections.abc import Callable, Sequence
from typing import Any

from cutserver.errors import ModelError
from cutserver.model.dag import ONE, Dag, Linear, add_into

DEEPEST = 10_000  # products and functions inside each other; sums do not count

# ("value", Linear), ("sum", (weights, constant)), or a kind of vertex with (its number of operands, its exponent).
Token = tuple[str, Any]
Macro = Callable[[Dag, Sequence[Linear]], Linear]  # may stand in for a kind


def assemble(dag: Dag, next_token: Callable[[], Token], macros: dict[str, Macro]) -> Linear:
    """Each entry of the stack waits either for an operand, to add it to a sum, or for its own operands to be done."""
    result: Linear = {}
    stack: list[tuple[Linear, float, Any]] = [(result, 1.0, None)]
    depth = 0
    while stack:
        target, weight, pending = stack.pop()
        if pending:
            kind, operands, exponent = pending
            depth -= 1
            add_into(
                target, macros[kind](dag, operands) if kind in macros else dag.apply(kind, operands, exponent), weight
            )
            continue
        kind, detail = next_token()
        if kind == "value":
            add_into(target, detail, weight)
        elif kind == "sum":
            weights, constant = detail
            if constant:
                target[ONE] = target.get(ONE, 0.0) + weight * constant
            stack += [(target, weight * own, None) for own in reversed(weights)]
        else:
            depth += 1
            if depth > DEEPEST:
                raise ModelError(f"an expression has products and functions nested more than {DEEPEST:,} deep")
            count, exponent = detail
            operands = [{} for _ in range(count)]
            stack.append((target, weight, (kind, operands, exponent)))
            stack += [(operand, 1.0, None) for operand in reversed(operands)]
    return result
