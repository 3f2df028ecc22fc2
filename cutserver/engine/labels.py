"""Families under names that the client can read: released clients raise on a number that they do not know."""

import numpy as np

from cutserver.options import Family, Options
from cutserver.problem import Node, Problem
from cutserver.result import FamilyStatistics, Result

LATER_FAMILIES = frozenset(family for family in Family if family > Family.CONVEX)
_OF_RELEASE_2 = frozenset({Family.SEMIDEFINITE, Family.ENVELOPE})


def relabel(result: Result, used: frozenset[Family], problem: Problem, node: Node, options: Options) -> None:
    """Give the `used` later families that the request does not show it knows as EXPRESSION."""
    unknown = used.difference(options.known_families, options.families)
    uses_later_fields = len(problem.objective) or node.cutoff is not None or node.warm_start
    if uses_later_fields or not _OF_RELEASE_2.isdisjoint(options.families):
        unknown -= _OF_RELEASE_2
    for family in unknown:
        np.putmask(result.cuts.family, result.cuts.family == family, int(Family.EXPRESSION))
    if any(entry.family in unknown for entry in result.statistics):
        shared = [entry for entry in result.statistics if entry.family in unknown | {Family.EXPRESSION}]
        _, found, lost, seconds = zip(*shared, strict=True)
        others = [entry for entry in result.statistics if entry not in shared]
        result.statistics = (*others, FamilyStatistics(Family.EXPRESSION, sum(found), sum(lost), sum(seconds)))
