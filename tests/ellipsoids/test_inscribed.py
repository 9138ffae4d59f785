import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from cutplane import enclosing_ellipsoid, inscribed_ellipsoid
from cutplane.ellipsoids.inscribed import subsolvers, working_set
from tests.ellipsoids.checks import affine_map, best_log_det, is_inside
from tests.problems.ellipsoids import (
    LARGE_POLYTOPE,
    POLYTOPES,
    box,
    polytope,
    random_polytope,
    rotation,
    simplex,
)

seeds = st.integers(0, 2**32)
methods = st.sampled_from(working_set.METHODS)
SQUARE = box([-1, -1], [1, 1])
TURN = rotation(np.random.default_rng(0), 2)


def assert_solved(result, A, b, log_det, digits=1e-12, tol=1e-6):
    assert result.success
    assert -digits <= log_det - result.ellipsoid.log_det <= result.gap + digits <= tol + digits
    assert is_inside(result.ellipsoid, A, b)


@pytest.mark.parametrize("name", POLYTOPES)
def test_reference_polytopes(name):
    A, b = polytope(name)
    assert_solved(inscribed_ellipsoid(A, b), A, b, POLYTOPES[name], 5e-7)


@pytest.mark.parametrize("method", subsolvers.METHODS)
@pytest.mark.parametrize("name", ["skinny_cube10", "prod_simplex_10_10", "ecoli_volesti"])
def test_reference_polytopes_by_the_other_methods(name, method):
    A, b = polytope(name)
    result = inscribed_ellipsoid(A, b, tol=1e-3, method=method)
    assert_solved(result, A, b, POLYTOPES[name], 5e-7, 1e-3)


def test_the_large_polytope():
    A, b = polytope(LARGE_POLYTOPE[0])
    result = inscribed_ellipsoid(A, b)
    ellipsoid = result.ellipsoid
    assert result.success
    assert ellipsoid.log_det == pytest.approx(LARGE_POLYTOPE[1], abs=6e-6)
    assert (A @ ellipsoid.center + np.linalg.norm(A @ ellipsoid.factor, axis=1) <= b).all()


@given(seeds, st.integers(1, 4), methods, st.sampled_from([1.0, 1e-2, 1e-6]), st.booleans())
def test_the_gap_is_true_by_an_independent_solver(seed, n, method, tol, centred):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 12, n)
    center = rng.uniform(-0.2, 0.2, n) if centred else None
    result = inscribed_ellipsoid(A, b, tol=tol, center=center, method=method)
    assert_solved(result, A, b, best_log_det(A, b, center), 3e-8, tol)
    assert center is None or (result.ellipsoid.center == center).all()


@given(seeds, st.integers(1, 7), st.integers(0, 6), st.integers(0, 6), methods)
def test_the_answer_follows_an_affine_map(seed, n, thinness, distance, method):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 20, n)
    matrix, shift, log_det = affine_map(rng, n, 10**thinness, 10**distance)
    scales = 10 ** rng.uniform(-20, 20, len(b))
    C = scales[:, None] * A @ np.linalg.inv(matrix)
    d = scales * b + C @ shift
    before = inscribed_ellipsoid(A, b, tol=1e-9).ellipsoid
    after = inscribed_ellipsoid(C, d, method=method)
    assert_solved(after, C, d, before.log_det + log_det, 2e-8)
    assert np.abs(after.ellipsoid.to_ball(matrix @ before.center + shift)).max() < 3e-3


@given(seeds, st.integers(1, 6))
def test_variables_in_any_units(seed, n):
    A, b, log_det = simplex(n)
    units = 10 ** np.random.default_rng(seed).uniform(-40, 40, n)
    result = inscribed_ellipsoid(A / units, b)
    assert_solved(result, A / units, b, log_det + np.log(units).sum())


def _with_row(row, offset):
    return np.vstack([SQUARE[0], row]), np.append(SQUARE[1], offset)


