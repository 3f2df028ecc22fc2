"""The root node: cuts to convergence, first solutions, and bounds tightened for the whole tree."""

import math

import numpy as np

from cutclient.bnb import obbt
from cutclient.bnb.bounding import Bounder
from cutclient.bnb.node import Node
from cutclient.link import Link
from cutclient.primal.search import PrimalSearch
from cutclient.tune import T

_PASSES = 8  # of tightening, while it shrinks the box
_WORTH_A_PASS = 0.03  # the mean share by which the factors' ranges shrank


def solve_root(root: Node, link: Link, bounder: Bounder, primal: PrimalSearch, rounds: int) -> None:
    incumbent = primal.incumbent

    def settled() -> bool:
        return root.bound >= incumbent.cutoff

    def look_for_solutions(times: int) -> None:
        for _ in range(times):
            if not settled():
                primal.improve(np.zeros(len(root.lower)) if root.point is None else root.point, root.lower, root.upper)

    bounder.start(root)
    bounder.rounds(root, min(rounds, 2), 2, 0.0)
    look_for_solutions(1)
    bounder.rounds(root, rounds, T("root_patience", 3), T("root_gain", 0.01))
    look_for_solutions(2)
    budget = T("obbt_lps", 2e5) / (50 + len(root.lower))
    for _ in range(_PASSES):
        if settled():
            return
        # Without constraints the LP has a point in every corner, so only an infinite bound could gain much.
        unbounded = np.isinf(root.upper - root.lower)[link.lifted.factors].any()
        solves, (shrunk, rows) = bounder.lp.solves, (0.0, None)
        if unbounded or link.lifted.program.bodies or len(root.lower) < T("obbt_box", 100):
            shrunk, rows = obbt.tighten(root, bounder.lp, link, incumbent.value, int(budget) + 4 * int(unbounded) * len(root.lower))
        budget -= bounder.lp.solves - solves
        if settled():
            return
        link.narrow(root.lower, root.upper, incumbent.value, rows)
        if shrunk == 0.0 and rows is None and root.bound > -math.inf:
            return
        bounder.start(root) if shrunk > _WORTH_A_PASS else None
        bounder.rounds(root, rounds, 2, T("root_gain", 0.01))
        look_for_solutions(1)
        if shrunk < _WORTH_A_PASS:
            return
