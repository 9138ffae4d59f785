"""Polytopes and point sets, with the log det of their best ellipsoid's factor where it is known."""

import math

import numpy as np
from scipy.linalg import null_space

from tests.problems.data import arrays

# The six smaller bounded polytopes. References are rounded to the digits shown.
POLYTOPES = {
    "skinny_cube10": math.log(100),
    "prod_simplex_10_10": -49.402699,
    "ecoli_hops": -192.061106,
    "ecoli_volesti": 49.189377,
    "afiro": -66.832851,
    "birkhoff10": -198.698457,
}
LARGE_POLYTOPE = ("iAT_PLT_636", 1822.56016)
POINT_SETS = {"iris": 1.435985, "wine": 20.538219}


def polytope(name):
    data = arrays(f"polytopes/{name}")
    return data["A"], data["b"]


def point_set(name):
    return arrays(f"points/{name}")["X"]


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def directions(rng, m, n):
    """Random unit vectors."""
    vectors = rng.normal(size=(m, n))
    return vectors / np.linalg.norm(vectors, axis=1)[:, None]


def box(lower, upper):
    identity = np.eye(len(lower))
    return np.vstack([identity, -identity]), np.concatenate(
        [upper, np.negative(lower)], dtype=float
    )


def simplex(n):
    """x ≥ 0 and Σx ≤ 1, with the log det of its inscribed ellipsoid."""
    A, b = np.vstack([-np.eye(n), np.ones(n)]), np.append(np.zeros(n), 1.0)
    return A, b, -(n * math.log(n) + (n + 1) * math.log(n + 1)) / 2


def random_polytope(rng, m, n, spread=1.0):
    """A simplex and m more faces, each at a distance of 1 to 1 + `spread` from the origin."""
    A = np.vstack([simplex(n)[0] @ rotation(rng, n), directions(rng, m, n)])
    return A, np.linalg.norm(A, axis=1) * (1 + spread * rng.random(len(A)))


def sparse_polytope(rng, m, n, nonzeros):
    """Like Zhang and Gao's (2003) third set: a random box around 0, cut by sparse normal rows."""
    B = np.zeros((m - 2 * n, n))
    B.flat[rng.choice(B.size, nonzeros - 2 * n, replace=False)] = rng.normal(size=nonzeros - 2 * n)
    A, b = box(-rng.random(n), rng.random(n))
    return np.vstack([B, A]), np.concatenate([rng.random(len(B)), b])


def clusters(rng, m, d, count=4):
    """Points from a few Gaussians with random means and shapes."""
    parts = np.array_split(rng.normal(size=(m, d)), count)
    return np.vstack([part @ rng.normal(size=(d, d)) + 3 * rng.normal(size=d) for part in parts])


# Metabolic models, with the dimension of their flux polytope.
FLUX_MODELS = {"cardiac": 12, "iAB_RBC_283": 130, "iJO1366": 582}


def flux_model(name):
    """S, lower and upper, for S @ v = 0 within bounds."""
    data = arrays(f"flux/{name}")
    return data["S"], data["lower"], data["upper"]


def network(rng, m, n, per_rate=3):
    """The same for m random balances of n rates. Half cannot be negative, so some are blocked."""
    S = rng.choice([-2, -1, -1, 1, 1, 2, 3, 0.5, -0.3], (m, n)) * (
        rng.random((m, n)) < per_rate / m
    )
    return S, -10.0 * (rng.random(n) < 0.5), np.full(n, 10.0)


def as_paired_rows(S, lower, upper):
    """A and b for the same polytope, with each balance as two inequalities."""
    A, b = box(lower, upper)
    return np.vstack([S, -S, A]), np.append(np.zeros(2 * len(S)), b)


def reduced_by_hand(S, lower, upper, varying):
    """A and b in an orthonormal basis of the balances, where rates not `varying` are 0."""
    basis = null_space(S[:, varying])
    return np.vstack([basis, -basis]), np.append(upper[varying], -lower[varying])
