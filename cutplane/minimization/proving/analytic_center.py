"""Whether rows close around a point: by their analytic centre, or by a direction left open."""

import math
from typing import NamedTuple

import numpy as np

from cutplane.numerics.deadline import Deadline
from cutplane.numerics.nonnegative import least_distance_weights
from oracles.cut import Array

# With the columns at one scale, a direction is open if the rows see it this much less than others.
_UNSEEN = 1e-12

_NEWTON_STEPS, _SHARPENINGS = 60, 6

# A point this many radii out is projected almost onto the farthest vertex in its direction.
_FAR = 1e4

# The shares of the way to the nearest row that a Newton step tries, and its greatest length.
_SHARES, _LONGEST = np.array([0.97, 0.9, 0.75, 0.55, 0.35, 0.2, 0.1, 0.03]), 1e3


class Center(NamedTuple):
    """Dikin's ellipsoid ``shift + frame @ ball``, with an upper triangular `frame`.

    `weights` are those that `verification.enclosure.enclose` takes, for the rows in that frame.
    """

    shift: Array
    frame: Array
    slacks: Array
    weights: Array


def analytic_center(A: Array, slacks: Array, deadline: Deadline) -> Center | Array | None:
    """The centre of ``A @ v <= slacks``, which holds v = 0; or a direction in which it is open."""
    n, lengths = A.shape[1], np.abs(A).max(axis=1, initial=0.0).clip(1e-300)
    columns = np.abs(A / lengths[:, None]).max(axis=0, initial=0.0)
    if not columns.all():
        return (columns == 0) * np.random.default_rng(len(A)).normal(size=n)
    rows = A / columns
    rows /= np.abs(rows).max(axis=1)[:, None].clip(1e-300)
    triangle = _upper(np.vstack([rows, np.zeros((max(n - len(A), 0), n))]))
    if np.abs(triangle.diagonal()).min() < 1e4 * _UNSEEN:
        _, spread, axes = np.linalg.svd(triangle)
        if (unseen := spread < _UNSEEN * spread[0]).any():
            return np.random.default_rng(len(A)).normal(size=unseen.sum()) @ axes[unseen] / columns
    frame, shift = np.triu(np.linalg.inv(triangle)) / columns[:, None], np.zeros(n)
    magnitudes = np.abs(A)
    for _ in range(_NEWTON_STEPS):
        C = A @ frame / slacks[:, None]
        turn = np.triu(np.linalg.inv(_triangle(C)))
        frame, C = frame @ turn, C @ turn
        step = -C.sum(axis=0)
        approach = C @ step
        if not np.isfinite(approach).all() or deadline.passed:
            return None
        if (magnitudes @ np.abs(frame).max(axis=1) / slacks).max() > 1 / _UNSEEN:
            break  # so long beside its width that only rounding could close it
        if np.abs(approach).max() < 0.5:
            return _center(A, shift, frame, slacks)
        nearest = approach.max()
        if nearest < -1e-13 * approach.min():
            break
        tries = _SHARES / max(nearest, 1 / _LONGEST)
        length = tries[np.log1p(-tries[:, None] * approach).sum(axis=1).argmax()]
        shift, slacks = shift + length * (frame @ step), slacks * (1 - length * approach)
    return shift + frame @ step


def _triangle(C: Array) -> Array:
    """An upper triangle R with RᵀR near CᵀC. Each Newton step corrects the last one's error."""
    square = C.T @ C
    try:
        R = np.asarray(np.linalg.cholesky(square).T, dtype=float)
        if (np.square(R.diagonal()) > 1e-10 * square.diagonal()).all():
            return R
    except np.linalg.LinAlgError:
        pass
    return _upper(C[np.argsort(-np.abs(C).max(axis=1))])


def _upper(C: Array) -> Array:
    return np.asarray(np.linalg.qr(C, mode="r"))


def _center(A: Array, shift: Array, frame: Array, slacks: Array) -> Center | None:
    """Rows of a pseudo-inverse, made positive by weights under which the slopes cancel."""
    C = A @ frame / slacks[:, None]
    inverse = np.linalg.solve(C.T @ C, C.T)
    cancelling = 1 - C @ inverse.sum(axis=1)
    if not cancelling.min() > 0:
        return None
    inverse = np.vstack([inverse, -inverse])
    weights = inverse + (-inverse / cancelling).max(axis=1, initial=0.0)[:, None] * cancelling
    return Center(shift, frame, slacks, weights.clip(0) / slacks)


def sharpened(center: Center, A: Array, slacks: Array, blurs: Array, deadline: Deadline) -> Center:
    """With the best weights for each direction, for rows that are off by ``blurs * ‖u‖`` at u.

    The multipliers that project a far point onto the rows nearly solve that linear program. Each
    pass confines u more closely, which makes the blurred rows count for more in the next.
    """
    rows, n, radius = A @ center.frame, A.shape[1], 4.0 * len(A)
    least = math.inf
    for _ in range(_SHARPENINGS):
        room, found = (slacks + blurs * radius) / (_FAR * radius), []
        for axis in np.vstack([np.eye(n), -np.eye(n)]):
            if deadline.passed:
                return center
            found.append(least_distance_weights(rows, rows @ axis - room))
            found[-1] /= found[-1] @ rows @ axis
        weights = np.array(found)
        β, η = (np.linalg.norm((weights @ v).reshape(2, n).max(axis=0)) for v in (slacks, blurs))
        if not (weights.min() >= 0 and η < 0.9):
            if least < math.inf:
                break
            radius *= 30
        elif (confined := float(β / (1 - η))) < least:
            center, radius = center._replace(weights=weights), 1.5 * confined
            if confined > least / 1.3:
                break
            least = confined
        else:
            break
    return center
