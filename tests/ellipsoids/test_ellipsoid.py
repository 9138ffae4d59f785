import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutplane import Ellipsoid
from cutplane.numerics.accurate import product, row_norms, slacks
from tests.ellipsoids.checks import exact, exact_solve
from tests.problems.ellipsoids import directions, rotation

seeds = st.integers(0, 2**32)


def test_axes_volume_and_quadratic_form():
    turn = rotation(np.random.default_rng(0), 3)
    ellipsoid = Ellipsoid([1, 2, 3], turn * [2, 5, 0.5] @ turn)
    assert ellipsoid.semi_axes == pytest.approx([5, 2, 0.5])
    assert abs(ellipsoid.axes[:, 0] @ turn[:, 1]) == pytest.approx(1)
    assert ellipsoid.log_det == pytest.approx(math.log(5))
    assert ellipsoid.log_volume == pytest.approx(math.log(4 / 3 * math.pi * 5))
    assert ellipsoid.quadratic_form == pytest.approx(turn / [4, 25, 0.25] @ turn.T)


@given(seeds, st.integers(1, 6), st.integers(0, 5), st.integers(0, 6), st.integers(0, 6))
def test_maps_and_containment(seed, k, extra, thinness, distance):
    rng = np.random.default_rng(seed)
    factor = rotation(rng, k + extra)[:, :k] * np.logspace(0, -thinness / 2, k) @ rotation(rng, k)
    ellipsoid = Ellipsoid(10**distance * rng.normal(size=k + extra), factor)
    u = directions(rng, 20, k)
    edge = ellipsoid.from_ball(u)
    assert ellipsoid.to_ball(edge) == pytest.approx(u, abs=1e-5)
    assert ellipsoid.contains(edge).all()
    assert not ellipsoid.contains(ellipsoid.from_ball(1.001 * u)).any()
    assert ellipsoid.contains(ellipsoid.from_ball(1.001 * u), tol=0.002).all()


def test_a_flat_ellipsoid_holds_only_points_of_its_hull():
    segment = Ellipsoid([1, 1], [[3], [4]])
    assert segment.contains([4, 5]) is True
    assert segment.contains([1, 1 + 1e-9]) is False
    assert segment.log_volume == pytest.approx(math.log(10))
    assert segment.to_ball([1 + 4, 1 - 3]) == pytest.approx([0])
    assert segment.quadratic_form == pytest.approx(np.outer([3, 4], [3, 4]) / 625)
    assert Ellipsoid([0, 0], [[1], [0]]).contains([[0.5, 0], [0.5, 1e-30]]).tolist() == [
        True,
        False,
    ]


@pytest.mark.parametrize("point", [Ellipsoid([1, 2], np.empty((2, 0))), Ellipsoid.ball([1, 2], 0)])
def test_a_point_holds_only_itself(point):
    assert point.contains([[1, 2], [1, 2.001]]).tolist() == [True, False]


def test_log_det_keeps_the_thin_axes():
    rng = np.random.default_rng(1)
    factor = rotation(rng, 4) * [1, 1e-3, 1e-9, 1e-13] @ rotation(rng, 4)
    determinant = exact_solve(exact(factor), np.empty((4, 0)))[1]
    assert Ellipsoid(np.zeros(4), factor).log_det == pytest.approx(math.log(determinant), abs=1e-9)


def test_it_owns_its_arrays_and_pickles():
    center = np.zeros(2)
    ball = Ellipsoid.ball(center, 2)
    center += 1
    assert pickle.loads(pickle.dumps(ball)).contains([[-2, 0], [2.1, 0]]).tolist() == [True, False]


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: Ellipsoid([0, 0], np.eye(3)), "factor"),
        (lambda: Ellipsoid([0, 0], [1, 1]), "factor"),
        (lambda: Ellipsoid([0], [[np.nan]]).log_volume, "factor"),
        (lambda: Ellipsoid.ball([0], -1), "radius"),
        (lambda: Ellipsoid.ball([0, 0], 1).contains([1, 2, 3]), "points"),
        (lambda: Ellipsoid.ball([0, 0], 1).from_ball([1]), "u"),
    ],
)
def test_bad_arguments_are_named(call, name):
    with pytest.raises(ValueError, match=name):
        call()


@given(seeds, st.integers(1, 12), st.sampled_from([0.0, 1e100]))
def test_products_are_within_their_error_bounds(seed, n, allowed):
    rng = np.random.default_rng(seed)
    right = rotation(rng, n) * np.logspace(0, 12, n) @ rotation(rng, n)
    origin = rng.normal(size=n)
    left = origin + rng.normal(size=(5, n)) @ np.linalg.inv(right)
    value, bound = product(left, right, allowed, origin)
    wrong = exact(value) - (exact(left) - exact(origin)) @ exact(right)
    assert (row_norms(wrong.astype(float)) <= bound).all()
    b = left @ origin
    s, s_bound = slacks(left, b, origin, allowed)
    assert (np.abs(exact(s) - exact(b) + exact(left) @ exact(origin)) <= s_bound).all()
    if allowed == 0:
        assert (bound <= 1e-14 * (1 + row_norms(value))).all()


@given(seeds, st.sampled_from([0.0, 1e-17, 1e-33]))
def test_to_ball_is_not_misled_by_rows_that_are_only_rounding(seed, trace):
    rng = np.random.default_rng(seed)
    faint = rng.permutation(7) < 3
    factor = rng.normal(size=(7, 3)) * np.where(faint, trace, 1.0)[:, None]
    ellipsoid, u = Ellipsoid(rng.normal(size=7) * ~faint, factor), directions(rng, 5, 3)
    points = ellipsoid.from_ball(u)
    assert ellipsoid.to_ball(points) == pytest.approx(u, abs=1e-8)
    assert ellipsoid.to_ball(points * ~faint) == pytest.approx(u, abs=1e-8)
