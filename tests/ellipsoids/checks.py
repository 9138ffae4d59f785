"""Checks of both functions' claims that share no code with them. Containment is exact."""

from fractions import Fraction

import numpy as np
from scipy.optimize import minimize

from tests.problems.ellipsoids import rotation

exact = np.vectorize(Fraction, otypes=[object])


def is_inside(ellipsoid, A, b):
    A = exact(np.asarray(A, dtype=float))
    slack = exact(np.asarray(b, dtype=float)) - A @ exact(ellipsoid.center)
    reach = A @ exact(ellipsoid.factor)
    return all(slack >= 0) and all((reach * reach).sum(axis=1) <= slack * slack)


def exact_solve(matrix, right):
    """The solution and the determinant, by Gauss–Jordan elimination in fractions."""
    n = len(matrix)
    rows, determinant = np.hstack([matrix, right]), Fraction(1)
    for k in range(n):
        pivot = next(i for i in range(k, n) if rows[i, k] != 0)
        rows[[k, pivot]] = rows[[pivot, k]]
        determinant *= rows[k, k]
        rows[k] = rows[k] / rows[k, k]
        for i in set(range(n)) - {k}:
            rows[i] = rows[i] - rows[i, k] * rows[k]
    return rows[:, n:], abs(determinant)


def encloses(ellipsoid, points):
    moved = exact(np.asarray(points, dtype=float)) - exact(ellipsoid.center)
    u, _ = exact_solve(exact(ellipsoid.factor), moved.T)
    return all((u * u).sum(axis=0) <= 1)


def design_gap(result, points, centred=False):
    """The gap that the result's weights prove, by weak duality."""
    ellipsoid, p = result.ellipsoid, result.weights
    u = np.linalg.lstsq(ellipsoid.factor, (points - ellipsoid.center).T)[0].T
    u = u if centred else u - p @ u
    return -np.linalg.slogdet(u.shape[1] * (u.T * p) @ u)[1] / 2


def best_log_det(A, b, center=None):
    """The optimum by SLSQP over triangular factors, for a small round polytope that holds 0."""
    n = A.shape[1]
    lower = np.tril_indices(n, -1)

    def slack(v):
        L = np.diag(np.exp(v[:n]))
        L[lower] = v[2 * n :]
        return b - A @ (v[n : 2 * n] if center is None else center) - np.linalg.norm(A @ L, axis=1)

    start = np.zeros(2 * n + lower[0].size)
    start[:n] = -1.0
    constraint, options = {"type": "ineq", "fun": slack}, {"ftol": 1e-13, "maxiter": 500}
    found = minimize(lambda v: -v[:n].sum(), start, constraints=constraint, options=options)
    assert slack(found.x).min() > -1e-8
    return -found.fun


def affine_map(rng, n, condition, distance):
    """A matrix with that condition number, a shift of about `distance`, and ln |det|."""
    stretch = np.geomspace(1, condition, n) * 10 ** rng.uniform(-1, 1)
    matrix = rotation(rng, n) * stretch @ rotation(rng, n)
    return matrix, distance * rng.normal(size=n), np.log(stretch).sum()
