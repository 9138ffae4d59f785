"""Small ellipsoid problems that look for trouble, judged in rational arithmetic.

Each is an exact affine image of a simplex or a cube, whose best ellipsoids are known in closed
form. The data are integers times powers of two, so the floats state the problem exactly.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np

from cutplane import enclosing_ellipsoid, inscribed_ellipsoid
from tests.ellipsoids.checks import exact, exact_solve, is_inside
from tests.problems.ellipsoids import box, simplex
from tests.soundness.outcome import Outcome

EPS = np.finfo(float).eps
# The closed forms are evaluated in floating point.
SLACK = 1e-12


def _unimodular(rng, n, shears):
    """An integer matrix of determinant 1 and its inverse. More shears make it worse conditioned."""
    U, V = np.eye(n), np.eye(n)
    for _ in range(shears if n > 1 else 0):
        (i, j), step = rng.choice(n, 2, replace=False), rng.integers(-3, 4)
        U[i] += step * U[j]
        V[:, j] -= step * V[:, i]
    return U, V


def _placement(rng, n, scaled, far):
    """For x = units·(U @ z + shift): U, its inverse, the shift, and units over twelve orders."""
    U, V = _unimodular(rng, n, rng.integers(0, 3 * n))
    shift = rng.integers(-9, 10, n) * (2.0 ** rng.integers(0, 30) if far else rng.integers(2))
    return U, V, shift, 2.0 ** rng.integers(-20, 21, n) if scaled else np.ones(n)


def _log_det(factor):
    """Half the log determinant of the Gram matrix of the columns."""
    F = exact(factor)
    determinant = exact_solve(F.T @ F, np.empty((F.shape[1], 0)))[1]
    return (math.log(determinant.numerator) - math.log(determinant.denominator)) / 2


def _noise(U, V, shift):
    """The gap that storing the answer in floating point can cost."""
    return 100 * EPS * len(U) * (np.abs(V) @ (np.abs(shift) + np.abs(U).sum(axis=1))).max()


def _shape(rng, k):
    """Integer rows of a simplex or a cube with some redundant ones, and the best log det."""
    A, b, log_det = simplex(k) if rng.integers(2) else (*box([0] * k, [1] * k), -k * math.log(2))
    sums = rng.integers(0, 3, (rng.integers(4), len(A)))
    sums = sums[(sums @ A).any(axis=1)]
    return np.vstack([A, sums @ A]), np.append(b, sums @ b + rng.integers(2)), log_det


def _flattening(rng, k, extra):
    """Rows over (z, w) that force w = 0: inequalities, equalities, and which of them are which."""
    mixed = _unimodular(rng, extra, extra)[0]
    how = rng.choice(["equalities", "pairs", "disguised", "blocked"])
    cone = {"pairs": np.vstack([mixed, -mixed]), "disguised": simplex(extra)[0] @ mixed}
    rows = cone.get(how, -mixed if how == "blocked" else np.empty((0, extra)))
    level = {"equalities": np.vstack([mixed, mixed.sum(0)]), "blocked": mixed.sum(0)[None]}
    equal = level.get(how, np.empty((0, extra)))
    return tuple(np.hstack([np.zeros((len(part), k)), part]) for part in (rows, equal))


def _placed(rng, A, b, V, shift, units):
    weights = 2.0 ** rng.integers(-30, 31, len(A))
    return weights[:, None] * (A @ V) / units, weights * (b + A @ V @ shift)


def inscribed(seed, *, scaled=False, far=False, flat=False, broken=None):
    rng = np.random.default_rng(seed)
    k, extra = rng.integers(1, 4), rng.integers(1, 4) if flat else 0
    A, b, best = _shape(rng, k)
    A, equal = np.hstack([A, rng.integers(-1, 2, (len(A), extra))]), np.empty((0, k + extra))
    faces = len(A)
    if flat:
        level, equal = _flattening(rng, k, extra)
        A, b = np.vstack([A, level]), np.append(b, np.zeros(len(level)))
    margin, empty = 2.0 ** -rng.integers(0, 20), broken == "empty"
    if empty:  # the first row of either shape leaves at most 1 of slack
        A, b = np.vstack([A, A[0]]), np.append(b, b[0] - 1 - margin)
    if broken == "ray":
        kept = A[:, 0] <= 0
        A, b = A[kept], b[kept]
    U, V, shift, units = _placement(rng, k + extra, scaled, far)
    A, b = _placed(rng, A, b, V, shift, units)
    A_eq, b_eq = _placed(rng, equal, 0.0, V, shift, units)
    tol, noise = 10.0 ** -rng.integers(2, 10), _noise(U, V, shift)
    result = inscribed_ellipsoid(A, b, A_eq=A_eq, b_eq=b_eq, tol=tol)
    E, verdict = result.ellipsoid, result.status in ("solved", "infeasible", "unbounded")
    if broken:
        # An ellipsoid in an empty set is right within rounding, if the set is that near to flat.
        right = result.status == ("infeasible" if empty else "unbounded")
        solvable = not empty or margin > 100 * noise
        return Outcome(right, verdict and not right and (solvable or E is None), solvable)
    if E is None:
        return Outcome(verdict, verdict, tol > noise)
    best += _log_det(U[:, :k])
    false = not is_inside(E, A[:faces], b[:faces])
    if E.factor.shape[1] != k:
        false |= result.gap < math.inf
    elif not false:
        # A flat ellipsoid's claim is within its own hull, which rounding tilts. A ratio of volumes
        # in one hull has no units, so it is taken in those where the tilt is least.
        false = best - _log_det(E.factor / units[:, None]) > result.gap + SLACK + flat * noise
        level, sides = np.vstack([A[faces:], A_eq, -A_eq]), np.r_[b[faces:], b_eq, -b_eq]
        extent = units * (np.abs(shift) + np.abs(U).sum(axis=1))
        false |= flat and not is_inside(E, level, sides + 1e-12 * np.abs(level) @ extent)
    return Outcome(verdict, bool(false), tol > noise)


def enclosing(seed, *, scaled=False, far=False, flat=False, constant=False):
    rng = np.random.default_rng(seed)
    k, extra = rng.integers(1, 4), rng.integers(1, 4) if flat or constant else 0
    corners = np.vstack([np.zeros(k), np.eye(k)])
    inner = rng.multinomial(16, np.full(k + 1, 1 / (k + 1)), rng.integers(8)) / 16 @ corners
    Z = rng.permutation(np.vstack([corners, inner]))
    # The smallest ellipsoid around a simplex is its largest inscribed one, dilated by k.
    best = simplex(k)[2] + k * math.log(k)
    U, V, shift, units = _placement(rng, k + extra, scaled, far)
    if constant:
        U[:], V[:] = 0.0, 0.0
        U[:k, :k], V[:k, :k] = _unimodular(rng, k, 2 * k)
        shift[k:] *= rng.integers(2, size=extra)
    order = rng.permutation(k + extra)
    span = (units[:, None] * U[:, :k])[order]
    X = Z @ span.T + (units * shift)[order]
    tol, noise = 10.0 ** -rng.integers(2, 10), _noise(U, V, shift)
    result = enclosing_ellipsoid(X, tol=tol)
    E = result.ellipsoid
    if E.factor.shape[1] != k:
        return Outcome(result.success, result.gap < math.inf, tol > noise)
    # Least squares in the coordinates' own units. It is exact unless rounding tilts a flat hull.
    F, moved = exact(E.factor / units[order, None]), exact(X / units[order])
    moved = (moved - exact(E.center / units[order])).T
    u = exact_solve(F.T @ F, F.T @ moved)[0]
    tilt = Fraction(flat * noise)
    false = (u * u).sum(axis=0).max() > 1 + tilt or np.abs(F @ u - moved).max() > tilt
    excess = _log_det(E.factor / units[order, None]) - best - _log_det(U[:, :k])
    false |= excess > result.gap + SLACK + tilt
    return Outcome(result.success, bool(false), tol > noise)


KINDS: dict[str, Callable[[int], Outcome]] = {
    "inscribed, scaled columns": partial(inscribed, scaled=True),
    "inscribed, far out": partial(inscribed, scaled=True, far=True),
    "inscribed, flat": partial(inscribed, flat=True, scaled=True),
    "inscribed, flat and far": partial(inscribed, flat=True, far=True),
    "inscribed, empty": partial(inscribed, scaled=True, far=True, broken="empty"),
    "inscribed, flat and empty": partial(inscribed, flat=True, scaled=True, broken="empty"),
    "inscribed, flat with a ray": partial(inscribed, flat=True, scaled=True, broken="ray"),
    "enclosing, scaled and far": partial(enclosing, scaled=True, far=True),
    "enclosing, collinear": partial(enclosing, flat=True, scaled=True),
    "enclosing, constant columns": partial(enclosing, constant=True, scaled=True, far=True),
}
