"""The multipliers as cuts in the problem's own columns, for a solver that takes nothing else.

The triangles whose three products have columns are cuts as they stand. All the other multipliers, and the cone, add up
to one more: the objective less those triangles and McCormick's facets, which holds only columns that the objective or
they hold (compare Günlük, Jünger, Linderoth, Lodi and Luedtke 2026). An LP with all of these has the whole bound.
"""

import numpy as np
from scipy.sparse import csr_array

from cutserver.arrays import Floats, Ints, owners
from cutserver.bounds.semidefinite.bound import bound_node
from cutserver.bounds.semidefinite.certificate import Certifier, Multipliers, places_of
from cutserver.bounds.semidefinite.lifting import Lifting, entries_in
from cutserver.bounds.semidefinite.steps import SIGNS
from cutserver.context.box import Box
from cutserver.context.call import Call, Separate
from cutserver.context.pool import Pool, begin, commit, put
from cutserver.context.structure import Structure
from cutserver.families.odd_cycle import commit_triangles
from cutserver.options import Family
from cutserver.problem import suits_semidefinite
from cutserver.runtime.jit import kernel

_FAMILY = int(Family.SEMIDEFINITE)
_NARROWEST = 1e-9  # half a range; the triangles need a width that is not 0 for them


@kernel
def _commit_row(column: Ints, coefficient: Floats, side: float, box: Box, pool: Pool, local: bool) -> None:
    begin(pool, side)
    for at in range(len(column)):
        put(pool, column[at], coefficient[at], 0.0)
    commit(pool, box, _FAMILY, local)


def add_cuts(call: Call, lifting: Lifting, certifier: Certifier, multipliers: Multipliers) -> None:
    network, order, box = call.structure.network, lifting.order, call.box
    row_of = np.zeros(call.structure.columns, np.int64)
    row_of[lifting.factors] = np.where(lifting.half[lifting.factors] > _NARROWEST, np.arange(1, order), 0)
    tail, head = row_of[owners(network.start)], row_of[network.neighbour]
    arcs = np.flatnonzero((tail > head) & (head > 0))
    arc_at = np.full(order * order, -1)  # by place in y
    arc_at[order * tail[arcs] + head[arcs]] = arcs

    places, signs = places_of(multipliers.triangles, order), SIGNS[multipliers.triangles[:, 3]]
    is_facet = multipliers.triangles[:, 2] == 0
    has_columns = np.where(is_facet, arc_at[places[:, 0]] >= 0, (arc_at[places] >= 0).all(axis=1))
    has_columns &= multipliers.on_triangles > 0
    listed = has_columns & ~is_facet
    commit_triangles(network, 2 * arc_at[places[listed]] + (signs[listed] > 0), call, Family.SEMIDEFINITE)

    # Take them off the objective, in y and then in columns. Any coefficients will do, since the side is certified.
    shares = signs[has_columns] * multipliers.on_triangles[has_columns, None]
    taken = np.bincount(places[has_columns].ravel(), shares.ravel(), order * order).astype(float)
    coefficient = call.structure.problem.objective - _in_columns(taken, arcs, tail, head, call, lifting)
    if not np.isfinite(coefficient).all():
        return
    function = lifting.columns.combined(csr_array(coefficient[None]))
    others = multipliers._replace(on_triangles=np.where(has_columns, 0.0, multipliers.on_triangles))
    bound = certifier.bound(function.matrix.toarray()[0], float(function.slack[0]), others)
    column = np.flatnonzero(coefficient)
    if bound > -np.inf and len(column) and lifting.beyond == np.inf and not lifting.unknown[column].any():
        column = column[np.argsort(-np.abs(coefficient[column]), kind="stable")]
        is_root = (box.lower <= box.global_lower).all() and (box.upper >= box.global_upper).all()
        _commit_row(
            column, -coefficient[column], -bound, box, call.pool, not (is_root and call.rows is call.problem_rows)
        )


def _in_columns(taken: Floats, arcs: Ints, tail: Ints, head: Ints, call: Call, lifting: Lifting) -> Floats:
    """The coefficients, but for a constant, of a function of y whose products all have arcs."""
    network, order, size = call.structure.network, lifting.order, call.structure.columns
    x, y = lifting.factors[tail[arcs] - 1], lifting.factors[head[arcs] - 1]
    on_product = taken[order * tail[arcs] + head[arcs]] / (lifting.half[x] * lifting.half[y])
    coefficient = np.bincount(network.z[arcs], on_product / network.scale[arcs], size).astype(float)
    coefficient -= np.bincount(x, on_product * lifting.centre[y], size) + np.bincount(
        y, on_product * lifting.centre[x], size
    )
    coefficient[lifting.factors] += taken[order::order] / lifting.half[lifting.factors]
    return coefficient


def prepare(structure: Structure) -> Separate | None:
    problem = structure.problem
    if not problem.objective.any():
        return None
    entries, suits = entries_in(structure), suits_semidefinite(problem)

    def separate(call: Call) -> None:
        if (suits or call.options.families) and call.effort != 0:
            bound_node(entries, call, add_cuts)

    return separate if len(entries.z) else None
