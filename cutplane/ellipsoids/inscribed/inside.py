"""The proof, on the caller's own rows, that an ellipsoid is inside and nearly the largest.

The argument is that of certificate.py. This version keeps the digits of thin and far polytopes,
and bounds a determinant where that one bounds an eigenvalue, which in 2,000 dimensions is the
difference between a gap of 1e-8 and one of 1e-5.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.numerics.accurate import exact_product, gram, matmul, product, row_norms, slacks
from oracles.cut import Array

# Rounding a rescaled factor can push it out again; each try doubles the allowance.
_TRIES = 60


class Local(NamedTuple):
    """The rows of a polytope in an ellipsoid's frame, each divided by its length `h` there.

    The exact rows are within `row_error` of A, and the exact offsets within `offset_error` of b.
    """

    A: Array
    b: Array
    h: Array
    row_error: Array
    offset_error: Array

    def radius(self) -> float:
        """A radius of a ball about the origin that provably fits."""
        longest = 1 + (self.A.shape[1] + 4) * EPS + self.row_error
        return float(((self.b - self.offset_error) / longest).min())


def in_frame(A: Array, b: Array, center: Array, factor: Array, allowed: float) -> Local:
    """``A @ x <= b`` for x = center + factor @ v, to a relative error of `allowed` if possible."""
    s, s_error = slacks(A, b, center, allowed)
    C = matmul(A, factor)
    h = row_norms(C)
    error = (center.size + 2) * EPS * (np.abs(A) @ row_norms(factor))
    # A row far from the ellipsoid needs few digits.
    rough = error > allowed * np.maximum(h, 1e-3 * s)
    if rough.any():
        C[rough], error[rough] = product(A[rough], factor, 0.0)
        h[rough] = row_norms(C[rough])
    # Rows that are level or endlessly far get a length that keeps their distance finite.
    h = np.maximum(h, np.maximum(1e-100 * np.abs(s), 1e-300))
    C /= h[:, None]
    s /= h
    return Local(C, s, h, error / h + EPS, s_error / h + EPS * np.abs(s))


def fit_inside(
    A: Array,
    b: Array,
    guess: Ellipsoid,
    rows: NDArray[np.intp],
    u: Array,
    centred: bool,
    tol: float,
) -> tuple[Ellipsoid, float] | None:
    """Scale the ellipsoid until it provably fits, and bound its gap from the multipliers `u`.

    `guess` should touch the polytope already. None if the centre is not provably inside.
    """
    center, factor = guess.center, guess.factor
    k = factor.shape[1]
    allowed = min(0.01 * tol / k**2, 1e-11)
    # The first try is narrow enough for a plain product to prove, where that costs little.
    scale = 1 - min(0.04 * tol / k, 1e-10) - (k + 8) * EPS
    for attempt in range(_TRIES):
        scaled = factor * scale
        local = in_frame(A, b, center, scaled, allowed)
        radius = local.radius()
        if not radius > 0:
            break
        gap = _gap(Local(*(part[rows] for part in local)), u, centred)
        # A caller's own check in floating point errs by about this, so leave room if tol allows.
        terms = np.abs(A) @ (np.abs(center) + row_norms(scaled))
        room = float((2 * EPS * terms / (local.h * local.b)).max())
        spare = tol - gap + k * math.log(radius)
        room = min(room, 0.5 * spare / k) if spare > 0 else min(room, 0.1)
        if radius >= 1 + (0.0 if attempt else room):
            return Ellipsoid(center, scaled), gap
        scale *= radius / (1 + room + 2**attempt * max(EPS, 1 - radius if attempt else 0.0))
    return None


def _gap(local: Local, u: Array, centred: bool) -> float:
    """A bound on ln det of any ellipsoid inside, or of any centred at 0, in this frame."""
    A, errors = local.A, local.row_error
    m, k = A.shape
    y = u * local.h
    y *= k / y.sum()
    b = local.b + local.offset_error
    unit = (m + k + 8) * EPS
    longest = 1 + (k + 4) * EPS + errors

    # M = Σ y a aᵀ/‖a‖ over the exact rows is within `blur` of this in the nuclear norm.
    moment = gram(A, y / longest)
    blur = float(y @ (unit + errors * (2 + errors))) * (1 + unit)
    trace = float(np.trace(moment)) * (1 - unit) - blur
    moment.flat[:: k + 1] -= 1.0
    skew = float(np.linalg.norm(moment)) * (1 + k * unit) + blur
    if not skew < 1:
        return math.inf
    # ln(1 + x) ≥ x − x² / (2(1 − |x|)), summed over the eigenvalues of M − I.
    log_det = trace - k - skew**2 / (2 * (1 - skew))

    budget = float(y @ b) * (1 + unit)
    if not centred:
        pull = y @ A
        slip = unit * k
        if slip * k > 1e-11:
            pull, slip = exact_product(y[None], A)[0], unit * unit * k
        imbalance = (float(np.linalg.norm(pull)) + slip + float(y @ errors)) * (1 + unit)
        # Σ (y/‖a‖)(b − a·v)(‖a‖‖v‖ + a·v) ≥ 0 keeps every point v within `outer` of 0.
        weights = y * b / longest
        tilt = float(np.linalg.norm(weights @ A) + weights @ (errors + unit)) * (1 + unit)
        if not imbalance < 1 - skew:
            return math.inf
        outer = (budget + tilt) / (1 - skew - imbalance) * (1 + unit)
        budget += imbalance * outer
    return max(k * math.log(budget / k) - log_det, 0.0) + 4 * k * EPS
