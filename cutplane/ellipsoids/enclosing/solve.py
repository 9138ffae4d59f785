"""The smallest ellipsoid around a set of points."""

from __future__ import annotations

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutplane._checks import EPS, choice, positive
from cutplane.ellipsoids.arguments import matrix, optional_center
from cutplane.ellipsoids.ellipsoid import Ellipsoid, described
from cutplane.ellipsoids.enclosing import rounds
from cutplane.ellipsoids.enclosing.core_set import reduce_weights
from cutplane.ellipsoids.enclosing.cover import enclose, fit, whiten
from cutplane.ellipsoids.watch import EXPIRED, Watch
from cutplane.results import Result
from cutplane.status import Status
from cutplane.verification.enclosing import Cover, ToBall, check_enclosing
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

    ellipsoid: Ellipsoid = attrs.field(repr=described)
    gap: float
    rounding: float
    weights: Array = attrs.field(repr=False)
    core_set: NDArray[np.intp]
    _core: Array = attrs.field(repr=False)
    _centred: bool = attrs.field(repr=False)
    _tol: float = attrs.field(repr=False)

    def reduced(self) -> EnclosingResult:
        """The same ellipsoid, with a core set within John's bound.

        In d dimensions that is (d + 1)(d + 2)/2 points, or d(d + 1)/2 with a given `center`.
        """
        center, factor = self.ellipsoid.center, self.ellipsoid.factor
        if factor.shape[1] == 0 or not math.isfinite(self.gap):
            return self
        with np.errstate(all="ignore"):
            u = ToBall(center, factor, 0.0)(self._core)[0]
            lifted = u if self._centred else np.column_stack([u, np.ones(len(u))])
            p = reduce_weights(lifted, self.weights[self.core_set])
            # The ellipsoid is the same, so the other points need no second look.
            cover = check_enclosing(
                self._core, center, factor, p, centred=self._centred, tol=self._tol
            )
        if cover.status is None:
            return self
        weights = np.zeros_like(self.weights)
        weights[self.core_set] = p / p.sum()
        status = cover.status if cover.gap <= self._tol or self.success else self.status
        return attrs.evolve(
            self,
            status=status,
            message=_message(status, self.ellipsoid, cover.gap, self._tol, self.nit),
            gap=cover.gap,
            rounding=cover.rounding,
            weights=weights,
            core_set=weights.nonzero()[0],
            core=self._core[p > 0],
        )


def enclosing_ellipsoid(
    points: ArrayLike,
    *,
    tol: float = 1e-6,
    center: ArrayLike | None = None,
    method: str = "todd-yildirim",
    max_time: float | None = None,
    progress: bool = False,
) -> EnclosingResult:
    """The ellipsoid of least volume that holds all `points`.

    Args:
        points: Shape (m, d), a point in each row, with d ≤ 2,000.
        tol: The run is solved when ln(volume / least volume) ≤ gap ≤ tol.
        center: Shape (d,). If given, only ellipsoids with this centre compete.
        method: "todd-yildirim", which converges linearly, or "kumar-yildirim" or "khachiyan",
            which take about d²/tol steps. All three are in Todd & Yıldırım (2007).
        max_time: Seconds, after which the best ellipsoid so far is checked and returned.
        progress: Show a progress bar on standard error.
    """
    tol = positive("tol", tol)
    choice("method", method, rounds.METHODS)
    X = matrix("points", points, "Project them onto fewer dimensions first, by PCA for instance.")
    if len(X) == 0:
        raise ValueError(f"points must hold at least one point, got shape {X.shape}")
    point = optional_center(center, X.shape[1])
    watch, gap = Watch.start(max_time, progress, tol), math.inf
    try:
        with np.errstate(all="ignore"):
            ellipsoid, cover, p, spent = _solve(X, point, tol, rounds.METHODS[method], watch)
        status, gap = cover.status, cover.gap
    finally:
        watch.close(gap)
    assert status is not None
    if gap > tol and (spent or watch.expired):
        status = Status.MAX_EVALS if spent else watch.ending
    core_set = np.flatnonzero(p > 0)
    result = EnclosingResult(
        status=status,
        message=_message(status, ellipsoid, gap, tol, watch.steps),
        nit=watch.steps,
        ellipsoid=ellipsoid,
        gap=gap,
        rounding=cover.rounding,
        weights=p,
        core_set=core_set,
        core=X[core_set],
        centred=point is not None,
        tol=tol,
    )
    return watch.deliver(result)


def _solve(
    X: Array, center: Array | None, tol: float, method: rounds.Method, watch: Watch
) -> tuple[Ellipsoid, Cover, Array, bool]:
    """The ellipsoid, the checker's verdict, the weights, and whether the steps ran out."""
    centred = center is not None
    cloud = whiten(X, center, tol)
    k, m = cloud.Q.shape
    if k == 0:
        p = np.eye(1, m)[0]
        return *enclose(X, cloud.origin, cloud.frame, p, centred, tol), p, False
    # Khachiyan & Todd (1993), eq. 2.4: a free centre is a fixed one in one more dimension.
    Q = np.empty((k + (not centred), m))
    Q[:k], Q[k:] = cloud.Q, 1.0
    p = method.start(Q, not centred)
    for share in _SHARES:
        # The gap is ½ k ln(1 + excess / k).
        excess = max(k * math.expm1(min(2 * share * tol / k, 1.0)), 8 * k * EPS)
        p, spent = rounds.optimize(Q, p, excess, method.away, watch)
        middle, factor = fit(cloud, p, centred)
        ellipsoid, cover = enclose(X, middle if center is None else center, factor, p, centred, tol)
        if spent or watch.expired or not tol < cover.gap < 2 * tol:
            break
    return ellipsoid, cover, p, spent


def _message(status: Status, ellipsoid: Ellipsoid, gap: float, tol: float, nit: int) -> str:
    d, k = ellipsoid.factor.shape
    message = f"The ellipsoid holds every point, with a log volume within {gap:.3g} of the least."
    if k < d:
        message += f" The points are flat, so it has {k} of {d} dimensions."
    if status is Status.MAX_EVALS:
        message += (
            f" The budget ran out after {nit:,} steps. Raise tol; of the methods, only "
            "'todd-yildirim' reaches small gaps quickly."
        )
    elif status in EXPIRED:
        message += EXPIRED[status]
    elif status is Status.PRECISION_LIMIT:
        message += (
            f" Rounding allows no proof of tol = {tol:.3g}. Raise tol, or move far points "
            "nearer the origin."
        )
    return message
