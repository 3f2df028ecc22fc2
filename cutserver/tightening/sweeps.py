"""One round of interval propagation through each kind of constraint, rounded outward."""

from cutserver.context.lines import least_activity, least_share, widened
from cutserver.context.planar import region_of
from cutserver.context.structure import Powers
from cutserver.expressions.graph import COLUMN, CONSTANT, Graph
from cutserver.expressions.ranges import intersect, narrow_operands, natural_range
from cutserver.geometry.product.region import find_vertices, support
from cutserver.numerics.curves import POWER, Curve, image, preimage
from cutserver.numerics.intervals import Interval, factor, product, scaled, unscaled
from cutserver.numerics.rounding import INF, add_down, add_up
from cutserver.problem import Monomials, Products, Quadratics, Rows
from cutserver.runtime.arrays import Floats, Ints
from cutserver.runtime.jit import inline, kernel
from cutserver.tightening.domain import Domain, cross, narrow, stale


@inline
def _any_stale(domain: Domain, columns: Ints, first: int, stop: int) -> bool:
    found = False
    for entry in range(first, stop):
        found |= stale(domain, columns[entry])
    return found


@inline
def _cross_at(domain: Domain, columns: Ints, first: int, stop: int) -> None:
    domain.progress.crossed = 1
    if first < stop:
        cross(domain, columns[first])


@inline
def _bounds(domain: Domain, column: int) -> Interval:
    return domain.lower[column], domain.upper[column]


@kernel
def sweep_rows(domain: Domain, rows: Rows, global_rows: int) -> None:
    for row in range(len(rows.lower)):
        first, stop = rows.start[row], rows.start[row + 1]
        unseen = domain.progress.sweep == 1 and (row >= global_rows or first == stop)
        if not (unseen or _any_stale(domain, rows.column, first, stop)):
            continue
        for sign in (1.0, -1.0):
            side = widened(rows.upper[row] if sign > 0.0 else -rows.lower[row], domain.progress.tolerance)
            if side == INF:
                continue
            activity, infinite = least_activity(rows, row, sign, domain.lower, domain.upper)
            if side == -INF or (infinite == 0 and activity > side):
                _cross_at(domain, rows.column, first, stop)
            elif infinite <= 1:
                slack = add_up(side, -activity)
                for entry in range(first, stop):
                    # A column's share changes only through the other bound, which this side does not move.
                    column, a = rows.column[entry], sign * rows.coefficient[entry]
                    lower, upper = _bounds(domain, column)
                    if a == 0.0 or (infinite == 0 and abs(a) * (upper - lower) <= slack):
                        continue
                    share = least_share(a, lower, upper)
                    if infinite == 0 or share == -INF:
                        narrow(domain, column, unscaled(a, -INF, slack if infinite else add_up(slack, share)))


@kernel
def sweep_products(domain: Domain, products: Products) -> None:
    for term in range(len(products.z)):
        z, x, y, scale = products.z[term], products.x[term], products.y[term], products.coefficient[term]
        if not (stale(domain, x) or stale(domain, y) or stale(domain, z)):
            continue
        least, most = product(*_bounds(domain, x), *_bounds(domain, y))
        low, high = unscaled(scale, *_bounds(domain, z))
        if (low > least or high < most) and not domain.progress.forward:
            narrow(domain, x, factor(*_bounds(domain, x), *_bounds(domain, y), low, high))
            narrow(domain, y, factor(*_bounds(domain, y), *_bounds(domain, x), low, high))
            least, most = product(*_bounds(domain, x), *_bounds(domain, y))
        narrow(domain, z, scaled(scale, least, most))


@kernel
def sweep_powers(domain: Domain, powers: Powers) -> None:
    for term in range(len(powers.z)):
        z, x, scale = powers.z[term], powers.x[term], powers.coefficient[term]
        if stale(domain, x) or stale(domain, z):
            curve = Curve(POWER, powers.exponent[term])
            if scale != 0.0 and not domain.progress.forward:
                narrow(domain, x, preimage(curve, *_bounds(domain, x), *unscaled(scale, *_bounds(domain, z))))
            narrow(domain, z, scaled(scale, *image(curve, *_bounds(domain, x))))


