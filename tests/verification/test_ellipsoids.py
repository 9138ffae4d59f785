"""No suggestion, however wrong, gets a false verdict from the ellipsoids' checks."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutplane import Ellipsoid, enclosing_ellipsoid, inscribed_ellipsoid
from cutplane.numerics.basis import Basis
from cutplane.verification.enclosing import check_enclosing
from cutplane.verification.inscribed import Multipliers, check_inscribed
from cutplane.verification.polyhedron import Hull, Polyhedron, check_empty
from tests.ellipsoids.checks import encloses, is_inside
from tests.problems.ellipsoids import box, clusters, random_polytope, simplex

seeds, sizes = st.integers(0, 2**32), st.sampled_from([0.0, 1e-9, 1e-3, 0.3, 3.0])


def inequalities(A, b):
    return Polyhedron(np.array(A, float), np.array(b, float), np.zeros(len(b), bool))


def spoiled(rng, size, *arrays):
    return [array + size * rng.integers(2) * rng.normal(size=array.shape) for array in arrays]


@given(seeds, st.integers(1, 4), sizes, st.floats(0.3, 1.01))
def test_an_inscribed_verdict_is_true(seed, n, size, scale):
    rng = np.random.default_rng(seed)
    A, b, best = simplex(n)
    E = inscribed_ellipsoid(A, b, tol=1e-10).ellipsoid
    center, factor, u = spoiled(rng, size, E.center, scale * E.factor, np.ones(n + 1))
    multipliers = Multipliers(np.arange(n + 1), u)
    fit = check_inscribed(
        inequalities(A, b), center, factor, multipliers, None, centred=False, tol=0.1
    )
    assert fit.status is not None or size or scale > 1
    if fit.status is not None:
        assert is_inside(Ellipsoid(center, factor), A, b)
        assert best - Ellipsoid(center, factor).log_det <= fit.gap
        assert (fit.status == "solved") == (fit.gap <= 0.1)


@given(seeds, st.integers(1, 4), sizes, st.floats(0.99, 3))
def test_an_enclosing_verdict_is_true(seed, d, size, scale):
    rng = np.random.default_rng(seed)
    points = clusters(rng, 12, d)
    best = enclosing_ellipsoid(points, tol=1e-10)
    E = best.ellipsoid
    center, factor, weights = spoiled(rng, size, E.center, scale * E.factor, best.weights)
    cover = check_enclosing(points, center, factor, weights, centred=False, tol=0.1)
    assert cover.status is not None or size or scale < 1.001
    if cover.status is not None:
        assert encloses(Ellipsoid(center, factor), points)
        assert Ellipsoid(center, factor).log_det - E.log_det <= cover.gap + 1e-12
        assert (cover.status == "solved") == (cover.gap <= 0.1)


@pytest.mark.parametrize("columns", [0, 1])
def test_points_off_a_flat_ellipsoid_are_not_enclosed(columns):
    points, factor = np.array([[-1, 0], [1, 0], [0, 1e-30]]), 1.1 * np.eye(2)[:, :columns]
    cover = check_enclosing(points, np.zeros(2), factor, np.ones(3), centred=False, tol=1)
    assert cover.status is None


def segment_verdict(polytope, level, weights, basis_row):
    """The verdict on a segment along x from 0 to 1, in a hull where y = 0."""
    basis = Basis(polytope.A, np.array([basis_row]), np.array([1]))
    hull = Hull(np.isin(np.arange(polytope.b.size), level), np.array(weights, float), basis)
    ends, center, factor = Multipliers(np.array([0, 2]), np.ones(2)), [0.5, 0], [[0.4999], [0]]
    found = check_inscribed(
        polytope, np.array(center), np.array(factor), ends, hull, centred=False, tol=1e-3
    )
    return found.status


@pytest.mark.parametrize(
    ("height", "level", "weights", "status"),
    [
        (0, [1, 3], [0, 1, 0, 1], "solved"),
        (0, [1, 3], [0, -1, 0, 1], None),
        (1, [3], [0, 0, 0, 1], None),
        (1, [3], [0, 1, 0, 1], None),
        (1, [1, 3], [0, 1, 0, 1], None),
        (1e-100, [1, 3], [0, 1, 0, 1], None),
    ],
)
def test_a_hull_must_be_forced(height, level, weights, status):
    assert segment_verdict(inequalities(*box([0, 0], [1, height])), level, weights, 3) == status


@given(seeds, st.integers(1, 4), sizes, st.integers(0, 12))
def test_a_polytope_with_a_point_is_never_found_empty(seed, n, size, distance):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 0, n)
    near = 10.0**distance * rng.normal(size=n)
    (weights,) = spoiled(rng, size, rng.choice([-1.0, 1.0]) * np.ones(n + 1))
    assert check_empty(inequalities(A, A @ near), weights, near) is None
    assert check_empty(inequalities(A, b), weights, np.zeros(n)) is None


@pytest.mark.parametrize(
    ("weights", "status"),
    [([1, 1, 1], "infeasible"), ([1, 1, 1.001], None), ([math.nan] * 3, None)],
)
def test_farkas_weights_must_cancel(weights, status):
    empty = inequalities(simplex(2)[0], [0, 0, -1e-9])
    assert check_empty(empty, np.array(weights, float), np.zeros(2)) == status


@pytest.mark.parametrize("bits", [36, 40, 42])
@pytest.mark.parametrize("top", [0.2, 0.49, 0.6])
def test_nearly_dependent_equalities_excuse_no_broken_bound(bits, top):
    A = np.array([[1, 1, 0], [1, 1 + 2.0**-bits, 0]])
    bounds = [(None, None), (None, top), (0, 1)]
    result = inscribed_ellipsoid(A_eq=A, b_eq=A @ [0.5, 0.5, 0], bounds=bounds)
    assert result.status == ("solved" if top > 0.5 else "infeasible")


@pytest.mark.parametrize("size", [1e150, 1e160, 1e162, 1e200])
def test_an_entry_that_underflows_when_its_row_is_scaled(size):
    A, b = [[size, 1 / size], [-1, 0], [0, -1], [0, 1], [1, 0]], [1, 0, 0, size, 1 / size]
    result = inscribed_ellipsoid(A, b)
    assert result.success or size > 1e150
    assert result.ellipsoid is None or is_inside(result.ellipsoid, A, b)


@pytest.mark.parametrize("unit", [1, 1e3, 1e6, 1e10])
def test_a_flat_gap_holds_in_like_units_however_unlike_the_callers_are(unit):
    units = np.array([unit, unit, 1 / unit])
    result = enclosing_ellipsoid(np.array([[0, 0, 0], [1, 3, 0], [2, 6, 1]]) * units)
    E, best = result.ellipsoid, math.log(2 * math.sqrt(10 / 27))  # Steiner's ellipse
    assert result.success
    assert 0 <= Ellipsoid(E.center, E.factor / units[:, None]).log_det - best <= result.gap
    assert E.log_det - best <= result.gap or unit > 1e3