SCALES = np.array([1e9, 1, 1e-9, 1])
AWKWARD = {
    "scaled rows": (SQUARE[0] * SCALES[:, None], SCALES, 1),
    "thin": (*box([0, 0], [1, 1e-10]), 0.25e-10),
    "thinner": (*box([0, 0], [1, 1e-200]), 0.25e-200),
    "long": (*box([0, 0], [1, 1e30]), 0.25e30),
    "thin and turned": (SQUARE[0] @ TURN, [1, 1e-7, 1, 1e-7], 1e-7),
    "thinner and turned": (SQUARE[0] @ TURN, [1, 1e-11, 1, 1e-11], 1e-11),
    "zero row": (*_with_row([0, 0], 1), 1),
    "zero row with no slack": (*_with_row([0, 0], 0), 1),
    "endless row": (*_with_row([1, 1], 1e300), 1),
    "repeated rows": (np.tile(SQUARE[0], (300, 1)), np.ones(1200), 1),
    "far": (*box([1e8 - 1] * 2, [1e8 + 1] * 2), 1),
    "huge": (SQUARE[0], SQUARE[1] * 1e150, 1e300),
}


@pytest.mark.parametrize("method", ["f2pd", "ellip"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_boxes(name, method):
    A, b, determinant = AWKWARD[name]
    assert_solved(inscribed_ellipsoid(A, b, method=method), A, b, math.log(determinant))


def test_infinite_rows_sparse_rows_and_a_column_of_offsets():
    A, b = _with_row([1, 1], np.inf)
    kept = A.copy(), b.copy()
    assert_solved(inscribed_ellipsoid(csr_array(A), b[:, None]), *SQUARE, 0.0)
    assert_solved(inscribed_ellipsoid(A, b), *SQUARE, 0.0)
    assert (kept[0] == A).all()
    assert (kept[1] == b).all()


@pytest.mark.parametrize(
    ("A", "b", "status"),
    [
        (*box([0, 1], [1, 0]), "infeasible"),
        (*box([0, 1e-30], [1, 0]), "infeasible"),
        (*box([0, 1 + 1e-12], [1, 1]), "infeasible"),
        (*_with_row([0, 0], -1e-300), "infeasible"),
        (*_with_row([1, 1], -np.inf), "infeasible"),
        ([[1, 0], [-1, 0]], [0, -1], "infeasible"),
        (*box([-1, -1], [np.inf, 1]), "unbounded"),
        (*box([-1, 0], [np.inf, 0]), "unbounded"),
        ([[1, 2]], [3], "unbounded"),
        (np.empty((0, 2)), [], "unbounded"),
    ],
)
def test_empty_and_unbounded(A, b, status):
    result = inscribed_ellipsoid(A, b)
    assert (result.status, result.ellipsoid, result.gap) == (status, None, math.inf)


def test_the_unbounded_reference():
    assert inscribed_ellipsoid(*polytope("sampleh8")).status == "unbounded"


@given(seeds, st.integers(1, 6), st.booleans())
def test_a_ray_is_found(seed, n, turned):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 15, n)
    A = np.column_stack([A, -rng.random(len(b)) * (rng.random(len(b)) < 0.5)])
    result = inscribed_ellipsoid(A @ rotation(rng, n + 1) if turned else A, b)
    assert result.status == "unbounded"


def test_a_segment_and_a_point():
    segment = inscribed_ellipsoid(*box([0, 0], [1, 0]))
    assert_solved(segment, *box([0, 0], [1, 0]), math.log(0.5))
    assert segment.ellipsoid.factor.shape == (2, 1)
    point = inscribed_ellipsoid(*box([1, 2], [1, 2]))
    assert point.success
    assert point.ellipsoid.center.tolist() == [1, 2]
    assert point.ellipsoid.factor.shape == (2, 0)


@given(seeds, st.integers(1, 4), st.integers(1, 4), st.integers(0, 5), st.booleans())
def test_flat_polytopes_are_solved_in_their_hull(seed, k, extra, distance, centred):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 8, k)
    # No two of the equalities are opposite: only together do they flatten the set.
    level = np.hstack([np.zeros((extra + 1, k)), simplex(extra)[0]])
    turn, shift = rotation(rng, k + extra), 10**distance * rng.normal(size=k + extra)
    C = np.vstack([np.hstack([A, rng.normal(size=(len(b), extra))]), level]) @ turn
    d = np.append(b, np.zeros(extra + 1)) + C @ shift
    result = inscribed_ellipsoid(C, d, center=shift if centred else None)
    expected = inscribed_ellipsoid(A, b, tol=1e-9, center=np.zeros(k) if centred else None)
    assert result.ellipsoid.factor.shape == (k + extra, k)
    assert_solved(result, C[: len(b)], d[: len(b)], expected.ellipsoid.log_det, 1e-8)
    assert is_inside(result.ellipsoid, C, d + 1e-13 * 10**distance)


