"""The polytope of the cuts, centred by its largest inscribed ellipsoid.

This is the localizer of Huang and Sikorski's algorithm IE (their section 3), whose steps run as
published with ``Inscribed(subsolver="ellip", gamma=0.999, drop_rows=False)``. The defaults depart
from it to save arithmetic: F2PD centres the polytope, more loosely, and far rows are dropped.
In every setting a restart is put off if its box would not be much smaller than the last one.
"""

import math
from collections.abc import Sequence

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid, trusted_ellipsoid
from cutplane.ellipsoids.inscribed.dilation import dilation
from cutplane.localizers.recentering import Centered, Farkas, Frame, cold, warm
from cutplane.localizers.rows import Rows
from oracles.cut import Array, Cut, dense_rows

# Huang and Sikorski's Theorem 2.1: a central cut takes at least this much off the log volume.
_PROVED_FALL = -math.log(0.843)

# Centring to this log-volume gap per dimension costs no more cuts in practice. While the volume
# falls more slowly than the proved rate, the gap shrinks to the one that keeps nearly all of it.
_LOOSE_GAP, _TIGHT_GAP = 0.5, 0.01

# Rounding of this size, in units of the ellipsoid, explains a volume that has stopped falling.
_BLURRED = 0.05

# Where the polytope stands: cuts make it stale, and the last two are for good.
_CENTERED, _STALE, _EXHAUSTED, _EMPTY = range(4)


def _box(body: Ellipsoid) -> tuple[Rows, Frame]:
    """The box around an ellipsoid (Huang and Sikorski, step 4), and an ellipsoid inside it."""
    # A triangular factor stays triangular, which shows its volume on the diagonal.
    center, factor = body.center, body.factor.copy()
    rows, columns = factor.nonzero()
    if (rows > columns).any():
        factor = np.linalg.qr(factor[::-1].T).R.T[::-1, ::-1].copy()
    inverse = np.linalg.inv(factor)
    normals = np.concatenate([inverse, -inverse])
    sizes = np.abs(center) + _lengths(body.factor)
    offsets = normals @ center + _lengths(normals @ body.factor)
    offsets += ((normals != 0).sum(axis=1) + 2) * EPS * (np.abs(normals) @ sizes)
    return Rows(np.ascontiguousarray(normals), offsets, multiplier=0.5), (center, factor)


def _lengths(rows: Array) -> Array:
    return np.sqrt((rows * rows).sum(axis=1))


def _log_volume(frame: Frame) -> float:
    return float(np.log(np.abs(frame[1].diagonal())).sum())


class _Shrinkage:
    """Watches the volume fall from that of a box, over stretches of a few steps."""

    def __init__(self, box: Frame) -> None:
        self.of_box = self._last = _log_volume(box)
        self._stretch, self._steps = 2 * box[0].size + 5, 0

    def is_slow(self, frame: Frame) -> bool | None:
        """Count a step. At the end of a stretch, whether it fell short of the proved rate."""
        self._steps += 1
        if self._steps % self._stretch:
            return None
        before, self._last = self._last, _log_volume(frame)
        return before - self._last < _PROVED_FALL * self._stretch


