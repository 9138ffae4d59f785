"""What every localizer promises, and each one's rate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutplane import Circumscribed, Cut, Ellipsoid, Inscribed
from tests.ellipsoids.checks import encloses, exact

METHODS = [
    Circumscribed(),
    Inscribed(),
    Inscribed(drop_rows=False, max_rows=5),
    Inscribed(gamma=0.99),
]
each_method = pytest.mark.parametrize("method", METHODS)
seeds = st.integers(0, 10**6)


def holds(ellipsoid, point):
    return encloses(ellipsoid, [point])


def keeping(point, normal, offset=-np.inf):
    """The cut with this normal, moved no more than it must be to keep `point` exactly."""
    least = np.nextafter(float(exact(normal) @ exact(point)), np.inf)
    return Cut(normal, max(least, offset))


def log_volume(localizer):
    return np.linalg.slogdet(localizer.outer().factor)[1]


@each_method
@settings(max_examples=12)
@given(seeds, st.integers(1, 3), st.sampled_from([0.0, 1.0, 1e6]), st.sampled_from([0, 0.5, 0.999]))
def test_the_outer_ellipsoid_keeps_the_answer_down_to_rounding(method, seed, n, far, depth):
    rng = np.random.default_rng(seed)
    start = Ellipsoid(far * rng.normal(size=n), np.eye(n) + 0.3 * rng.normal(size=(n, n)))
    answer = start.center + start.factor @ rng.uniform(-0.5, 0.5, n)
    squash, localizer = rng.normal(size=(n, n)) * np.logspace(0, -3, n), method(start)
    for step in range(400):
        if (x := localizer.center()) is None:
            break
        normal = squash @ rng.normal(size=n) * 10 ** rng.uniform(-30, 30)
        normal *= np.sign(normal @ (x - answer))
        localizer.cut([keeping(answer, normal, normal @ (x + depth * (answer - x)))])
        assert step % 5 or holds(localizer.outer(), answer)
    assert holds(localizer.outer(), answer)
    assert not localizer.empty


def central_falls(method, n, steps, seed):
    rng, localizer = np.random.default_rng(seed), method(Ellipsoid.ball(np.zeros(n), 1))
    volumes = []
    for _ in range(steps + 1):
        localizer.cut([Cut.through(localizer.center(), rng.normal(size=n))])
        volumes.append(log_volume(localizer))
    return -np.diff(volumes)


@given(seeds, st.integers(1, 12))
def test_the_circumscribed_volume_falls_at_its_rate(seed, n):
    assert central_falls(Circumscribed(), n, 30, seed).min() >= 1 / (2 * (n + 1))


@given(seeds, st.integers(2, 8))
def test_the_inscribed_volume_falls_at_its_rate(seed, n):
    # The outer ellipsoid is the inscribed one dilated by √n to n, which can hide n/2·ln n of it.
    for method in Inscribed(), Inscribed(gamma=0.999, drop_rows=False, max_rows=1000):
        fall = central_falls(method, n, 15 * n, seed).sum() + n / 2 * np.log(n)
        assert fall >= -15 * n * np.log(0.845)


@given(seeds, st.integers(2, 6), st.floats(-0.95, 0.95), st.floats(0.01, 2))
def test_deep_shallow_and_two_sided_cuts_give_the_smallest_ellipsoid(seed, n, bottom, width):
    top, normal = min(bottom + width, 1), np.random.default_rng(seed).normal(size=n)
    normal /= np.linalg.norm(normal)
    localizer = Circumscribed()(Ellipsoid.ball(np.zeros(n), 1))
    localizer.cut([Cut(normal, top), Cut(-normal, -bottom)])
    outer = localizer.outer()
    across = np.linalg.svd(normal[None])[2][1]
    for height in np.linspace(bottom, top, 5):
        point = height * normal + np.sqrt(max(1 - height**2, 0)) * across
        assert np.linalg.norm(np.linalg.solve(outer.factor, point - outer.center)) <= 1 + 1e-12
    # The ellipsoids through both rims form a family with one parameter.
    k = np.append(0, np.logspace(-4, 6, 4000))
    squares = 1 - k * top * bottom + (k * (top + bottom) / 2) ** 2 / (1 + k)
    assert log_volume(localizer) <= np.min(n * np.log(squares) - np.log1p(k)) / 2 + 1e-8


@each_method
@pytest.mark.parametrize("n", [1, 2, 7])
@pytest.mark.parametrize("overlap", [1e-9, -1e-9, -5])
def test_empty_is_told_from_thin(method, n, overlap):
    normal = np.random.default_rng(n).normal(size=n)
    localizer = method(Ellipsoid.ball(np.zeros(n), 1))
    localizer.cut([Cut(normal, 0.01), Cut(-normal, overlap - 0.01)])
    assert localizer.empty == (localizer.center() is None) == (overlap < 0)


@each_method
@pytest.mark.parametrize("n", [1, 3])
def test_a_zero_normal_removes_nothing_or_everything(method, n):
    localizer = method(Ellipsoid.ball(np.ones(n), 1))
    localizer.cut([Cut(np.zeros(n), 0)])
    np.testing.assert_allclose(localizer.center(), 1)
    localizer.cut([Cut(np.zeros(n), -1)])
    assert localizer.empty


@pytest.mark.parametrize("size", [1e-3, 1e-12, 1e-25])
def test_the_polytope_recovers_from_very_deep_cuts(size):
    A = np.random.default_rng(0).normal(size=(30, 5))
    localizer = Inscribed()(Ellipsoid.ball(np.zeros(5), 1))
    localizer.cut([Cut(row, size) for row in A])
    assert np.all(A @ localizer.center() < size)
    assert np.linalg.norm(localizer.outer().factor, 2) < 20 * size


def test_a_direction_that_is_never_cut_stays_bounded():
    localizer = Circumscribed()(Ellipsoid.ball(np.zeros(4), 1))
    rng = np.random.default_rng(0)
    for _ in range(400):
        localizer.cut([Cut.through(localizer.center(), np.append(rng.normal(size=3), 0))])
    assert np.linalg.norm(localizer.outer().factor, 2) < 100


@pytest.mark.parametrize(
    "settings_", [{"subsolver": "simplex"}, {"gamma": 1}, {"gamma": "high"}, {"max_rows": 0}]
)
def test_bad_settings_are_named(settings_):
    with pytest.raises((ValueError, TypeError), match=next(iter(settings_))):
        Inscribed(**settings_)
