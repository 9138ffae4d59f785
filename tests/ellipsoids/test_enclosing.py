import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from cutplane import enclosing_ellipsoid
from cutplane.ellipsoids.enclosing import rounds
from tests.ellipsoids.checks import affine_map, design_gap, encloses, is_inside
from tests.problems.ellipsoids import POINT_SETS, clusters, directions, point_set, rotation

seeds = st.integers(0, 2**32)
CORNERS = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])


@pytest.mark.parametrize("name", POINT_SETS)
@pytest.mark.parametrize("method", rounds.METHODS)
def test_reference_sets(name, method):
    points, tol = point_set(name), 1e-6 if method == "todd-yildirim" else 1e-2
    result = enclosing_ellipsoid(points, tol=tol, method=method)
    assert result.success
    assert design_gap(result, points) <= result.gap <= tol
    assert -5e-7 <= result.ellipsoid.log_det - POINT_SETS[name] <= result.gap + 5e-7
    assert encloses(result.ellipsoid, points)


@given(seeds, st.integers(1, 6), st.integers(0, 6), st.integers(0, 6), st.booleans())
def test_the_answer_follows_an_affine_map(seed, d, thinness, distance, centred):
    rng = np.random.default_rng(seed)
    points, center = clusters(rng, 30, d), rng.normal(size=d)
    matrix, shift, log_det = affine_map(rng, d, 10**thinness, 10**distance)
    moved = points @ matrix.T + shift
    before = enclosing_ellipsoid(points, center=center if centred else None, tol=1e-10)
    after = enclosing_ellipsoid(moved, center=matrix @ center + shift if centred else None)
    assert before.success
    assert after.success
    assert encloses(after.ellipsoid, moved)
    assert after.ellipsoid.contains(moved).all()
    assert design_gap(before, points, centred) <= before.gap
    assert -2e-8 <= after.ellipsoid.log_det - before.ellipsoid.log_det - log_det <= after.gap + 2e-8
    assert np.abs(after.ellipsoid.to_ball(matrix @ before.ellipsoid.center + shift)).max() < 3e-3


@pytest.mark.parametrize(
    ("widths", "turned", "shift"),
    [((1, 1), False, 1e8), ((1, 1e-7), True, 0), ((1e150, 1e-200), False, 0), ((1, 1), True, 1e7)],
)
def test_far_and_thin_corners(widths, turned, shift):
    points = CORNERS * widths @ (rotation(np.random.default_rng(0), 2) if turned else np.eye(2))
    result = enclosing_ellipsoid(points + shift)
    assert result.success
    assert result.ellipsoid.log_det == pytest.approx(math.log(2 * math.prod(widths)), abs=1e-6)
    assert encloses(result.ellipsoid, points + shift)


@given(seeds, st.integers(1, 4), st.integers(1, 6), st.integers(0, 6))
def test_flat_points_are_solved_in_their_hull(seed, k, extra, distance):
    rng = np.random.default_rng(seed)
    inner = clusters(rng, 25, k)
    points = inner @ rotation(rng, k + extra)[:k] + 10**distance * rng.normal(size=k + extra)
    result = enclosing_ellipsoid(points)
    assert result.success
    assert result.ellipsoid.factor.shape == (k + extra, k)
    assert result.ellipsoid.contains(points).all()
    expected = enclosing_ellipsoid(inner).ellipsoid.log_det
    assert result.ellipsoid.log_det == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", rounds.METHODS)
@pytest.mark.parametrize(
    ("points", "center", "semi_axes"),
    [
        ([[0.1, 0.7]] * 3, None, []),
        ([[1, 2, 3]], None, []),
        ([[0, 0, 0], [2, 2, 1]], None, [1.5]),
        ([[1], [5], [2]], None, [2]),
        ([[1], [5], [2]], [0], [5]),
        ([[3, 4]], [0, 0], [5]),
        ([[2, 0], [0, 1]], [0, 0], [2, 1]),
    ],
)
def test_few_points(points, center, semi_axes, method):
    result = enclosing_ellipsoid(points, center=center, method=method, tol=1e-4)
    assert result.success
    assert result.ellipsoid.semi_axes == pytest.approx(semi_axes, rel=1e-3)
    assert result.ellipsoid.contains(points).all()
    assert center is None or result.ellipsoid.center.tolist() == center


@given(seeds, st.integers(2, 4), st.sampled_from([1e-6, 0.3]), st.booleans())
def test_the_rounding_factor(seed, d, tol, centred):
    points = clusters(np.random.default_rng(seed), 20, d)
    result = enclosing_ellipsoid(points, tol=tol, center=np.zeros(d) if centred else None)
    faces = ConvexHull(np.vstack([points, -points]) if centred else points).equations
    ellipsoid = result.ellipsoid
    shrunk = type(ellipsoid)(ellipsoid.center, ellipsoid.factor / result.rounding / (1 + 1e-12))
    assert is_inside(shrunk, faces[:, :-1], -faces[:, -1])
    assert result.rounding <= (math.sqrt(d) if centred else d) * math.exp(2 * tol / d)


