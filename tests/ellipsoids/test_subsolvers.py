import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import sqrtm

from cutplane import inscribed_ellipsoid
from cutplane.ellipsoids.inscribed import subsolvers
from tests.problems.ellipsoids import random_polytope, sparse_polytope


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
