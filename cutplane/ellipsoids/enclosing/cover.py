"""From points to a round frame and back: their affine hull, and an ellipsoid that holds them."""

import math
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.enclosing.moments import whitened
from cutplane.numerics.accurate import (
    exact_product,
    graded_product,
    power_of_two,
    row_norms,
)
from cutplane.numerics.blocks import row_slices
from cutplane.numerics.left_inverse import FLAT_ROUNDINGS
from cutplane.status import Status
from cutplane.verification.enclosing import Cover, ToBall, check_enclosing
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


def whiten(points: Array, center: Array | None, tol: float) -> Cloud:
    """The points in a round frame of their affine hull, which includes `center` if given."""
    m, d = points.shape
    columns = np.empty((d, m))
    for rows in row_slices(m, d):
        columns[:, rows] = points[rows].T
    low, high = columns.min(axis=1), columns.max(axis=1)
    if center is not None:
        low, high = np.minimum(low, center), np.maximum(high, center)
    varying = low < high
    if not varying.all():
        # Constant coordinates stay exact, since 0 has no rounding to hide a trace of the rest.
        cloud = Cloud(low[varying], np.empty((0, 0)), np.empty((0, m)), True)
        if varying.any():
            cloud = whiten(points[:, varying], None if center is None else center[varying], tol)
        frame = np.zeros((d, len(cloud.Q)))
        low[varying], frame[varying] = cloud.origin, cloud.frame
        return cloud._replace(origin=low, frame=frame)
    # In these units every coordinate has the same rounding, so one threshold finds the hull.
    scale = power_of_two(np.maximum(-low, high))
    first = points[0] / scale if center is None else center / scale
    columns /= scale[:, None]
    columns -= first[:, None]
    origin = first
    if center is None:
        origin = first + columns.mean(axis=1)
        columns -= (origin - first)[:, None]
    blur = FLAT_ROUNDINGS * math.sqrt(d) * EPS
    try:
        Q, _, root = whitened(columns, np.full(m, 1 / m), overwrite=True)
        inverse = np.linalg.inv(root)
        condition = (np.abs(inverse) @ row_norms(root)).max()
        round_enough = condition < min(_PLAIN_CONDITION, 1e-3 * tol / (d * EPS))
        if round_enough and np.abs(inverse).sum(axis=1).max() * blur < 0.1:
            return Cloud(origin * scale, root * scale[:, None], Q, False)
    except np.linalg.LinAlgError:
        pass
    X = points / scale
    Z = X - origin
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
    return Cloud(origin, frame, ToBall(origin, frame, 0.0)(points)[0].T, True)


def fit(cloud: Cloud, p: Array, centred: bool) -> tuple[Array, Array]:
    """The centre and factor that the weights give, scaled to the farthest point."""
    held = (p > 0).nonzero()[0]
    core = cloud.Q[:, held]
    mean = np.zeros(len(core)) if centred else core @ p[held]
    root = whitened(core - mean[:, None], p[held]).root
    inverse, farthest = np.linalg.inv(root), 0.0
    for part in row_slices(*cloud.Q.T.shape):
        u = inverse @ (cloud.Q[:, part] - mean[:, None])
        farthest = max(farthest, np.einsum("ij,ij->j", u, u).max())
    root *= math.sqrt(farthest)
    if not cloud.thin:
        return cloud.origin + cloud.frame @ mean, cloud.frame @ root
    center = exact_product(cloud.frame, mean[:, None], plus=cloud.origin[:, None])[:, 0]
    return center, graded_product(cloud.frame, root)


def enclose(
    points: Array, center: Array, factor: Array, p: Array, centred: bool, tol: float
) -> tuple[Ellipsoid, Cover]:
    """Dilate an ellipsoid that touches the points, until the checker finds them all inside."""
    k = max(factor.shape[1], 1)
    # The first try is wide enough for a plain product to prove, where that costs little.
    dilation = 1 + min(0.04 * tol / k, 1e-10)
    for attempt in range(_TRIES):
        scaled = factor * dilation
        cover = check_enclosing(points, center, scaled, p, centred=centred, tol=tol)
        if cover.reach == math.inf:
            break
        # A caller's own check in floating point errs a little, so leave room if tol allows.
        spare = tol - cover.gap - k * math.log(cover.reach or 1.0)
        room = min(cover.room, 0.5 * spare / k) if spare > 0 else cover.room
        if cover.status is not None and (attempt or cover.reach <= 1 - room):
            return Ellipsoid(center, scaled), cover
        slip = max(EPS, cover.reach - 1 if attempt else 0.0)
        dilation *= cover.reach * (1 + room + 2**attempt * slip)
    # The last resort, for points whose ellipsoid no factor in floating point describes.
    radius = float(row_norms(points - center).max()) * (1 + (center.size + 4) * EPS)
    ball = Ellipsoid.ball(center, np.nextafter(radius, math.inf))
    return ball, Cover(Status.PRECISION_LIMIT, 1.0, math.inf, math.inf)
