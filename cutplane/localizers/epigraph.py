"""A localizer for a convex problem: over its coordinates w, or over the epigraph's (t, w).

A row is ``offset + slope @ w <= t``, or ``<= 0`` for a constraint. It is kept as the coefficient of
t, which is −1 or 0, then the slope and the offset.
"""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid, trusted_ellipsoid
from cutplane.localizers.protocol import Localizer, Method, is_own
from cutplane.numerics.nonnegative import least_distance_weights
from oracles.cut import Array, Cut, trusted_cut

# An ellipsoid holds the product of an ellipsoid and an interval once they are stretched by these
# factors, whose inverse squares sum to less than 1.
_STRETCH_W, _STRETCH_T = 1.05, 3.3

# A new localizer starts with at most this many rows per variable, and as many linear ones.
ROWS_AT_START = 6


def lowest(rows: Array, body: Ellipsoid) -> float:
    """The highest of the least values that the objective's rows take over `body`."""
    rows = rows[rows[:, 0] < 0]
    middle = rows[:, -1] + rows[:, 1:-1] @ body.center
    return float(
        (middle - np.linalg.norm(rows[:, 1:-1] @ body.factor, axis=1)).max(initial=-math.inf)
    )


def lowest_together(rows: Array, body: Ellipsoid, level: float) -> float:
    """The same for the best combination of `rows`, if that reaches `level`; inf if they clash."""
    heights = rows[:, -1] + rows[:, 1:-1] @ body.center + level * rows[:, 0]
    slopes = rows[:, 1:-1] @ body.factor
    weights = least_distance_weights(slopes, heights)
    rise, share = weights @ heights - np.linalg.norm(weights @ slopes), -weights @ rows[:, 0]
    return level + float(rise / share) if share > 0 else math.inf if rise > 0 else -math.inf


class Epigraph:
    """A localizer of `method` around `body`. Given a `floor` and a `top` for t, it is `lifted`.

    A caller's own localizer may answer with anything, so its answers are checked.
    """

    def __init__(self, method: Method, body: Ellipsoid, floor: float | None, top: float) -> None:
        self.lifted, self._size = floor is not None, body.center.size
        if floor is not None:
            half = max(top - floor, 0.0) / 2 + 4 * EPS * abs(top) + 1e-150
            factor = np.zeros((self._size + 1,) * 2)
            factor[0, 0], factor[1:, 1:] = _STRETCH_T * half, _STRETCH_W * body.factor
            body = Ellipsoid(np.append(top - half, body.center), factor)
        self.inner: Localizer = method(body)
        self._upward = np.eye(1, self._size + 1)[0]
        self.cut = self.inner.cut
        self.center = self.inner.center if is_own(self.inner) else self._checked_center

    def _checked_center(self) -> Array | None:
        center = self.inner.center()
        fits = center is not None and np.shape(center) == (self._size + self.lifted,)
        return np.array(center, dtype=np.float64) if fits else None

    def start(self, linear: Array, rows: Array, body: Ellipsoid, top: float) -> None:
        """Cut by the `linear` rows that go deepest into `body`, and by the latest other `rows`."""
        most, slopes = ROWS_AT_START * self._size + 10, linear[:, 1:-1]
        if len(linear):
            widths = np.linalg.norm(slopes @ body.factor, axis=1) + 1e-300
            room = -(linear[:, -1] + slopes @ body.center) / widths
            nearest = np.argsort(room)[:most]
            linear = linear[nearest[room[nearest] < 2]]
        if cuts := self.cuts(np.vstack([linear, rows[-most:]]), top, lowered=True):
            self.cut(cuts)

    def cuts(self, rows: Array, top: float, *, lowered: bool) -> list[Cut]:
        """Those of `rows`, and of the `top` if that has been `lowered`."""
        if self.lifted:
            cuts = [trusted_cut(row[:-1], -float(row[-1])) for row in rows]
            return [*cuts, trusted_cut(self._upward, top)] if lowered else cuts
        return [
            trusted_cut(row[1:-1], math.nextafter(top - row[-1], math.inf) if row[0] else -row[-1])
            for row in rows
            if not row[0] or top < math.inf
        ]

    @property
    def empty(self) -> bool:
        return self.inner.empty

    def outer(self) -> Ellipsoid:
        return self.inner.outer()

    def shadow(self) -> tuple[Ellipsoid | None, float, float]:
        """The outer ellipsoid's shadow on w, the least t in it if lifted, and its log volume."""
        outer = self.inner.outer() if hasattr(self.inner, "outer") else None
        if outer is None or outer.factor.shape != (self._size + self.lifted,) * 2:
            return None, -math.inf, math.inf
        center, factor = outer.center, outer.factor
        if not math.isfinite(factor.sum() + center.sum()):
            return None, -math.inf, math.inf
        volume = float(np.linalg.slogdet(factor)[1])
        if not self.lifted:
            return outer, -math.inf, volume
        # The inscribed method keeps its factor upper triangular, so w has none of its first column.
        shadow = np.linalg.qr(factor[1:].T).R.T if factor[1:, 0].any() else factor[1:, 1:]
        body = trusted_ellipsoid(center[1:].copy(), shadow.copy())
        return body, center[0] - math.hypot(*factor[0].tolist()), volume
