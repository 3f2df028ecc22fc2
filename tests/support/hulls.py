"""Hulls built from samples, and envelopes reached by cutting planes."""

import numpy as np
from scipy.optimize import linprog


def sample_product(box, rows, count=20_000):
    """Points of z = x·y on the boundary of the set, which span its hull."""
    (lx, ux), (ly, uy), (lz, uz) = box
    xs, ys = np.linspace(lx, ux, count), np.linspace(ly, uy, count)
    with np.errstate(all="ignore"):
        curves = [(xs, np.full(count, y)) for y in (ly, uy)] + [(np.full(count, x), ys) for x in (lx, ux)]
        curves += [pair for k in (lz, uz) for pair in ((xs, k / xs), (k / ys, ys))]
        curves += [pair for a, b, c in rows for pair in ((xs, (c - a * xs) / b), ((c - b * ys) / a, ys))]
        x, y = np.stack(curves, axis=1)
        keep = (lx <= x) & (x <= ux) & (ly <= y) & (y <= uy) & (x * y >= lz - 1e-12) & (x * y <= uz + 1e-12)
        for a, b, c in rows:
            keep &= a * x + b * y <= c + 1e-12
    # Of each curve's feasible stretches, the ends and some 40 points between.
    inner = np.pad(keep, ((0, 0), (1, 1)))
    keep &= ~(inner[:, :-2] & inner[:, 2:]) | (np.arange(count) % (1 + keep.sum(axis=1, keepdims=True) // 40) == 0)
    return np.column_stack([x[keep], y[keep], x[keep] * y[keep]])


def z_range(separator, x, y, bounds=(-1e3, 1e3)):
    """The least and largest z above (x, y) that no cut removes."""
    ends = []
    for z in np.clip(bounds, -1e3, 1e3):
        for _ in range(200):
            cuts = separator.separate([x, y, z]).cuts
            if not len(cuts):
                break
            matrix = cuts.matrix.toarray()
            levels = (cuts.upper - matrix[:, :2] @ [x, y]) / matrix[:, 2]
            z = levels[np.abs(levels - z).argmax()]
        ends.append(z)
    return ends


def extreme_over(points, target, side):
    """The least of side·(last coordinate) over the points' hull with the others at `target`; None outside it."""
    found = linprog(side * points[:, -1], A_eq=np.vstack([points[:, :-1].T, np.ones(len(points))]), b_eq=[*target, 1])
    return side * found.fun if found.success else None


def lp_bound(separator, cost, lower, upper, rows=None, rounds=100):
    """The least cost that cutting planes reach over the bounds and the dense equations `rows` = (matrix, sides)."""
    result, matrices, sides = separator.separate(), [], []
    for _ in range(rounds):
        matrices.append(result.cuts.matrix.toarray())
        sides.append(result.cuts.upper)
        equations = {"A_eq": rows[0], "b_eq": rows[1]} if rows else {}
        found = linprog(
            cost, np.vstack(matrices), np.concatenate(sides), bounds=np.column_stack([lower, upper]), **equations
        )
        result = separator.separate(found.x)
        if not len(result.cuts):
            break
    return found.fun
