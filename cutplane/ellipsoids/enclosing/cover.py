"""From points to a round frame and back: the affine hull, and the proof on the caller's data."""

import math
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import FLAT_ROUNDINGS, Ellipsoid, left_inverse
from cutplane.ellipsoids.enclosing.moments import whitened
from cutplane.numerics.accurate import (
    exact_product,
    graded_product,
    gram,
    power_of_two,
    product,
    row_norms,
)
from oracles.cut import Array

# A Cholesky factor of the covariance whitens well enough up to this condition of the points.
_PLAIN_CONDITION = 1e4
# Rounding a rescaled factor can leave a point outside again; each try doubles the allowance.
_TRIES = 60


class Cloud(NamedTuple):
    """Points as ``origin + frame @ Q``, with the columns of Q about as wide in every direction."""

    origin: Array
    frame: Array
    Q: Array
    thin: bool


class Proof(NamedTuple):
    """What is proved about an ellipsoid, from the points `u` of the core set in its unit ball."""

    gap: float
    rounding: float
    u: Array
    error: float


def whiten(points: Array, center: Array | None, tol: float) -> Cloud:
    """The points in a round frame of their affine hull, which includes `center` if given."""
    m, d = points.shape
    # In these units every coordinate has the same rounding, so one threshold finds the hull.
    columns = points.T.copy()
    sizes = np.abs(columns).max(axis=1)
    scale = power_of_two(sizes if center is None else np.maximum(sizes, np.abs(center)))
    columns /= scale[:, None]
    X = columns.T
    origin = X[0] + np.full(m, 1 / m) @ (X - X[0]) if center is None else center / scale
    Z = X - origin
    blur = FLAT_ROUNDINGS * math.sqrt(d) * EPS
    try:
        Q, _, root = whitened(Z.T, np.full(m, 1 / m))
        inverse = np.linalg.inv(root)
        condition = (np.abs(inverse) @ row_norms(root)).max()
        round_enough = condition < min(_PLAIN_CONDITION, 1e-3 * tol / (d * EPS))
        if round_enough and np.abs(inverse).sum(axis=1).max() * blur < 0.1:
            return Cloud(origin * scale, root * scale[:, None], Q, False)
    except np.linalg.LinAlgError:
        pass
    drift = Z.mean(axis=0) if center is None else np.zeros(d)
    turn = np.linalg.svd(np.linalg.qr(Z - drift, mode="r"), full_matrices=False)[2].T
    Y = exact_product(X, turn, origin=origin) - drift @ turn
    # The SVD leaves a few roundings of the long axes in the thin ones; a QR removes them.
    Y, triangle = np.linalg.qr(Y)
    Y, triangle = Y * math.sqrt(m), triangle / math.sqrt(m)
    wide = np.flatnonzero(np.abs(Y).max(axis=0) * np.abs(triangle.diagonal()) > blur)
    k = min(wide[-1] + 1 if wide.size else 0, m - (center is None))
    frame = (turn @ triangle[:k].T) * scale[:, None]
    origin = (origin + drift) * scale
    if k == 0:
        return Cloud(origin, frame, np.empty((0, m)), True)
    return Cloud(origin, frame, _in_ball(points, origin, frame, 0.0)[0].T, True)


def fit(cloud: Cloud, p: Array, centred: bool) -> tuple[Array, Array]:
    """The centre and factor that the weights give, scaled to the farthest point."""
    mean = np.zeros(len(cloud.Q)) if centred else cloud.Q @ p
    _, kappa, root = whitened(cloud.Q - mean[:, None], p)
    root *= math.sqrt(kappa.max())
    if not cloud.thin:
        return cloud.origin + cloud.frame @ mean, cloud.frame @ root
    center = exact_product(cloud.frame, mean[:, None], plus=cloud.origin[:, None])[:, 0]
    return center, graded_product(cloud.frame, root)


