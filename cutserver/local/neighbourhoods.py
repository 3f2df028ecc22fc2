"""Large neighbourhood search round the best solution: a MIP on the linearisation there, and then a local solve.

The free integers lie near each other in the rows. Some searches also free those in which a relaxation's point differs
(RINS: Danna, Rothberg and Le Pape 2005). Either a cover is fixed, which makes the MIP exact, or a row limits the
number of changes, within which the linearisation may be trusted (local branching: Fischetti and Lodi 2003).
"""

from collections.abc import Iterator

import numpy as np

from cutserver.local.heuristic import Start, Tools
from cutserver.local.linearisation import MipLimits
from cutserver.local.slp import reach_of
from cutserver.lp.rows import one_row
from cutserver.problem import Rows
from cutserver.runtime.arrays import Flags, Floats, owners

_LIMITS = MipLimits(gap=1e-3, solutions=100, nodes=20)
_PENALTY = 1e3  # on a nonlinear row's violation, beside the objective's largest slope
_CHANGES = (2, 4, 8, 16, np.inf)
_WITH_RINS, _DIFFERENT = 1 / 3, 0.1
_QUICK, _GROWTH, _SHRINKAGE = 0.1, 1.3, 0.6  # after a MIP within this share of its allowance, the next one is larger
_AT_FIRST = 0.25  # the share of the integers that are free
_FEWEST_FREE, _SEEDS, _SPREADINGS = 8, 2, 8


def search(tools: Tools, start: Start) -> Iterator[Floats | None]:
    program, nlp, random, best = tools.program, tools.nlp, tools.random, start.best
    if best is None:
        return
    lower, upper = np.minimum(start.box()[0], best), np.maximum(start.box()[1], best)
    if not (integer := program.integer & (lower < upper)).any():
        return
    freed = tools.memory.get(__name__, _AT_FIRST)
    if random.random() < _WITH_RINS:
        free = integer & (np.abs(best - start.point) > _DIFFERENT) | _cluster(tools, integer, freed / 3)
    else:
        free = _cluster(tools, integer, freed)
    cover = nlp.covers.pair[random.integers(2)]
    is_exact = random.random() < 0.5 and bool((free & ~cover).any())
    reach = reach_of(best, lower, upper, nlp.covers.nonlinear & ~integer)
    reach[(integer & ~free) | (cover & is_exact)] = 0.0
    box = np.maximum(lower, best - reach), np.minimum(upper, best + reach)
    at, began = nlp.linear.expand(best), tools.clock.work
    if is_exact:
        found = nlp.linear.solve_mip(at, *box, _LIMITS)
    else:
        size, changes = nlp.linear.steepness(at), _changes(best, free, lower, upper, random.choice(_CHANGES))
        found = nlp.linear.solve_mip(at, *box, _LIMITS, _PENALTY * size[0] / size[1 + nlp.linear.soft], extra=changes)
    is_quick = tools.clock.work - began < _QUICK * nlp.allowance
    tools.memory[__name__] = min(freed * (_GROWTH if is_quick else _SHRINKAGE), 1.0)
    if found is not None and (not nlp.has_tried(found) or program.value_if_feasible(found) < start.best_value):
        yield from nlp.solve(found, lower, upper, start.best_value)


def _changes(best: Floats, free: Flags, lower: Floats, upper: Floats, most: float) -> Rows | None:
    """Of the free integers that stand at a bound, at least one moves, and together no further than `most`."""
    ends = np.flatnonzero(free & ((best == lower) | (best == upper)))
    sign = np.where(best[ends] == lower[ends], 1.0, -1.0)
    level = float(sign @ best[ends])
    return one_row(ends, sign, level + 1, level + most) if len(ends) else None


def _cluster(tools: Tools, among: Flags, share: float) -> Flags:
    """This share of them: those that heat reaches best, as it spreads through the rows from a few."""
    (start, column), random = tools.program.tape.pattern, tools.random
    row, heat = owners(start), np.zeros(len(among))
    per_entry = np.append(0.0, 1.0 / np.diff(start)[1:].clip(1))  # The objective joins nothing.
    degree = np.bincount(column, minlength=len(among)).clip(1)
    heat[random.choice(np.flatnonzero(among), _SEEDS)] = 1.0
    for _ in range(_SPREADINGS):
        in_rows = np.bincount(row, heat[column], len(per_entry)) * per_entry
        heat = 0.5 * heat + 0.5 * np.bincount(column, in_rows[row], len(among)) / degree
    score = np.where(among, (heat + 1e-30) * random.lognormal(0, 1, len(heat)), -1.0)
    free = np.zeros(len(among), bool)
    free[np.argsort(-score)[: max(int(share * np.count_nonzero(among)), _FEWEST_FREE)]] = True
    return free & among
