"""A localizer for a convex problem: over its coordinates w, or over the epigraph's (t, w)."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.protocol import Localizer, Method
from cutplane.numerics.nonnegative import least_distance_weights
from oracles.cut import Array, Cut, trusted_cut

# An ellipsoid holds the product of an ellipsoid and an interval once they are stretched by these
# factors, whose inverse squares sum to less than 1.
_STRETCH_W, _STRETCH_T = 1.05, 3.3

# A new localizer starts with at most this many rows per variable, and as many linear ones.
_ROWS_AT_START = 6


class Rows:
    """The latest rows ``offset + slope @ w <= t``, or ``<= 0`` for a constraint."""

    def __init__(self, size: int) -> None:
        self._table, self._count, self._kept = np.empty((64, size + 2)), 0, 40 * size + 100

    def add(self, slopes: Array, offsets: Array, objective: np.ndarray | bool) -> Array:
        if self._count + len(slopes) > len(self._table):
            kept = self.table[-self._kept :]
            self._table = np.vstack([kept, np.empty((len(kept) + len(slopes), kept.shape[1]))])
            self._count = len(kept)
        new = self._table[self._count : self._count + len(slopes)]
        new[:, 0], new[:, 1:-1], new[:, -1] = -1.0 * objective, slopes, offsets
        self._count += len(slopes)
        return new

    @property
    def table(self) -> Array:
        """A row has the coefficient of t, the slope and the offset."""
        return self._table[: self._count]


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

    Attributes:
        top: The value of the objective at the best point, or inf.
        target, height: The centre in w and t, when last read. No `target` means no progress.
    """

    def __init__(self, method: Method, body: Ellipsoid, floor: float | None, top: float) -> None:
        self.top, self.lifted, self._size = top, floor is not None, body.center.size
        if floor is not None:
            half = max(top - floor, 0.0) / 2 + 4 * EPS * abs(top) + 1e-150
            factor = np.zeros((self._size + 1,) * 2)
            factor[0, 0], factor[1:, 1:] = _STRETCH_T * half, _STRETCH_W * body.factor
            body = Ellipsoid(np.append(top - half, body.center), factor)
        self.localizer: Localizer = method(body)
        self.target: Array | None = None
        self.height = top

    def start(self, linear: Array, rows: Array, body: Ellipsoid) -> None:
        """Cut by the `linear` rows that go deepest into `body`, and by the latest other `rows`."""
        most, slopes = _ROWS_AT_START * self._size + 10, linear[:, 1:-1]
        room = -(linear[:, -1] + slopes @ body.center) / (
            np.linalg.norm(slopes @ body.factor, axis=1) + 1e-300
        )
        nearest = np.argsort(room)[:most]
        self.cut(np.vstack([linear[nearest[room[nearest] < 2]], rows[-most:]]), self.top)

    def cut(self, rows: Array, top: float | None = None) -> None:
        """By `rows`, and by a new `top` if one is given."""
        self.top = self.top if top is None else top
        cuts: list[Cut] = []
        for row in rows:
            if self.lifted:
                cuts.append(trusted_cut(row[:-1].copy(), -float(row[-1])))
            elif not row[0] or self.top < math.inf:
                offset = math.nextafter(self.top - row[-1], math.inf) if row[0] else -float(row[-1])
                cuts.append(trusted_cut(row[1:-1].copy(), offset))
        if self.lifted and top is not None:
            cuts.append(trusted_cut(np.eye(1, self._size + 1)[0], top))
        if cuts:
            self.localizer.cut(cuts)

    def read_center(self) -> bool:
        """Set `target` and `height`. True if they have moved."""
        before, center = (self.height, self.target), self.localizer.center()
        if (
            center is None
            or np.shape(center) != (self._size + self.lifted,)
            or not np.isfinite(center).all()
        ):
            self.target = None
            return False
        center = np.array(center, dtype=np.float64)
        self.height, self.target = (
            (float(center[0]), center[1:]) if self.lifted else (self.top, center)
        )
        return (
            before[1] is None
            or (before[0] != self.height and self.lifted)
            or before[1].tobytes() != self.target.tobytes()
        )

    def outer(self) -> tuple[Ellipsoid | None, float, float]:
        """The outer ellipsoid's shadow on w, the least t in it if lifted, and its log volume."""
        outer = self.localizer.outer()
        center, factor = outer.center, outer.factor
        if (
            factor.shape != (self._size + self.lifted,) * 2
            or not np.isfinite(factor).all() & np.isfinite(center).all()
        ):
            return None, -math.inf, math.inf
        volume = float(np.linalg.slogdet(factor)[1])
        if not self.lifted:
            return outer, -math.inf, volume
        # The inscribed method keeps its factor upper triangular, so w has none of its first column.
        shadow = np.linalg.qr(factor[1:].T).R.T if factor[1:, 0].any() else factor[1:, 1:]
        return Ellipsoid(center[1:], shadow), center[0] - math.hypot(*factor[0].tolist()), volume
