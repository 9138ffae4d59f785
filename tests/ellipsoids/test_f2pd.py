"""The compiled core: the cold start, F2PD, and the certificate."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import HalfspaceIntersection

from cutplane.ellipsoids.inscribed.analytic_center import CENTERED, EMPTY, analytic_center
from cutplane.ellipsoids.inscribed.dilation import dilation, localize
from cutplane.ellipsoids.inscribed.f2pd import f2pd, first_multipliers
from cutplane.verification.inscribed import Multipliers, check_inscribed
from cutplane.verification.polyhedron import Polyhedron

seeds = st.integers(0, 10**6)


def polytope(rng, n, extra, spread=1.0):
    """Unit rows at distances of 1 to 1 + `spread`, a simplex's among them."""
    A = np.vstack([-np.eye(n), np.ones(n), rng.normal(size=(extra, n))])
    return A / np.linalg.norm(A, axis=1)[:, None], 1 + spread * rng.random(len(A))


def in_frame(A, b, center, factor):
    rows, distances, errors = np.empty_like(A), np.empty_like(b), np.empty((b.size, 2))
    localize(A, b, center, factor, rows, distances, errors)
    return rows, distances, errors


def solve(A, b, tol):
    center, factor, y, z = np.zeros(A.shape[1]), np.eye(A.shape[1]), b.copy(), b.copy()
    rows, distances, _ = in_frame(A, b, center, factor)
    assert analytic_center(rows, distances, y, center, factor, 0.5, 150) == CENTERED
    first_multipliers(rows, distances, y, z)
    steps, gap = f2pd(rows, distances, y, z, center, factor, tol, 80)
    assert gap <= tol
    rows, distances, errors = in_frame(A, b, center, factor)
    given, u = Polyhedron(A, b, np.zeros(b.size, bool)), y / np.linalg.norm(A @ factor, axis=1)
    multipliers = Multipliers(np.arange(b.size), u)
    _, inner, gap = check_inscribed(
        given, center, factor, multipliers, None, centred=False, tol=tol
    )
    gap -= factor.shape[1] * np.log(inner)
    return center, factor, steps, (inner, dilation(rows, distances, y, errors), gap)


@given(seeds, st.integers(2, 10), st.integers(0, 120), st.floats(-5, 0))
def test_converges_even_where_many_faces_nearly_tie(seed, n, extra, exponent):
    assert solve(*polytope(np.random.default_rng(seed), n, extra, 10**exponent), 1e-6)[2] <= 35


@given(seeds, st.integers(2, 12), st.floats(0, 7), st.floats(0, 3))
def test_a_thin_far_parallelepiped_has_its_known_ellipsoid(seed, n, thinness, distance):
    rng = np.random.default_rng(seed)
    widths = np.logspace(0, -thinness, n)
    A = np.linalg.qr(rng.normal(size=(n, n)))[0] / widths[:, None]
    middle = A @ rng.normal(size=n) * 10**distance
    _, factor, _, (inner, _, gap) = solve(np.vstack([A, -A]), 1 + np.append(middle, -middle), 1e-8)
    shortfall = np.log(widths).sum() - np.linalg.slogdet(inner * factor)[1]
    assert 0 <= shortfall <= gap < 0.1


@given(seeds, st.integers(2, 4), st.sampled_from([1.0, 0.1, 1e-4]))
def test_the_certificate_holds_at_any_accuracy(seed, n, tol):
    A, b = polytope(np.random.default_rng(seed), n, 8)
    center, factor, _, (inner, outer, gap) = solve(A, b, tol)
    assert np.all(A @ center + inner * np.linalg.norm(A @ factor, axis=1) <= b)
    vertices = HalfspaceIntersection(np.column_stack([A, -b]), np.zeros(n)).intersections
    assert np.linalg.norm(np.linalg.solve(factor, (vertices - center).T), axis=0).max() <= outer
    _, best, _, (radius, _, _) = solve(A, b, 1e-9)
    assert np.linalg.slogdet(radius * best)[1] - np.linalg.slogdet(inner * factor)[1] <= gap


@given(seeds, st.integers(2, 10), st.floats(-8, 1))
def test_an_empty_polytope_gives_farkas_weights(seed, n, exponent):
    A, b = polytope(np.random.default_rng(seed), n, 2 * n)
    A, b = np.vstack([A, -A[-1]]), np.append(b, -b[-1] - 10**exponent)
    y = np.empty_like(b)
    assert analytic_center(A.copy(), b.copy(), y, np.zeros(n), np.eye(n), 0.5, 150) == EMPTY
    assert y.min() >= 0
    assert y @ b < -100 * np.linalg.norm(y @ A)


@given(seeds, st.integers(1, 9), st.integers(0, 20))
def test_the_kernel_steps_along_zhang_and_gaos_direction(seed, n, extra):
    rng = np.random.default_rng(seed)
    A, b = polytope(rng, n, extra)
    y, z = 0.5 + rng.random((2, b.size))
    Q = A @ np.linalg.solve((A.T * y) @ A, A.T)  # eq. 3.15
    h = np.sqrt(Q.diagonal())
    # The kernel centres on y∘h∘z, which is y∘z once each row is scaled to h = 1.
    mu = 0.03 * np.mean(y * h * z)
    r1, r2, r3 = -A.T @ (y * h), b - h - z, mu / h - y * z  # eq. 3.11
    fall = Q * Q / (2 * h[:, None])  # eq. 3.14
    N, M = np.diag(h) - y[:, None] * fall, fall + np.diag(z / y)  # eqs. 3.13 and 3.23
    G = A.T @ N @ np.linalg.inv(M)
    dx = np.linalg.solve(G @ A, r1 + G @ (r2 - r3 / y))  # eq. 3.22a

    center = np.zeros(n)
    assert f2pd(A, b, y, z, center, np.eye(n), 1e-12, 1)[0] == 1
    length = center @ dx / (dx @ dx)
    assert 0 < length <= 1 + 1e-9
    assert np.allclose(center, length * dx, rtol=1e-7, atol=1e-12)
