"""McCormick, perspective, SOC, lifted tangents and the exact hull."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull, QhullError

from cutserver import Family, Options, Problem, Rows
from exact import ProductSet
from hulls import sample_product, z_range
from random_terms import product_problem

FREE, UNIT = (-np.inf, np.inf), (0, 1)
# The box, the rows, the point, and z's range above it in the hull and under McCormick alone.
TABLE = [
    ([UNIT, UNIT, FREE], [(1, -1, 0)], (0.4, 0.6), (0.2, 0.4), (0, 0.4)),
    ([(-2, 2), (-1, 3), FREE], [(1, -1, 0)], (0, 1), (-1, 4), (-4, 4)),
    ([(0, 2), (0, 3), FREE], [(1, 2, 4)], (1, 1), (0, 1.333333), (0, 2)),
    ([UNIT, UNIT, (0, 0.4)], [], (0.5, 0.6), (0.1, 0.346410), (0.1, 0.5)),
    ([UNIT, UNIT, (0.2, 1)], [], (0.5, 0.6), (0.2, 0.343845), (0.1, 0.5)),
    ([UNIT, UNIT, (0.2, 0.7)], [], (0.6, 0.65), (0.25, 0.427613), (0.25, 0.6)),
    ([UNIT, UNIT, (0.2, 0.7)], [], (0.9, 0.4), (0.3, 0.376346), (0.3, 0.4)),
    ([(-4, -1), (1, 3), (-6, -2)], [], (-2, 2), (-4.263305, -3), (-5, -3)),
    ([(-1, 3), (-2, 2), (-1, 2)], [(1, 1, 3), (1, -1, 2)], (1.5, 0.5), (-0.107143, 2), (-1.5, 4.5)),
]


def open_product(service, box, rows=(), **options):
    return service.open(product_problem(box, rows), Options(**{"min_efficacy": 1e-9, "advise": False, **options}))


@pytest.mark.parametrize(("box", "rows", "point", "hull", "_"), TABLE[:8])
def test_the_closed_forms_converge_to_the_hull(embedded, box, rows, point, hull, _):
    for family in ["perspective"] if rows else ["soc", "lifted-tangent"]:
        separator = open_product(embedded, box, rows, families=["mccormick", family])
        assert z_range(separator, *point, box[2]) == pytest.approx(hull, abs=1e-6)


@pytest.mark.parametrize("families", [(), ["hull"]])
@pytest.mark.parametrize(("box", "rows", "point", "hull", "_"), TABLE)
def test_the_hull_family_converges_to_the_hull(embedded, families, box, rows, point, hull, _):
    assert z_range(open_product(embedded, box, rows, families=families), *point, box[2]) == pytest.approx(
        hull, abs=1e-6
    )


@pytest.mark.parametrize(("box", "rows", "point", "_", "alone"), TABLE)
def test_mccormick_alone_does_only_its_own_job(embedded, box, rows, point, _, alone):
    separator = open_product(embedded, box, rows, families=["mccormick"], tighten=False)
    assert z_range(separator, *point) == pytest.approx(alone, abs=1e-9)


def random_set(random, rows, orthant=False):
    box = np.sort(random.uniform(0 if orthant else -3, 3, (2, 2)), axis=1)
    if orthant:
        box[:, 0] *= random.choice([0, 0.3, 1], 2)
        box = np.sort(box * random.choice([1, -1], (2, 1)), axis=1)
    inner = random.uniform(*box.T, (3, 2))
    z = np.where(random.random(2) < 0.7, np.sort(inner.prod(axis=1))[::2], FREE)
    # Rows stand a little off the inner points. Right on one, they could leave it isolated, which samples would miss.
    return np.vstack([box, z]), [(*normal, (inner @ normal).max() + 0.02) for normal in random.normal(size=(rows, 2))]


def check_completeness(service, random, count, most_rows, orthant=False, **options):
    """Every point clearly outside the sampled hull gets a cut, and no cut removes a sample."""
    outside = 0
    for _ in range(count):
        box, rows = random_set(random, random.integers(most_rows + 1), orthant)
        samples = sample_product(box, rows)
        try:
            low, size = samples.min(axis=0), np.ptp(samples, axis=0)
            facets = ConvexHull((samples - low) / size).equations
        except (QhullError, ValueError):
            continue
        separator = open_product(service, box, rows, **options)
        points = random.dirichlet([0.7] * 3, 8) @ samples[random.integers(len(samples), size=3)]
        points[:, 2] = np.clip(
            points[:, 2] + size[2] * random.normal(size=8) * [0.01, 0.03, 0.1, 0.3][outside % 4], *box[2]
        )
        for point in points:
            cuts = separator.separate(point).cuts
            assert (cuts.matrix @ samples.T <= cuts.upper[:, None] + 1e-9).all()
            if (facets @ [*(point - low) / size, 1] > 1e-3 * np.maximum(np.abs(facets[:, 2]), 0.3)).any():
                outside += 1
                assert len(cuts), (box, rows, point)
    return outside


@pytest.mark.parametrize("seed", range(3))
def test_every_point_outside_the_hull_gets_a_cut(embedded, seed):
    families = ["hull"] if seed == 0 else ()
    assert check_completeness(embedded, np.random.default_rng(seed), 700, 3, families=families) > 500


@pytest.mark.parametrize("family", ["soc", "lifted-tangent"])
def test_the_cones_complete_mccormick_in_every_region_and_orthant(embedded, family):
    assert check_completeness(embedded, np.random.default_rng(5), 400, 0, True, families=["mccormick", family]) > 300


def test_a_point_just_beyond_min_efficacy_from_a_sharp_edge_gets_a_cut(embedded):
    separator = embedded.open(Problem([0, 0, 0], [1000, 1, 1000], products=[(2, 0, 1)]), Options(min_efficacy=1e-3))
    assert len(separator.separate([500, -1.001e-3, 0]).cuts)
    assert not len(separator.separate([500, -0.999e-3, 0]).cuts)


def test_every_lifted_tangent_touches_the_set_on_both_levels(embedded):
    random, seen = np.random.default_rng(0), 0
    for _ in range(150):
        box, _ = random_set(random, 0, orthant=True)
        inner = random.uniform(*box[:2].T, (3, 2))
        box[2] = np.sort(inner.prod(axis=1))[::2]
        cuts = (
            open_product(embedded, box, families=["lifted-tangent"])
            .separate([*inner.mean(axis=0), random.uniform(*box[2])])
            .cuts
        )
        for normal, upper in zip(cuts.matrix.toarray(), cuts.upper, strict=True):
            seen += 1
            for level in box[2]:
                assert ProductSet(np.array([*box[:2], (level, level)])).violates(
                    *normal, upper - 1e-8 * np.abs(normal).sum()
                )
    assert seen > 30


def test_perspective_reaches_its_limit_when_y_has_no_upper_bound(embedded):
    separator = open_product(embedded, [(1, 4), (1, np.inf), FREE], [(1, -1, 0)], families=["perspective"])
    assert z_range(separator, 2, 5)[0] == pytest.approx(2**2 + 1 * (5 - 2))


def test_soc_gives_the_centre_cone_when_the_factors_have_no_upper_bounds(embedded):
    separator = open_product(embedded, [(0, np.inf), (0, np.inf), (1, 9)], families=["soc"])
    assert z_range(separator, 1, 4, (1, 9))[1] == pytest.approx((1 + 3) * 2 - 3)


def test_a_longer_row_is_projected_and_its_cut_is_local_only_if_the_node_matters(embedded):
    problem = Problem(
        [0, 0, 0, 0], [1, 1, 1, 1], products=[(2, 0, 1)], rows=Rows.from_matrix([[1, -1, 0, 1]], upper=[0])
    )
    separator = embedded.open(problem, Options(families=["perspective"], tighten=False))
    assert separator.separate([0.4, 0.6, 0, 0]).cuts.local.tolist() == [False]
    assert separator.separate([0.4, 0.6, 0, 0.1], [0, 0, 0, 0.1]).cuts.local.tolist() == [True]


def test_a_node_row_gives_a_local_cut_and_is_forgotten_afterwards(embedded):
    separator = open_product(embedded, [UNIT, UNIT, FREE], families=["perspective"])
    cuts = separator.separate([0.4, 0.6, 0], rows=Rows.from_matrix([[1, -1, 0]], upper=[0])).cuts
    assert (cuts.family.tolist(), cuts.local.tolist()) == ([Family.PERSPECTIVE], [True])
    assert not len(separator.separate([0.4, 0.6, 0]).cuts)


def test_tightening_finds_the_tightest_bounds_of_a_product(embedded):
    bounds = open_product(embedded, [(0, 10), (0, 10), (3, np.inf)], [(1, 1, 4)]).separate().bounds
    assert bounds.lower == pytest.approx([1, 1, 3])
    assert bounds.upper == pytest.approx([3, 3, 4])


def test_a_big_bound_keeps_its_cut_and_its_z(embedded):
    separator = open_product(embedded, [(0, 1e8), UNIT, FREE], families=["mccormick"])
    (row,) = separator.separate([10, 0, 5]).cuts.matrix.toarray()
    assert (row[0], row[1] / row[2]) == (0, -1e8)
