"""Switching off one rule, heuristic, bounder or family of cuts, and noting which of them took part in a solve."""

from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

from cutclient.bnb import oracle
from cutclient.scip import separator
from cutserver import Family
from cutserver.portfolio import policy
from cutserver.portfolio.state import SharedState

_ALWAYS = {"usual", "mccormick", "power", "expression", "convex"}  # Without these there is no solver.
PARTS = [
    name
    for name in dict.fromkeys(
        [each.name for each in (*policy.RULES, *policy.WORKERS)] + [each.label for each in Family]
    )
    if name not in _ALWAYS
]


@contextmanager
def without(names: list[str]) -> Iterator[set[str]]:
    """Yields the rules that have applied, and the workers that have given a solution or a bound."""
    if unknown := set(names) - set(PARTS):
        raise ValueError(f"{unknown.pop()!r} cannot be switched off: choose from {', '.join(PARTS)}")
    took_part: set[str] = set()

    def noted(rule: policy.Rule) -> policy.Rule:
        return policy.Rule(rule.name, lambda m: rule.when(m) and not took_part.add(rule.name), **rule.fields)

    def watching(state: SharedState) -> None:
        took_part.update(state.proofs, (each.source for each in state.solutions[-1:]))

    with (
        patch.object(policy, "RULES", [noted(each) for each in policy.RULES if each.name not in names]),
        patch.object(policy, "WORKERS", [each for each in policy.WORKERS if each.name not in names]),
        patch.object(SharedState, "on_change", staticmethod(watching)),
        patch.object(oracle, "FAMILIES", {each for each in oracle.FAMILIES if each.label not in names}),
        patch.object(separator, "LACKING", [each for each in separator.LACKING if each not in names]),
    ):
        yield took_part