class Polytope:
    """The cuts as they were given, and an ellipsoid inside them that serves as their frame.

    The rows are rewritten in the frame from those originals before every use, so rounding does
    not pile up. If the start's factor is upper triangular, so is that of `outer`.
    Centring waits until a centre is needed. `Inscribed` explains the settings.
    """

    def __init__(
        self,
        start: Ellipsoid,
        subsolver: str,
        gamma: float | None,
        drop_rows: bool,
        max_rows: float | None,
    ) -> None:
        n = self._size = start.center.size
        self._subsolver, self._gamma, self._drop_rows = subsolver, gamma, drop_rows
        self._max_rows = max_rows or 2 * n + math.ceil(8 * n * math.log(n))
        self._gap = _LOOSE_GAP * n if gamma is None else -math.log(gamma)
        self._stage, self.restarts = _CENTERED, 0
        self._start_from(start)

    def cut(self, cuts: Sequence[Cut]) -> None:
        for cut in dense_rows(cuts, self._size):
            if not self._rows.add(cut.normal, cut.offset):
                self._stage = _EMPTY
            elif self._stage == _CENTERED:
                self._stage = _STALE

    def center(self) -> Array | None:
        if self._stage == _STALE:
            self._stage = self._recenter()
        return self._frame[0] if self._stage == _CENTERED else None

    def outer(self) -> Ellipsoid:
        self.center()
        return self._certified()

    @property
    def empty(self) -> bool:
        self.center()
        return self._stage == _EMPTY

    def room(self, direction: Array) -> float:
        """The largest t for which the centre plus t times `direction` satisfies every row kept."""
        self.center()
        return self._rows.room(self._frame[0], direction)

    def _start_from(self, body: Ellipsoid) -> None:
        self._rows, self._frame = _box(body)
        self._outer, self._shrinkage = (self._frame, body), _Shrinkage(self._frame)

    def _certified(self) -> Ellipsoid:
        """The dilated frame, or an earlier one where rounding spoils the proof for this one."""
        tried, outer = self._outer
        if tried is not self._frame:
            center, factor = self._frame
            A, b, errors, _ = self._rows.in_frame(center, factor)
            radius = dilation(A, b, self._rows.y, errors)
            if radius < math.inf:
                outer = trusted_ellipsoid(center.copy(), max(radius, 1.0) * factor)
            self._outer = self._frame, outer
        return outer

    def _recenter(self) -> int:
        """Move to the ellipsoid of the rows as they now are. Returns the new stage."""
        task = self._rows, self._frame, self._subsolver, self._gap
        if found := warm(*task):
            return self._move_to(found)
        for attempt in cold(*task):
            if not isinstance(attempt, Farkas):
                return self._move_to(attempt)
            if self._proves_empty(attempt.weights):
                return _EMPTY
        return _EXHAUSTED

    def _move_to(self, found: Centered) -> int:
        center, factor, y, b = found
        self._rows.settle(y, b, factor, self._drop_rows)
        self._frame = center, factor
        # Where the volume falls too slowly, centre more tightly, or stop if rounding is why.
        slow = self._shrinkage.is_slow(self._frame)
        if slow is not None and self._gamma is None:
            self._gap = max(self._gap / 8, _TIGHT_GAP) if slow else _LOOSE_GAP * self._size
        blurred = slow and self._blur() > _BLURRED * self._size
        if self._rows.count > self._max_rows:
            self._restart()
        return _EXHAUSTED if blurred else _CENTERED

    def _blur(self) -> float:
        """The rounding of the rows in the frame, weighted by their multipliers."""
        errors = self._rows.in_frame(*self._frame)[2].sum(axis=1)
        return float(self._rows.y[: errors.size] @ errors)

    def _proves_empty(self, weights: Array) -> bool:
        """Whether the weighted sum of the rows misses the outer ellipsoid."""
        m, outer = weights.size, self._certified()
        normals, offsets = self._rows.normals[:m], self._rows.offsets[:m]
        normal = weights @ normals
        lowest = normal @ outer.center - np.linalg.norm(normal @ outer.factor)
        sizes = np.abs(outer.center) + _lengths(outer.factor)
        terms = weights @ (np.abs(normals) @ sizes + np.abs(offsets))
        return bool(lowest - weights @ offsets > (m + self._size + 4) * EPS * terms)

    def _restart(self) -> None:
        """Restart, unless the box would give back more than 2/3 of what this cycle has gained."""
        outer = self._certified()
        box_volume = np.linalg.slogdet(outer.factor)[1]
        if box_volume <= (2 * self._shrinkage.of_box + _log_volume(self._frame)) / 3:
            self.restarts += 1
            self._start_from(outer)
