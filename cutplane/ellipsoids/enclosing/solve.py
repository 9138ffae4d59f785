"""The smallest ellipsoid around a set of points."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutplane._checks import EPS, choice, positive
from cutplane.ellipsoids.arguments import matrix, optional_center
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.enclosing import todd_yildirim
from cutplane.ellipsoids.enclosing.core_set import reduce_weights
from cutplane.ellipsoids.enclosing.cover import Proof, enclose, fit, prove, whiten
from cutplane.results import Result
from cutplane.status import Status
from oracles.cut import Array

# The parts of tol given to the iteration: first most of it, then little if rounding took the rest.
_SHARES = (0.8, 0.02)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class EnclosingResult(Result):
    """An ellipsoid that holds every point, whatever the status.

    Attributes:
        ellipsoid: Flat if the points are. They then lie within rounding of its affine hull.
        gap: A proved bound on ln(its volume / the least volume).
        rounding: Shrunk about its centre by this factor, the ellipsoid lies in the convex hull of
            the points (and of their mirror images in `center`, if that was given).
        weights: One per point, summing to 1: a D-optimal design for the linear model with an
            intercept, or without one if `center` was given.
        core_set: The indices of the positive weights. `gap` holds for these points alone too.
    """

    ellipsoid: Ellipsoid = attrs.field(repr=False)
    gap: float
    rounding: float
    weights: Array = attrs.field(repr=False)
    core_set: NDArray[np.intp]
    _proof: Proof = attrs.field(repr=False)
    _centred: bool = attrs.field(repr=False)
    _tol: float = attrs.field(repr=False)

    def reduced(self) -> EnclosingResult:
        """The same ellipsoid, with a core set within John's bound.

        In d dimensions that is (d + 1)(d + 2)/2 points, or d(d + 1)/2 with a given `center`.
        """
        u = self._proof.u
        if u.shape[1] == 0 or not math.isfinite(self.gap):
            return self
        lifted = u if self._centred else np.column_stack([u, np.ones(len(u))])
        p = reduce_weights(lifted, self.weights[self.core_set])
        kept = p > 0
        weights = np.zeros_like(self.weights)
        weights[self.core_set] = p / p.sum()
        proof = prove(u[kept], p[kept], self._proof.error, self._centred)
        spent = self.status is Status.MAX_EVALS
        return _result(self.ellipsoid, proof, weights, self.nit, self._centred, self._tol, spent)


def enclosing_ellipsoid(
    points: ArrayLike,
    *,
    tol: float = 1e-6,
    center: ArrayLike | None = None,
    method: str = "todd-yildirim",
) -> EnclosingResult:
    """The ellipsoid of least volume that holds all `points`.

    Args:
        points: Shape (m, d), a point in each row, with d ≤ 2,000.
        tol: The run is solved when ln(volume / least volume) ≤ gap ≤ tol.
        center: Shape (d,). If given, only ellipsoids with this centre compete.
        method: "todd-yildirim", which converges linearly, or "kumar-yildirim" or "khachiyan",
            which take about d²/tol steps. All three are in Todd & Yıldırım (2007).
    """
    tol = positive("tol", tol)
    choice("method", method, todd_yildirim.METHODS)
    X = matrix("points", points, "Project them onto fewer dimensions first, by PCA for instance.")
    if len(X) == 0:
        raise ValueError(f"points must hold at least one point, got shape {X.shape}")
    with np.errstate(all="ignore"):
        return _solve(X, optional_center(center, X.shape[1]), tol, method)


def _solve(X: Array, center: Array | None, tol: float, method: str) -> EnclosingResult:
    centred = center is not None
    cloud = whiten(X, center, tol)
    k, m = cloud.Q.shape
    if k == 0:
        point, proof = Ellipsoid(cloud.origin, cloud.frame), Proof(0.0, 1.0, np.empty((1, 0)), 0.0)
        return _result(point, proof, np.eye(1, m)[0], 0, centred, tol, False)
    # Khachiyan & Todd (1993), section 2: a free centre is a fixed one in one more dimension.
    Q = np.ones((k + (not centred), m))
    Q[:k] = cloud.Q
    p, nit = todd_yildirim.start(Q, not centred, method), 0
    for share in _SHARES:
        # The gap is ½ k ln(1 + excess / k).
        excess = max(k * math.expm1(min(2 * share * tol / k, 1.0)), 8 * k * EPS)
        p, steps, spent = todd_yildirim.optimize(Q, p, excess, method == "todd-yildirim")
        nit += steps
        middle, factor = fit(cloud, p, centred)
        ellipsoid, proof = enclose(X, middle if center is None else center, factor, p, centred, tol)
        if spent or not tol < proof.gap < 2 * tol:
            break
    return _result(ellipsoid, proof, p, nit, centred, tol, spent)


def _result(
    ellipsoid: Ellipsoid, proof: Proof, p: Array, nit: int, centred: bool, tol: float, spent: bool
) -> EnclosingResult:
    d, k = ellipsoid.factor.shape
    message = (
        f"The ellipsoid holds every point, with a log volume within {proof.gap:.3g} of the least."
    )
    if k < d:
        message += f" The points are flat, so it has {k} of {d} dimensions."
    status = Status.SOLVED
    if proof.gap > tol and spent:
        status = Status.MAX_EVALS
        message += (
            f" The budget ran out after {nit:,} steps. Raise tol; of the methods, only "
            "'todd-yildirim' reaches small gaps quickly."
        )
    elif proof.gap > tol:
        status = Status.PRECISION_LIMIT
        message += (
            f" Rounding allows no proof of tol = {tol:.3g}. Raise tol, or move far points "
            "nearer the origin."
        )
    return EnclosingResult(
        status=status,
        message=message,
        nit=nit,
        ellipsoid=ellipsoid,
        gap=proof.gap,
        rounding=proof.rounding,
        weights=p,
        core_set=p.nonzero()[0],
        proof=proof,
        centred=centred,
        tol=tol,
    )
