import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import sqrtm

from cutplane import Cut, Ellipsoid, Inscribed, inscribed_ellipsoid
from cutplane.ellipsoids.inscribed import subsolvers
from cutplane.ellipsoids.inscribed.ellip import start_after_cuts
from cutplane.ellipsoids.inscribed.iterate import multiplier_frame
from tests.problems.ellipsoids import box, directions, random_polytope, sparse_polytope


def certified_gap(A, b, x, y):
    n = A.shape[1]
    E = np.linalg.inv(sqrtm((A.T * y) @ A))
    h, s = np.linalg.norm(A @ E, axis=1), b - A @ x
    t, rho = (s / h).min(), np.linalg.norm(E @ A.T @ (y * h))
    assert t > 0
    assert rho < 1
    D = (y * h @ s + np.linalg.norm(E @ A.T @ (y * s))) / (1 - rho)
    return n * math.log((y * h @ s + rho * D) / (n * t))


@pytest.mark.parametrize("name", subsolvers.METHODS)
@given(
    st.integers(0, 2**32), st.integers(1, 8), st.integers(0, 45), st.sampled_from([0.1, 1e-3, 1e-6])
)
def test_each_method_meets_its_certificate(name, seed, n, m, tol):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, m, n, 10 ** rng.uniform(-3, 1))
    x, y = subsolvers.solve(name, A, b, tol)
    assert (y > 0).all()
    assert certified_gap(A, b, x, y) <= tol * (1 + 1e-6)


@pytest.mark.parametrize("name", subsolvers.METHODS)
def test_an_impossible_tol_gives_the_best_effort(name):
    A, b = random_polytope(np.random.default_rng(0), 10, 3)
    assert certified_gap(A, b, *subsolvers.solve(name, A, b, 1e-30)) < 1e-8


def test_newton_steps_rank_as_zhang_and_gao_found():
    A, b = sparse_polytope(np.random.default_rng(0), 90, 20, 400)
    names = ("f2pd", "f1pd", "ellip-pd", "ellip")
    steps = [inscribed_ellipsoid(A, b, tol=1e-4, method=name).nit for name in names]
    assert steps == sorted(steps)
    assert steps[-1] < 400


@given(st.integers(2, 8), st.floats(-0.99, 0.99))
def test_the_warm_start_lies_in_what_the_cut_leaves_of_the_ball(n, depth):
    A, b = box([-1] * n, [1] * n)
    A, b, y = np.vstack([A, np.eye(1, n)]), np.append(b, depth), np.append(np.full(2 * n, 0.5), 0)
    x, y = start_after_cuts(A, b, y)
    factor = multiplier_frame(A, y)
    edge = x + directions(np.random.default_rng(0), 500, n) @ factor.T
    assert np.linalg.norm(edge, axis=1).max() <= 1 + 1e-12
    assert edge[:, 0].max() <= depth + 1e-12


@pytest.mark.parametrize("n", [2, 5, 30])
def test_the_warm_start_has_the_volume_that_khachiyan_and_todd_promise(n):
    A, b = box([-1] * n, [1] * n)
    A, b, y = np.vstack([A, np.eye(1, n)]), np.append(b, 0), np.append(np.full(2 * n, 0.5), 0)
    assert np.linalg.det(multiplier_frame(A, start_after_cuts(A, b, y)[1])) >= 0.5 / math.sqrt(n)


def test_ellip_needs_no_cold_start_after_central_cuts(monkeypatch):
    localizer = Inscribed(subsolver="ellip", gamma=0.99)(Ellipsoid.ball(np.zeros(4), 1))
    monkeypatch.setattr("cutplane.localizers.polytope.cold", lambda *_: ())
    for normal in directions(np.random.default_rng(0), 30, 4):
        localizer.cut([Cut(normal, normal @ localizer.center())])
    assert localizer.center() is not None
