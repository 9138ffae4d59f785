"""Dimensional deflation (Huang and Sikorski, section 2.2) around any localizer."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.protocol import Localizer, Method
from cutplane.numerics.subspace import Subspace
from oracles.cut import Array, Cut, dense_rows, trusted_cut

# This many of the latest cuts per dimension go to a deflated localizer; older ones are slack.
_REPLAYED = 20


class Deflating:
    """A localizer that runs `method` in a subspace, and can give up its thin directions.

    Points and cuts are in the coordinates of the whole space. A deflation replaces the point
    sought by a stand-in within the smaller subspace, at most `drift` from the first one. From
    then on cuts must keep the stand-in, while `outer` still contains the point first sought.

    Attributes:
        subspace: Where the search goes on, or None for the whole space.
        drift: How far the stand-in may be from the point first sought; 0 before any deflation.
    """

    subspace: Subspace | None
    drift: float
    _inner: Localizer
    _rows: Array
    _new: list[Cut]

    def __init__(self, method: Method, start: Ellipsoid, subspace: Subspace | None = None) -> None:
        self._method, self._whole = method, subspace
        self._earlier_restarts = self.deflations = 0
        self._begin(start)

    def start_over(self, start: Ellipsoid) -> None:
        """Forget the cuts and undo the deflations, keeping only the counts."""
        self._earlier_restarts = self.restarts
        self._begin(start)

    @property
    def restarts(self) -> int:
        return self._earlier_restarts + getattr(self._inner, "restarts", 0)

    @property
    def empty(self) -> bool:
        return self._inner.empty

    def cut(self, cuts: Sequence[Cut]) -> None:
        self._new += (cuts := dense_rows(cuts, self._rows.shape[1] - 1))
        self._pass_on(cuts)

    def center(self) -> Array | None:
        center = self._inner.center()
        return center if center is None or self.subspace is None else self.subspace.lift(center)

    def outer(self) -> Ellipsoid:
        outer = self._inner.outer()
        if self.subspace is None:
            return outer
        center, factor = self.subspace.lift(outer.center), self.subspace.basis @ outer.factor
        if not self.drift:
            return Ellipsoid(center, factor)
        return _widened(center, factor, self.drift + _rounding(center, factor))

    def room(self, direction: Array) -> float:
        """The largest t for which the centre plus t times `direction` is still worth a try."""
        if self.subspace is not None:
            direction = direction @ self.subspace.basis
        if hasattr(self._inner, "room"):
            return self._inner.room(direction)
        length = np.linalg.norm(np.linalg.lstsq(self._inner.outer().factor, direction)[0])
        return 1 / float(length) if length else math.inf

    def recall(self, point: Array) -> bool:
        """Apply again a cut that `point` violates, if any: a localizer may forget its cuts."""
        rows = self._all_rows()
        excess = rows[:, :-1] @ point - rows[:, -1]
        if excess.max(initial=0.0) <= 0:
            return False
        worst = rows[excess.argmax()]
        self._pass_on([Cut(worst[:-1], worst[-1])])
        return True

    def deflate(self, thinness: float, leverage: float) -> bool:
        """Drop the directions whose semi-axes are at most `thinness`, keeping at least one.

        The stand-in must lie within `leverage` times the distance from the point it replaces to
        the new subspace. False if no direction is that thin.
        """
        outer = self._inner.outer()
        axes, lengths, _ = np.linalg.svd(outer.factor)
        lengths += _rounding(outer.center, outer.factor)
        kept = max(int(np.count_nonzero(lengths > thinness)), 1)
        if kept == lengths.size:
            return False
        plane = Subspace(outer.center, axes[:, :kept])
        self.subspace = plane = plane if self.subspace is None else self.subspace.within(plane)
        moved = leverage * (float(lengths[kept]) + _rounding(plane.origin, outer.factor))
        self.drift += moved
        self.deflations += lengths.size - kept
        self._earlier_restarts = self.restarts
        self._inner = self._method(_widened(np.zeros(kept), np.diag(lengths[:kept]), moved))
        rows = self._all_rows()
        rows[:, -1] += moved * np.linalg.norm(rows[:, :-1], axis=1) + EPS * np.abs(rows[:, -1])
        self._pass_on([Cut(row[:-1], row[-1]) for row in rows[-_REPLAYED * kept :]])
        return True

    def _begin(self, start: Ellipsoid) -> None:
        self.subspace, self.drift = self._whole, 0.0
        self._rows, self._new = np.empty((0, start.center.size + 1)), []
        if self.subspace is not None:
            shadow = np.linalg.qr(start.factor.T @ self.subspace.basis).R.T
            margin = 1 + 4 * start.center.size * EPS
            start = Ellipsoid(self.subspace.project(start.center), margin * shadow)
        self._inner = self._method(start)

    def _all_rows(self) -> Array:
        """Every cut so far as its normal and its offset. They are stacked only when needed."""
        if self._new:
            normals, offsets = [cut.normal for cut in self._new], [cut.offset for cut in self._new]
            self._rows, self._new = np.vstack([self._rows, np.column_stack([normals, offsets])]), []
        return self._rows

    def _pass_on(self, cuts: Sequence[Cut]) -> None:
        if self.subspace is not None:
            origin, basis = self.subspace.origin, self.subspace.basis
            outer = self._inner.outer() if self.drift else None
            sizes = np.abs(origin)
            if outer is not None:
                sizes = sizes + np.linalg.norm(outer.center) + np.linalg.norm(outer.factor)
            unit = (origin.size + 2) * EPS
            cuts = [
                trusted_cut(
                    a.dot(basis),
                    float(b - a.dot(origin) + (unit * np.abs(a).dot(sizes) + EPS * abs(b))),
                )
                for a, b in ((cut.normal, cut.offset) for cut in cuts)
            ]
        self._inner.cut(cuts)


def _rounding(center: Array, factor: Array) -> float:
    """How far a change of orthonormal coordinates may move a point of an ellipsoid."""
    size = np.hypot.reduce(np.abs(center)) + np.hypot.reduce(np.abs(factor), axis=None)
    return (center.size + 2) * EPS * float(size)


def _widened(center: Array, factor: Array, margin: float) -> Ellipsoid:
    """An ellipsoid around all points within `margin` of the given one, which may be flat."""
    axes, lengths, _ = np.linalg.svd(factor)
    lengths = np.append(lengths, np.zeros(center.size - lengths.size))
    # (σ + w)² ≤ σ²/s + w²/(1 − s) for any share s. This one is exact on the longest axis.
    share = min(max(lengths[0] / (lengths[0] + margin), 0.01), 0.99)
    widths = np.hypot(lengths / math.sqrt(share), margin / math.sqrt(1 - share))
    return Ellipsoid(center, axes * (widths + _rounding(np.zeros_like(center), factor)))