def test_weights_are_the_known_design_for_cubic_regression():
    t = np.union1d(np.linspace(-1, 1, 201), [-(0.2**0.5), 0.2**0.5])
    result = enclosing_ellipsoid(np.column_stack([t, t**2, t**3]), tol=1e-9)
    heavy = result.weights > 1e-3
    assert result.success
    assert t[heavy] == pytest.approx([-1, -(0.2**0.5), 0.2**0.5, 1])
    assert result.weights[heavy] == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-1])
def test_points_that_nearly_tie_take_few_steps(noise):
    rng = np.random.default_rng(2)
    points = directions(rng, 5_000, 5) * (1 + noise * rng.random((5_000, 1)))
    result = enclosing_ellipsoid(points)
    assert result.success
    assert design_gap(result, points) <= result.gap
    assert result.nit < 20_000


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize(("method", "tol"), [("todd-yildirim", 1e-6), ("khachiyan", 1e-2)])
def test_the_core_set_reduces_to_johns_bound(method, tol, centred):
    points, center = (
        directions(np.random.default_rng(3), 3_000, 4),
        np.zeros(4) if centred else None,
    )
    result = enclosing_ellipsoid(points, tol=tol, method=method, center=center)
    small = result.reduced()
    assert small.success
    assert small.ellipsoid is result.ellipsoid
    assert small.core_set.size <= (10 if centred else 15)
    assert set(small.core_set) <= set(result.core_set)
    assert small.weights.sum() == pytest.approx(1)
    assert design_gap(small, points, centred) <= small.gap <= result.gap + 1e-12


def test_away_steps_save_most_steps_and_keep_the_core_set_small():
    points = clusters(np.random.default_rng(4), 2_000, 10)
    ours, plain = (
        enclosing_ellipsoid(points, tol=5e-3, method=name)
        for name in ("todd-yildirim", "khachiyan")
    )
    assert ours.nit < 0.1 * plain.nit
    assert ours.core_set.size <= 100


@pytest.mark.parametrize(("thinness", "tol"), [(1, 1e-17), (1e-13, 1e-6)])
def test_precision_limit_still_encloses(thinness, tol):
    rng = np.random.default_rng(5)
    points = rng.normal(size=(40, 3)) * [1, 1, thinness] @ rotation(rng, 3)
    result = enclosing_ellipsoid(points, tol=tol)
    assert result.status == "precision_limit"
    assert tol < result.gap < 0.5
    assert encloses(result.ellipsoid, points)


def test_a_spent_budget_still_encloses(monkeypatch):
    monkeypatch.setattr(rounds, "_TOTAL_WORK", 1e6)
    points = clusters(np.random.default_rng(6), 50, 3)
    result = enclosing_ellipsoid(points, method="khachiyan")
    assert result.status == "max_evals"
    assert "todd-yildirim" in result.message
    assert design_gap(result, points) <= result.gap
    assert encloses(result.ellipsoid, points)


@pytest.mark.parametrize("d", [1, 2, 10])
def test_many_points_need_little_memory(d):
    points = np.random.default_rng(7).normal(size=(100_000, d))
    enclosing_ellipsoid(points[:50])
    tracemalloc.start()
    result = enclosing_ellipsoid(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.success
    assert peak < 30 * points.nbytes


@pytest.mark.parametrize(
    ("points", "options", "error", "name"),
    [
        ([[0, np.nan]], {}, ValueError, "points"),
        ([[0, np.inf]], {}, ValueError, "points"),
        ([1, 2, 3], {}, ValueError, "points"),
        (np.empty((0, 2)), {}, ValueError, "points"),
        ([[1j, 0]], {}, TypeError, "points"),
        (CORNERS, {"tol": 0}, ValueError, "tol"),
        (CORNERS, {"center": [0, 0, 0]}, ValueError, "center"),
        (CORNERS, {"method": "f2pd"}, ValueError, "method"),
    ],
)
def test_bad_arguments_are_named(points, options, error, name):
    with pytest.raises(error, match=name):
        enclosing_ellipsoid(points, **options)


@pytest.mark.parametrize("points", [np.broadcast_to(0.0, (10**9, 2001)), [[0.0] * 2001] * 10**6])
def test_too_many_dimensions_are_refused_before_any_copy(points):
    with pytest.raises(ValueError, match=r"points.*2,000.*Project"):
        enclosing_ellipsoid(points)


@given(seeds, st.sampled_from([0.0, 0.1, -3e20, 1e-200]), st.booleans(), st.booleans())
def test_constant_coordinates_stay_exact(seed, value, collinear, centred):
    rng = np.random.default_rng(seed)
    inner, constant = rng.normal(size=(15, 2)), rng.permutation(5) < 2
    points = np.full((15, 5), value)
    points[:, ~constant] = np.column_stack([inner, inner.sum(1) if collinear else rng.random(15)])
    result = enclosing_ellipsoid(points, center=value * constant if centred else None)
    E = result.ellipsoid
    u = np.linalg.lstsq(E.factor, (points - E.center).T)[0].T
    assert result.success
    assert E.factor.shape == (5, 3 - collinear)
    assert not E.factor[constant].any()
    assert (E.center[constant] == value).all()
    assert np.linalg.norm(u, axis=1).max() <= 1
    assert E.to_ball(points) == pytest.approx(u, abs=1e-10)
    assert E.contains(points).all()