@kernel
def sweep_monomials(domain: Domain, table: Monomials, scratch: Floats) -> None:
    """`scratch` holds, for each factor of a term, its interval and that of the product of those before it."""
    for term in range(len(table.z)):
        z, first, stop = table.z[term], table.start[term], table.start[term + 1]
        if not (stale(domain, z) or _any_stale(domain, table.column, first, stop)):
            continue
        least, most = 1.0, 1.0
        for at in range(stop - first):
            lower, upper = _bounds(domain, table.column[first + at])
            if table.power[first + at] > 1:
                lower, upper = image(Curve(POWER, float(table.power[first + at])), lower, upper)
            scratch[at, 0], scratch[at, 1], scratch[at, 2], scratch[at, 3] = lower, upper, least, most
            least, most = product(least, most, lower, upper)
        narrow(domain, z, scaled(table.coefficient[term], least, most))
        low, high = unscaled(table.coefficient[term], *_bounds(domain, z))
        if domain.progress.forward or (low <= least and most <= high):
            continue
        after = (1.0, 1.0)
        for at in range(stop - first - 1, -1, -1):
            column, curve = table.column[first + at], Curve(POWER, float(table.power[first + at]))
            own = factor(scratch[at, 0], scratch[at, 1], *product(scratch[at, 2], scratch[at, 3], *after), low, high)
            narrow(domain, column, preimage(curve, *_bounds(domain, column), *own) if own[0] <= own[1] else own)
            after = product(scratch[at, 0], scratch[at, 1], *after)


@kernel
def sweep_quadratics(domain: Domain, table: Quadratics) -> None:
    for term in range(len(table.z)):
        least, most = 0.0, 0.0
        for entry in range(table.start[term], table.start[term + 1]):
            (lx, ux), (ly, uy) = _bounds(domain, table.x[entry]), _bounds(domain, table.y[entry])
            lower, upper = product(lx, ux, ly, uy)
            lower = max(lower, 0.0) if table.x[entry] == table.y[entry] else lower
            lower, upper = scaled(table.coefficient[entry], lower, upper)
            least, most = add_down(least, lower), add_up(most, upper)
        narrow(domain, table.z[term], (least, most))


@kernel
def sweep_graph(domain: Domain, graph: Graph, ranges: Floats) -> None:
    """Forward to the roots, then back from their columns' bounds to the variables."""
    for vertex in range(len(graph.operation)):
        ranges[vertex, 0], ranges[vertex, 1] = natural_range(graph, vertex, domain.lower, domain.upper, ranges)
        if ranges[vertex, 0] > ranges[vertex, 1]:
            _cross_at(domain, graph.column, graph.start[vertex], graph.start[vertex + 1])
            ranges[vertex, 0], ranges[vertex, 1] = -INF, INF
    for term in range(len(graph.z)):
        root = graph.root[term]
        narrow(domain, graph.z[term], (ranges[root, 0], ranges[root, 1]))
        if not domain.progress.forward and not intersect(ranges, root, _bounds(domain, graph.z[term])):
            cross(domain, graph.z[term])
    if not domain.progress.forward:
        for vertex in range(len(graph.operation) - 1, -1, -1):
            if graph.operation[vertex] == COLUMN:
                narrow(domain, graph.left[vertex], (ranges[vertex, 0], ranges[vertex, 1]))
            elif graph.operation[vertex] != CONSTANT and not narrow_operands(graph, vertex, ranges):
                _cross_at(domain, graph.column, graph.start[vertex], graph.start[vertex + 1])


@kernel
def sweep_regions(domain: Domain, products: Products, start: Ints, lines: Floats, vertices: Floats) -> None:
    """The tightest bounds of each product that has rows, from its support function."""
    for term in range(len(products.z)):
        if start[term] == start[term + 1]:
            continue
        area = region_of(products, term, domain.lower, domain.upper, start[term], start[term + 1])
        count, scale = find_vertices(area, lines, vertices), products.coefficient[term]
        x, y, z = products.x[term], products.y[term], products.z[term]
        for column, p, q, r in ((x, 1.0, 0.0, 0.0), (y, 0.0, 1.0, 0.0), (z, 0.0, 0.0, 1.0)):
            lower = -support(area, lines, vertices, count, (-p, -q, -r), scale)
            narrow(domain, column, (lower, support(area, lines, vertices, count, (p, q, r), scale)))
