"""Keeps a localizer in step with the bundle and the region."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.methods import Inscribed
from cutplane.localizers.polytope import Polytope
from cutplane.localizers.protocol import Localizer, Method
from cutplane.solvers.convex.bundle import OBJECTIVE, OFFSET, Bundle, least_row
from cutplane.solvers.convex.domain import Domain
from cutplane.solvers.convex.region import Region
from oracles.cut import Array, Cut, trusted_cut

# An ellipsoid holds the product of an ellipsoid and an interval once they are stretched by these
# factors, whose inverse squares sum to less than 1.
_STRETCH_W, _STRETCH_T = 1.05, 3.3

# A new localizer starts with at most this many linear rows, and as many others, per variable.
_ROWS_AT_START = 6


class Search:
    """A localizer over the coordinates w or, once `lifted`, over the epigraph's (t, w).

    Attributes:
        top: A bound on the objective at the best point; infinite until there is one.
        floor: A bound below the objective on what is left of the region.
        target: The localizer's centre in w, or None if it can make no more progress.
        guessed_floor: The same by the present localizer, which is no proof unless it is trusted.
        trusted: False while the localizer holds guessed cuts, on which nothing may rest.
    """

    def __init__(self, domain: Domain, method: Method, noise: float) -> None:
        self.region, self.bundle, self._method = Region(domain), Bundle(domain.size, noise), method
        linear = domain.linear_rows()
        self.bundle.permanent = len(linear)
        for row in linear:
            self.bundle.add(row, self.region.box, False, 0)
        self.can_lift = isinstance(method, Inscribed)
        self.top, self.floor, self.guessed_floor = math.inf, -math.inf, -math.inf
        self.localizer: Localizer | None = None
        self.target: Array | None = None
        self.lifted, self.trusted, self.height = False, True, math.inf
        self._up = np.eye(1, domain.size + 1)[0]
        # Proving the outer ellipsoid costs a good part of a step, or many of the ellipsoid method.
        self.period = min(1 + domain.size // 4, 8) if self.can_lift else 8 * domain.size
        self._window = 10 * domain.size + 30

    def start(self) -> Localizer:
        """Make a new localizer around what is left, and give it the rows that matter."""
        around, rows = self.region.enclosure, self.bundle.rows
        self.floor = max(self.floor, least_row(rows[-self._window :], around.center, around.factor))
        self.lifted = self.can_lift and -math.inf < self.floor and self.top < math.inf
        if self.lifted:
            half = max(self.top - self.floor, 0.0) / 2 + 4 * EPS * abs(self.top) + 1e-150
            factor = np.zeros((around.center.size + 1,) * 2)
            factor[0, 0], factor[1:, 1:] = _STRETCH_T * half, _STRETCH_W * around.factor
            around = Ellipsoid(np.append(self.top - half, around.center), factor)
        old, self.localizer = self.localizer, self._method(around)
        if isinstance(old, Polytope) and isinstance(self.localizer, Polytope):
            self.localizer.restarts = old.restarts
        self.trusted, self.guessed_floor = True, -math.inf
        self.idle = self._steps = 0
        self._center, self._volume = b"", math.inf
        cuts = [self.stored_cut(row) for row in self._first_rows()]
        self.localizer.cut(cuts + self.top_cut())
        return self.localizer

    def _first_rows(self) -> list[Array]:
        """The linear rows that cut deepest into what is left, and the latest other rows."""
        most, enclosure = _ROWS_AT_START * self.bundle.size + 10, self.region.enclosure
        linear, others = np.split(self.bundle.rows, [self.bundle.permanent])
        slopes = self.bundle.split(linear)[1]
        room = linear[:, OFFSET] - slopes @ enclosure.center
        room /= np.linalg.norm(slopes @ enclosure.factor, axis=1) + 1e-300
        nearest = np.argsort(room)[:most]
        others = others[(others[:, OBJECTIVE] == 0) | (self.top < math.inf)]
        return [*linear[nearest[room[nearest] < 2]], *others[-most:]]

    def grow(self, radius: float) -> None:
        """Search a larger ball, keeping the rows."""
        self.region.resize(radius)
        self.bundle.relax(self.region.box, grown=True)
        self.floor = -math.inf
        self.start()

    def renew(self) -> None:
        """Start again around what is left, without guesses, and with the rows tightened to it."""
        self.bundle.relax(self.region.box, grown=False)
        self.start()

    def stored_cut(self, row: Array) -> Cut:
        """A row of the bundle, in the localizer's coordinates."""
        slope, offset = self.bundle.split(row)[1].copy(), float(row[OFFSET])
        return self.objective_cut(slope, offset) if row[OBJECTIVE] else self.cut_in_w(slope, offset)

    def objective_cut(self, slope: Array, offset: float) -> Cut:
        """The cut ``slope @ w - t <= offset``, where t is at most `top`."""
        if not self.lifted:
            return trusted_cut(slope, math.nextafter(offset + self.top, math.inf))
        normal = -self._up
        normal[1:] = slope
        return trusted_cut(normal, offset)

    def cut_in_w(self, normal: Array, offset: float) -> Cut:
        return Cut(np.concatenate([[0.0], normal]) if self.lifted else normal, offset)

    def top_cut(self) -> list[Cut]:
        return [trusted_cut(self._up, self.top)] if self.lifted else []

    def advance(self, expected: bool) -> bool:
        """Read the centre after cuts that were `expected` to move it. True if a survey is due."""
        center = self.target = (self.localizer or self.start()).center()
        if center is None:
            return True
        if self.lifted:
            self.height, self.target = float(center[0]), center[1:]
        last, self._center = self._center, center.tobytes()
        if not expected:
            self.idle *= last == self._center
            return True
        self.idle = self.idle + 1 if last == self._center else 0
        self._steps += 1
        return self.idle > 0 or not self._steps % self.period

    def survey(self) -> None:
        """Take in the localizer's outer ellipsoid, and give up if it has stopped shrinking."""
        outer = (self.localizer or self.start()).outer()
        if self._steps >= self._window:
            volume = float(np.linalg.slogdet(outer.factor)[1])
            if not volume < self._volume - 0.5:
                self.target = None
            self._steps, self._volume = 0, volume
        if self.lifted:
            middle, half = float(outer.center[0]), math.hypot(*outer.factor[0].tolist())
            self.guessed_floor = middle - half - 4 * EPS * (abs(middle) + half)
            # The factor is upper triangular, so w does not involve its first column.
            outer = Ellipsoid(outer.center[1:], outer.factor[1:, 1:])
        elif self.top < math.inf:
            latest = self.bundle.rows[-self.period :]
            self.guessed_floor = least_row(latest, outer.center, outer.factor)
        if self.trusted:
            self.region.narrow(outer)
            self.floor = max(self.floor, self.guessed_floor)
