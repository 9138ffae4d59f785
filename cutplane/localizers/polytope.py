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
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.inscribed.analytic_center import CENTERED, EMPTY, analytic_center
from cutplane.ellipsoids.inscribed.dilation import dilation, localize
from cutplane.ellipsoids.inscribed.ellip import start_after_cuts
from cutplane.ellipsoids.inscribed.f2pd import f2pd, first_multipliers
from cutplane.ellipsoids.inscribed.subsolvers import solve
from cutplane.localizers.rows import admit, settle, warm_start
from oracles.cut import Array, Cut, dense_rows

# Huang and Sikorski's Theorem 2.1: a central cut takes at least this much off the log volume.
_PROVED_FALL = -math.log(0.843)

# Centring to this log-volume gap per dimension costs no more cuts in practice. While the volume
# falls more slowly than the proved rate, the gap shrinks to the one that keeps nearly all of it.
_LOOSE_GAP, _TIGHT_GAP = 0.5, 0.01

# Rounding of this size, in units of the ellipsoid, explains a volume that has stopped falling.
_BLURRED = 0.05

# Caps on Newton steps. A step toward the analytic centre can gain a digit of thinness.
_WARM_STEPS, _COLD_STEPS, _CENTERING_STEPS, _COLD_TRIES = 15, 80, 150, 3