def _in_ball(
    points: Array, center: Array, factor: Array, allowed: float
) -> tuple[Array, float, Array]:
    """The u with ``center + factor @ u = point``, a bound on their errors, and the inverse."""
    k = factor.shape[1]
    inverse = left_inverse(center, factor)
    u, errors = product(points, inverse.T, allowed, center)
    unit, unit_errors = product(factor.T, inverse.T, allowed / math.sqrt(k))
    # The true coordinates are u @ unit⁻¹. Any `undo` serves, as its defect is measured.
    defect = float(np.linalg.norm(unit - np.eye(k)))
    error, blur = float(errors.max()), float(np.linalg.norm(unit_errors))
    if allowed < defect < math.inf:
        undo = np.asarray(np.linalg.pinv(unit), dtype=float)
        size = float(np.linalg.norm(undo, 2)) * (1 + k * EPS)
        u, errors = product(u, undo, 0.0)
        unit, unit_errors = product(unit, undo, 0.0)
        defect = float(np.linalg.norm(unit - np.eye(k)))
        error = error * size + float(errors.max())
        blur = blur * size + float(np.linalg.norm(unit_errors))
    defect += blur
    if not defect < 0.5:
        return u, math.inf, inverse
    return u, error + 2 * defect * (float(row_norms(u).max()) + error), inverse


def enclose(
    points: Array, center: Array, factor: Array, p: Array, centred: bool, tol: float
) -> tuple[Ellipsoid, Proof]:
    """Dilate the ellipsoid until it provably holds every point, and bound its gap."""
    d, k = factor.shape
    allowed = 0.01 * tol / k
    held = p.nonzero()[0]
    # The first try is wide enough for a plain product to prove, where that costs little.
    dilation = 1 + min(4 * allowed, 1e-10)
    for attempt in range(_TRIES):
        scaled = factor * dilation
        u, error, inverse = _in_ball(
            points, center, scaled, allowed if attempt else min(allowed, 1e-11)
        )
        reach = float(row_norms(u).max()) * (1 + (k + 2) * EPS) + error
        if not math.isfinite(reach):
            break
        proof = prove(u[held], p[held], error, centred)
        # A caller's own check in floating point errs by about this, so leave room if tol allows.
        sizes = row_norms(scaled) + (np.abs(center) if k < d else 0.0)
        room = 4 * EPS * float(np.linalg.norm(np.abs(inverse) @ sizes))
        spare = tol - proof.gap - k * math.log(reach)
        room = min(room, 0.5 * spare / k) if spare > 0 else room
        if reach <= 1 - (0.0 if attempt else room):
            return Ellipsoid(center, scaled), proof
        dilation *= reach * (1 + room + 2**attempt * max(EPS, reach - 1 if attempt else 0.0))
    return _ball_around(points, center), Proof(math.inf, math.inf, u[held], math.inf)


def _ball_around(points: Array, center: Array) -> Ellipsoid:
    """The last resort, for points whose ellipsoid no factor in floating point describes."""
    radius = float(row_norms(points - center).max()) * (1 + (center.size + 4) * EPS)
    return Ellipsoid.ball(center, np.nextafter(radius, math.inf))


def prove(u: Array, p: Array, error: float, centred: bool) -> Proof:
    """The gap and rounding factor of the unit ball, which holds points `u` known to `error`.

    Every ellipsoid around the points has a log det of at least ½ ln det(k·C), with C their
    covariance under any weights (their second moment, if its centre is fixed at 0).
    """
    size, k = u.shape
    p = p / p.sum()
    # Dot products err by √size roundings at worst if summed in blocks of that length.
    block = max(256, math.isqrt(size))
    starts = range(0, size, block)
    unit = (min(size, block) + len(starts) + k + 8) * EPS
    mean = np.zeros(k) if centred else sum(p[i : i + block] @ u[i : i + block] for i in starts)
    v = (u - mean) * np.sqrt(p)[:, None]
    moment = sum(gram(v[i : i + block]) for i in starts)
    level = float(np.trace(moment)) / k
    # Bounds the nuclear norm of the error in the moment, whose trace is at most 1.
    blur = (2 * unit + 2 * error + (error + unit) ** 2) * (1 + error)
    spread = float(np.linalg.norm(moment - level * np.eye(k))) * (1 + unit) + blur
    if not spread < level:
        return Proof(math.inf, math.inf, u, error)
    # ln(1 + x) ≥ x − x² / (2(1 − |x|)), summed over the eigenvalues.
    x = spread / level
    gap = -0.5 * (k * math.log(k * level) - blur / level - x * x / (2 * (1 - x)))
    # Along any direction, values within r of their mean with variance λ reach λ / r above it.
    offset = float(np.linalg.norm(mean)) + error + unit
    inner = math.sqrt(level - spread) if centred else (level - spread) / (1 + offset) - offset
    rounding = (1 + unit) / inner if inner > 0 else math.inf
    return Proof(max(gap, 0.0) * (1 + unit), rounding, u, error)
