"""Random curves, surfaces and cones. Cuts are judged with mpmath, and their depth against a hull of dense samples.

python tests/support/curves.py COUNT     checks that many of each curve and surface
"""

import sys

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

import cutclient
from cutclient.modelling.convert import program_of
from cutserver import Options
from cutserver.model.lifting.lifted import Lifted
from exact import each_cut, mp

ALONE = Options(families=["envelope"], tighten=False, min_efficacy=1e-9)
_FLATTEST = 1e-8  # A function can be flatter than `min_efficacy`, below which no cut is promised.
_FUNCTIONS = ("exp", "log", "sin", "cos", "sqrt")
CURVES = [  # each with the least x that it takes
    ("x * log(x) + a * x**2", 0),
    ("x * sin(a * x)", -5),
    ("x / (a + x**2)", -5),
    ("x**4 - a * x**2 + x**3", -5),
    ("exp(-a * x**2) * cos(3 * x)", -5),
    ("sqrt(x) * exp(-a * x)", 0),
    ("log(1 + exp(a * x)) - abs(x - 1)", -5),
    ("x**1.3 * log(x) - a * x**0.3", 0),
]
SURFACES = [  # each with the least x and y
    ("x * log(x / y)", 0, 0.01),
    ("x**2 / y", -5, 0.01),
    ("x * y / (x + y)", 0, 0),
    ("x / y", -5, 0.01),
    ("x**0.3 * y**0.7", 0, 0),
    ("x**a * y**0.6", 0, 0),
    ("x**-0.7 * y**(a - 2.005)", 0.01, 0.01),
    ("x**0.2 * y**(a / 10)", 0, 0),
    ("sqrt(x**2 + a * y**2)", -5, -5),
    ("x * sin(a * y)", -5, -5),
    ("(x * y * (x + y))**0.25 * x**0.25", 0, 0),
]


def evaluate(text, module, **values):
    return eval(text, {name: getattr(module, name) for name in _FUNCTIONS} | values)


def problem_of(text, a, box, reduced=True, integer=False):
    """The first columns are x and y. Returns the problem, and the function's column."""
    model = cutclient.Model()
    variables = {name: model.variable(name, *ends, integer=integer) for name, ends in zip("xy", box, strict=False)}
    model.minimize(evaluate(text, cutclient, a=a, **variables))
    lifted = Lifted(program_of(model), reduced=reduced)
    (z,) = np.flatnonzero(lifted.cost)
    assert (lifted.cost[z], lifted.offset) == (1, 0)
    return lifted.problem, int(z)


def _interval(random, least):
    lower, upper = np.sort(random.uniform(least - 2, 5, 2).clip(least))
    return lower, upper + 0.01


def _assert_valid(cuts, z, text, a, places, heights):
    for left, bound, _ in cuts:
        slopes = [left.get(column, 0) for column in range(places.shape[1])]
        for place in places[np.argsort(places @ slopes + left[z] * heights)[-3:]]:
            exact = dict(zip("xy", map(mp.mpf, place), strict=False))
            value = mp.fdot(slopes, exact.values()) + left[z] * evaluate(text, mp, a=mp.mpf(a), **exact)
            assert value <= bound + mp.mpf(10) ** -140, (text, a, left, bound, place)


def _cuts_on(separator, point, z, sources):
    cuts = each_cut(separator.separate(point).cuts)
    return [cut for cut in cuts if z in cut[0] and cut[0].keys() <= {z, *range(sources)}]


def check_curve(service, random, text, least):
    """Four points 0.1 % of the height outside the hull must be cut."""
    a, (lower, upper) = round(random.uniform(0.5, 4), 2), _interval(random, least)
    problem, z = problem_of(text, a, [(lower, upper)], reduced=bool(random.integers(2)))
    xs = np.concatenate([np.linspace(lower, upper, 4001), lower + np.geomspace(1e-60, 1e-3, 200)])
    xs = xs[xs != 0]
    ys = evaluate(text, np, x=xs, a=a)
    facets = ConvexHull(np.column_stack([xs, ys / np.ptp(ys)])).equations / [1, np.ptp(ys), 1]
    margin = max(1e-3 * np.ptp(ys), _FLATTEST)
    separator, point = service.open(problem, ALONE), np.zeros(problem.columns)
    for sign in (1, -1, 1, -1):
        point[0], side = random.uniform(lower, upper), facets[sign * facets[:, 1] < 0]
        point[z] = sign * ((sign * -(side[:, 0] * point[0] + side[:, 2]) / side[:, 1]).max() - margin)
        cuts = _cuts_on(separator, point, z, 1)
        assert cuts, (text, a, lower, upper, point)
        _assert_valid(cuts, z, text, a, xs[:, None], ys)


def check_surface(service, random, text, *least):
    """Two points 1 % of the height outside the hull must be cut."""
    a, box = round(random.uniform(0.5, 4), 2), [_interval(random, each) for each in least]
    problem, z = problem_of(text, a, box, reduced=bool(random.integers(2)))
    inner = np.linspace(0, 1, 25)
    along = np.concatenate([np.linspace(0, 1, 200), np.geomspace(1e-12, 1e-2, 30)])
    shares = [(s, t) for s in inner for t in inner] + [pair for s in along for t in (0, 1) for pair in ((s, t), (t, s))]
    point, (lower, upper) = np.zeros(problem.columns), np.transpose(box)
    point[:2] = random.uniform(lower + 0.05 * (upper - lower), upper)
    places = np.vstack([(lower + np.array(shares) * (upper - lower)).clip(lower, upper), point[:2]])
    with np.errstate(all="ignore"):
        heights = evaluate(text, np, x=places[:, 0], y=places[:, 1], a=a)
    places, heights = places[np.isfinite(heights)], heights[np.isfinite(heights)]
    separator, matrix = service.open(problem, ALONE), np.vstack([places.T, np.ones(len(places))])
    margin = max(0.01 * np.ptp(heights), _FLATTEST)
    for sign in (1, -1):
        point[z] = sign * (linprog(sign * heights, A_eq=matrix, b_eq=[*point[:2], 1]).fun - margin)
        cuts = _cuts_on(separator, point, z, 2)
        assert cuts, (text, a, box, point, sign)
        _assert_valid(cuts + _cuts_on(separator, None, z, 2), z, text, a, places, heights)


if __name__ == "__main__":
    embedded, count, generator = cutclient.connect(), int(sys.argv[1]), np.random.default_rng(1)
    for _ in range(count):
        for curve in CURVES:
            check_curve(embedded, generator, *curve)
        for surface in SURFACES:
            check_surface(embedded, generator, *surface)
    print(f"{count * len(CURVES)} curves and {count * len(SURFACES)} surfaces: every point cut, and every cut valid")
