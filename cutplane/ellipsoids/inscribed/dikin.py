"""A round frame for any polytope: Dikin's ellipsoid at its analytic centre, in its affine hull."""

from typing import NamedTuple

import numpy as np

from cutplane.ellipsoids.inscribed.analytic_center import CENTERED, analytic_center
from cutplane.ellipsoids.inscribed.centering import find_center, row_rounding
from cutplane.ellipsoids.inscribed.hull import Flat, Mask, classify
from cutplane.numerics.accurate import gram, matmul, row_norms, slacks
from cutplane.status import Status
from oracles.cut import Array

# The quick start is believed if no row's rounding is more than this share of its slack.
_CLEARLY_WIDE = 0.02
# Enough steps for any thinness that the quick start could be believed about.
_QUICK_STEPS = 60


class Dikin(NamedTuple):
    """The ellipsoid ``x + frame @ ball``, and the rows that are equalities with their hull.

    `give` is the slack that rounding leaves each equality.
    """

    x: Array
    frame: Array
    equalities: Mask
    flat: Flat | None
    give: Array


def dikin(A: Array, b: Array, mirrored: bool) -> Dikin | Status:
    """The frame of ``A @ x <= b``, or why it has none. Raises LinAlgError if the search fails.

    `mirrored` says that the second half of the rows are the mirror images of the first.
    """
    start = _quick_start(A, b)
    if start is not None:
        return Dikin(*start, np.zeros(len(A), dtype=bool), None, np.empty(0))
    shape = classify(A, b)
    if shape is None:
        return Status.INFEASIBLE
    equalities, center = shape
    if center is None:
        return Status.UNBOUNDED
    if not equalities.any():
        return Dikin(center.x, center.frame, equalities, None, np.empty(0))
    if mirrored:
        equalities = np.tile(equalities.reshape(2, -1).any(axis=0), 2)
    # In Dikin's frame the equalities alone bound each thin direction, with a singular value of 1.
    thin = np.count_nonzero(np.linalg.svd(center.rows[equalities], compute_uv=False) > 0.9)
    flat = Flat(A[equalities], b[equalities], int(thin))
    x, frame = _flat_start(A, b, equalities, flat, center.x)
    return Dikin(x, frame, equalities, flat, center.slack[equalities])


def _quick_start(A: Array, b: Array) -> tuple[Array, Array] | None:
    """The analytic centre and Dikin's factor, if the polytope is plainly bounded and not flat."""
    m, n = A.shape
    if m <= n:
        return None
    lengths = row_norms(A)
    d, x, frame = b / lengths, np.zeros(n), np.eye(n)
    apart = np.abs(d[d != 0])
    margin = float(np.partition(apart, apart.size // 2)[apart.size // 2]) if apart.size else 1.0
    rows, steps = A / lengths[:, None], _QUICK_STEPS
    if analytic_center(rows, d, np.empty(m), x, frame, margin, steps) != CENTERED:
        return None
    slack = b - A @ x
    if not (row_rounding(A, b, x, frame) < _CLEARLY_WIDE * slack).all():
        return None
    # The kernel's own rows drift, and can close a ray. A ray makes Newton's decrement 1 or more.
    C = matmul(A, frame) / slack[:, None]
    hessian, gradient = gram(C), C.sum(axis=0)
    if not hessian.diagonal().min() > 0.1:
        return None
    try:
        return (x, frame) if 0 <= gradient @ np.linalg.solve(hessian, gradient) < 0.9 else None
    except np.linalg.LinAlgError:
        return None


def _flat_start(A: Array, b: Array, equalities: Mask, flat: Flat, x: Array) -> tuple[Array, Array]:
    """The analytic centre and Dikin's factor within the affine hull."""
    x = flat.project(x)
    k = flat.basis.shape[1]
    if k == 0:
        return x, flat.basis
    A, b = A[~equalities], b[~equalities]
    slack = slacks(A, b, x, 1e-3)[0]
    center = None
    if len(A) > k and (slack > 0).all():
        center = find_center(A, b, x, flat.basis, slack, None)
    if center is None:
        raise np.linalg.LinAlgError("the affine hull misses the polytope")
    return flat.project(center.x), flat.align(center.frame)