class Polytope:
    """The cuts as they were given, and an ellipsoid inside them that serves as their frame.

    The rows are rewritten in the frame from those originals before every use, so rounding does
    not pile up. If the start's factor is upper triangular, so is that of `outer`.
    Centring waits until a centre is needed. `Inscribed` explains the settings.
    """

    def __init__(
        self,
        start: Ellipsoid,
        *,
        subsolver: str,
        gamma: float | None,
        drop_rows: bool,
        max_rows: int | None,
    ) -> None:
        n = self._size = start.center.size
        self._subsolver, self._gamma, self._drop_rows = subsolver, gamma, drop_rows
        self._max_rows = max_rows or 2 * n + math.ceil(8 * n * math.log(n))
        self._gap = _LOOSE_GAP * n if gamma is None else -math.log(gamma)
        self._empty = self._exhausted = self._stale = False
        self._normals, self._offsets = np.empty((4 * n, n)), np.empty(4 * n)
        self._y, self._m = np.empty(4 * n), 0
        self.restarts = 0
        self._box(start)

    def cut(self, cuts: Sequence[Cut]) -> None:
        for cut in dense_rows(cuts, self._size):
            if self._m == self._offsets.size:
                self._normals, self._offsets, self._y = (
                    np.concatenate([table, table])
                    for table in (self._normals, self._offsets, self._y)
                )
            m = admit(self._normals, self._offsets, self._y, self._m, cut.normal, cut.offset)
            if m < 0:
                self._empty = self._exhausted = True
            else:
                self._m, self._stale = m, True

    def center(self) -> Array | None:
        if self._stale and not self._exhausted:
            self._recenter()
        return None if self._exhausted else self._center

    def outer(self) -> Ellipsoid:
        self.center()
        return self._certified()

    @property
    def empty(self) -> bool:
        self.center()
        return self._empty

    def room(self, direction: Array) -> float:
        """The largest t for which the centre plus t times `direction` satisfies every row kept."""
        self.center()
        normals = self._normals[: self._m]
        approach = normals @ direction
        slack = np.maximum(self._offsets[: self._m] - normals @ self._center, 0.0)
        with np.errstate(over="ignore"):
            return float(np.min(slack[approach > 0] / approach[approach > 0], initial=math.inf))

    def _box(self, around: Ellipsoid) -> None:
        """Start again from the box around an ellipsoid (Huang and Sikorski, step 4)."""
        # A triangular factor stays triangular, which shows its volume on the diagonal.
        self._factor = around.factor.copy()
        if np.tril(self._factor, -1).any():
            self._factor = np.linalg.qr(around.factor[::-1].T).R.T[::-1, ::-1].copy()
        self._center, self._outer, self._uncertified = around.center, around, False
        normals = np.linalg.inv(self._factor)
        normals = np.vstack([normals, -normals])
        sizes = np.abs(around.center) + np.linalg.norm(around.factor, axis=1)
        offsets = normals @ around.center + np.linalg.norm(normals @ around.factor, axis=1)
        offsets += (np.count_nonzero(normals, axis=1) + 2) * EPS * (np.abs(normals) @ sizes)
        self._m = 0
        for normal, offset in zip(normals, offsets, strict=True):
            self._m = admit(self._normals, self._offsets, self._y, self._m, normal, offset)
        self._y[: self._m] = 0.5
        self._box_volume = self._watched_volume = self._log_volume()
        self._watched_steps = 0

    def _log_volume(self) -> float:
        return float(np.log(np.abs(self._factor.diagonal())).sum())

    def _rows(self, center: Array, factor: Array) -> tuple[Array, Array, Array, float]:
        """The rows A and b in a frame, with the bounds on their rounding and the worst of those."""
        m = self._m
        A, b, errors = np.empty((m, self._size)), np.empty(m), np.empty((m, 2))
        return A, b, errors, localize(self._normals, self._offsets, center, factor, A, b, errors)

    def _certified(self) -> Ellipsoid:
        """The dilated frame, or an earlier one where rounding spoils the proof for this one."""
        if self._uncertified:
            self._uncertified = False
            A, b, errors, _ = self._rows(self._center, self._factor)
            radius = dilation(A, b, self._y, errors)
            if radius < math.inf:
                self._outer = Ellipsoid(self._center, max(radius, 1.0) * self._factor)
        return self._outer

    def _recenter(self) -> None:
        self._stale = False
        solution = self._warm() or self._cold()
        if solution is None:
            self._exhausted = True
            return
        self._center, self._factor, self._y[: self._m], b = solution
        self._uncertified = True
        self._m = settle(self._normals, self._offsets, self._y, b, self._factor, self._drop_rows)
        self._watch_volume()
        if self._m > self._max_rows:
            self._restart()

    def _warm(self) -> tuple[Array, Array, Array, Array] | None:
        """The new centre, factor, multipliers and distances, from the last ones."""
        center, factor = self._center.copy(), self._factor.copy()
        A, b, _, blur = self._rows(center, factor)
        y, z = self._y[: self._m].copy(), np.empty(self._m)
        if blur > 1:
            return None
        if self._subsolver == "f2pd":
            if not warm_start(A, b, y, z, center, factor):
                return None
            gap = f2pd(A, b, y, z, center, factor, self._gap, _WARM_STEPS)[1]
        else:
            start = start_after_cuts(A, b, y)
            if start is None:
                return None
            center += factor @ start[0]
            b -= A @ start[0]
            gap = self._subsolve(A, b, y, center, factor, start[1])
        return (center, factor, y, b) if gap <= self._gap else None

    def _cold(self) -> tuple[Array, Array, Array, Array] | None:
        """The same from the analytic centre. None if there is no room for one.

        Cuts can leave a part too small for the old frame to resolve. Each further try starts from
        the frame that the last one reached.
        """
        center, factor = self._center.copy(), self._factor.copy()
        for _ in range(_COLD_TRIES):
            A, b, _, blur = self._rows(center, factor)
            if blur == math.inf:
                break
            y, frame = np.empty(self._m), factor.copy()
            outcome = analytic_center(A, b, y, center, factor, 0.5, _CENTERING_STEPS)
            if outcome == EMPTY and self._proves_empty(y, frame):
                self._empty = True
                break
            if outcome == CENTERED and self._inscribe(A, b, y, center, factor) < math.inf:
                _, b, errors, blur = self._rows(center, factor)
                if blur == math.inf:
                    break
                if 4 * self._size * b.min() > y @ b > y @ errors[:, 1]:
                    return center, factor, y, b
            elif outcome != EMPTY:
                break
        return None

    def _inscribe(self, A: Array, b: Array, y: Array, center: Array, factor: Array) -> float:
        """Move from Dikin's frame to that of the subsolver's ellipsoid. Returns its gap."""
        if self._subsolver != "f2pd":
            return self._subsolve(A, b, y, center, factor, None)
        z = b.copy()
        first_multipliers(A, b, y, z)
        return f2pd(A, b, y, z, center, factor, self._gap, _COLD_STEPS)[1]

    def _subsolve(
        self, A: Array, b: Array, y: Array, center: Array, factor: Array, first: Array | None
    ) -> float:
        """The same by a method other than F2PD, whose kernel then only changes the frame."""
        x, y[:] = solve(self._subsolver, A, b, self._gap, first)
        center += factor @ x
        b -= A @ x
        return f2pd(A, b, y, b.copy(), center, factor, self._gap, 0)[1]

    def _proves_empty(self, weights: Array, frame: Array) -> bool:
        """Whether a weighted sum of the rows, at unit length in `frame`, misses the outer set."""
        normals, offsets = self._normals[: self._m], self._offsets[: self._m]
        weights = weights / np.linalg.norm(normals @ frame, axis=1)
        outer, normal = self._certified(), weights @ normals
        lowest = normal @ outer.center - np.linalg.norm(normal @ outer.factor)
        sizes = np.abs(outer.center) + np.linalg.norm(outer.factor, axis=1)
        terms = weights @ (np.abs(normals) @ sizes + np.abs(offsets))
        return bool(lowest - weights @ offsets > (self._m + self._size + 4) * EPS * terms)

    def _watch_volume(self) -> None:
        """Where the volume falls too slowly, centre more tightly, or stop if rounding is why."""
        self._watched_steps += 1
        if self._watched_steps <= 2 * self._size + 4:
            return
        volume = self._log_volume()
        slow = self._watched_volume - volume < _PROVED_FALL * self._watched_steps
        self._watched_volume, self._watched_steps = volume, 0
        if self._gamma is None:
            self._gap = max(self._gap / 8, _TIGHT_GAP) if slow else _LOOSE_GAP * self._size
        if slow:
            errors = self._rows(self._center, self._factor)[2].sum(axis=1)
            self._exhausted = self._y[: self._m] @ errors > _BLURRED * self._size

    def _restart(self) -> None:
        """Restart, unless the box would give back more than 2/3 of what this cycle has gained."""
        outer = self._certified()
        box_volume = np.linalg.slogdet(outer.factor)[1]
        if box_volume <= (2 * self._box_volume + self._log_volume()) / 3:
            self.restarts += 1
            self._box(outer)