def test_a_given_centre_agrees_with_the_polar_problem():
    A, b = random_polytope(np.random.default_rng(1), 500, 6)
    inner = inscribed_ellipsoid(A, b, center=np.zeros(6))
    outer = enclosing_ellipsoid(A / b[:, None], center=np.zeros(6), tol=1e-10)
    assert_solved(inner, A, b, -outer.ellipsoid.log_det, 1e-10)


def test_a_given_centre_in_odd_places():
    assert_solved(inscribed_ellipsoid(SQUARE[0][1:], [1, 1, 1], center=[0, 0]), *SQUARE, 0.0)
    assert inscribed_ellipsoid([[0, 1], [0, -1]], [1, 1], center=[0, 0]).status == "unbounded"
    assert inscribed_ellipsoid(*box([0, 1], [1, 0]), center=[0, 0]).status == "infeasible"


@pytest.mark.parametrize(("shift", "tol"), [(0, 1e-17), (1e12, 1e-6)])
def test_precision_limit_is_still_inside(shift, tol):
    A, b = random_polytope(np.random.default_rng(2), 10, 3)
    b = b + A @ np.full(3, shift)
    result = inscribed_ellipsoid(A, b, tol=tol)
    assert result.status == "precision_limit"
    assert tol < result.gap < 0.05
    assert is_inside(result.ellipsoid, A, b)


def test_a_failed_f2pd_falls_back(monkeypatch):
    monkeypatch.setattr(working_set, "_NEWTON_STEPS", 1)
    A, b = random_polytope(np.random.default_rng(3), 10, 3)
    assert_solved(inscribed_ellipsoid(A, b), A, b, best_log_det(A, b), 3e-8)


@pytest.mark.parametrize(("n", "spread"), [(1, 1), (2, 0), (2, 1), (3, 1e-3), (10, 0), (10, 1)])
def test_many_faces_need_little_memory(n, spread):
    A, b = random_polytope(np.random.default_rng(4), 100_000, n, spread)
    inscribed_ellipsoid(A[:50], b[:50])
    tracemalloc.start()
    result = inscribed_ellipsoid(A, b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ellipsoid = result.ellipsoid
    assert result.success
    assert ellipsoid.log_det >= -result.gap  # the unit ball fits
    assert (A @ ellipsoid.center + np.linalg.norm(A @ ellipsoid.factor, axis=1) <= b).all()
    assert peak < 30 * (A.nbytes + b.nbytes)


@pytest.mark.parametrize(
    ("A", "b", "options", "name"),
    [
        ([[np.nan, 0]], [1], {}, "A"),
        ([[np.inf, 0]], [1], {}, "A"),
        ([1, 2], [1], {}, "A"),
        (SQUARE[0], [1, 1, 1], {}, "b"),
        (SQUARE[0], [1, 1, 1, np.nan], {}, "b"),
        (*SQUARE, {"tol": -1}, "tol"),
        (*SQUARE, {"method": "khachiyan"}, "method"),
        (*SQUARE, {"center": [0]}, "center"),
        (*SQUARE, {"center": [2, 0]}, "center"),
        (*SQUARE, {"center": [1, 0]}, "center"),
        (*box([0, 0], [1, 0]), {"center": [0.5, 1e-3]}, "center"),
        (np.broadcast_to(0.0, (10**9, 2001)), [1], {}, r"A.*2,000.*linear programming"),
    ],
)
def test_bad_arguments_are_named(A, b, options, name):
    with pytest.raises(ValueError, match=f"^{name}"):
        inscribed_ellipsoid(A, b, **options)
