"""The root node: cuts to convergence, first solutions, and bounds tightened for the whole tree."""

import math

import numpy as np

from cutclient.model.leading_terms import bound_by_leading_terms
from cutclient.model.mirror import mirrored_variable
from cutclient.primal.search import PrimalSearch
from cutclient.semidefinite import goes_first, is_nearly_closed, is_worth_trying, leads
from cutclient.solvers.bnb import obbt
from cutclient.solvers.bnb.bounding import Bounder
from cutclient.solvers.bnb.node import TreeNode
from cutclient.solvers.bnb.semidefinite_bounding import SemidefiniteBounder
from cutclient.solvers.link import Link
from cutclient.solvers.turns import finish

# Rounds stop after this many in a row that each close less than this share of the gap.
_PATIENCE, _WORTH_A_ROUND = 3, 0.01
_PASSES, _WORTH_A_PASS = 8, 0.03  # of tightening, while the factors' ranges shrink by this share on average
_TIGHTENING_WORK = 200_000  # LPs times columns
_ROUNDS_TO_COMPARE = 20
_SMALL = 100  # columns


def solve_root(
    root: TreeNode, link: Link, bounder: Bounder, primal: PrimalSearch, rounds: int
) -> SemidefiniteBounder | None:
    """Returns the semidefinite bounder, if the tree should use that in place of the LP."""
    lifted, incumbent = link.lifted, primal.incumbent
    if not is_worth_trying(lifted, link.service, link.run.settings.families):
        _by_lps(root, link, bounder, primal, rounds)
        return None
    if link.run.settings.debug_solution is None and (variable := mirrored_variable(lifted)) is not None:
        root.upper[variable] = 0.0
    semidefinite, lp_bound = SemidefiniteBounder(link, primal), None
    if not goes_first(lifted):
        _by_lps(root, link, bounder, primal, min(rounds, _ROUNDS_TO_COMPARE))
        lp_bound = root.bound
    if root.bound >= incumbent.cutoff:
        return None
    bound = finish(semidefinite.bound(root))
    if root.bound >= incumbent.cutoff or (lp_bound is None and is_nearly_closed(bound, incumbent.value)):
        return semidefinite
    if lp_bound is None:
        trial = TreeNode(root.lower.copy(), root.upper.copy())
        bounder.start(trial)
        finish(bounder.rounds(trial, _ROUNDS_TO_COMPARE // 4, 1, 0.1))
        lp_bound = trial.bound
    if leads(bound, lp_bound, incumbent.value):
        return semidefinite
    _by_lps(root, link, bounder, primal, rounds)
    return None


def _by_lps(root: TreeNode, link: Link, bounder: Bounder, primal: PrimalSearch, rounds: int) -> None:
    def is_open() -> bool:
        return root.bound < primal.incumbent.cutoff

    def cut_and_search(most: int, searches: int) -> None:
        finish(bounder.rounds(root, most, _PATIENCE, _WORTH_A_ROUND))
        for _ in range(searches):
            if is_open():
                primal.improve(np.zeros(len(root.lower)) if root.point is None else root.point, root.lower, root.upper)

    bounder.start(root)
    cut_and_search(2, 1)
    if is_open() and link.has_unbounded_factor(root.lower, root.upper):
        before = root.lower.copy(), root.upper.copy()
        if bound_by_leading_terms(link.lifted.program, root.lower, root.upper, link.run):
            link.watch.bounds("a polynomial's leading term", before, (root.lower, root.upper), None, math.inf)
            bounder.start(root)
    cut_and_search(rounds, 2)
    columns, lp = len(root.lower), bounder.lp
    last_solve = lp.solves + _TIGHTENING_WORK // (50 + columns)
    for _ in range(_PASSES):
        unbounded, shrunk, rows = link.has_unbounded_factor(root.lower, root.upper), 0.0, None
        # Without constraints the LP has a point in every corner, so a large one would spend much and gain little.
        if is_open() and (unbounded or link.lifted.program.bodies or columns < _SMALL):
            shrunk, rows = obbt.tighten(
                root, lp, link, primal.incumbent.value, last_solve - lp.solves + 4 * columns * unbounded
            )
        if not is_open():
            return
        link.narrow(root.lower, root.upper, primal.incumbent.value, rows)
        if shrunk == 0.0 and rows is None and root.bound > -math.inf:
            return
        if shrunk > _WORTH_A_PASS:
            bounder.start(root)
        cut_and_search(rounds, 1)
        if shrunk <= _WORTH_A_PASS:
            return
