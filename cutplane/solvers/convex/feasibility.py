"""The search for a feasible point: `find_point`'s client, and how any such search ends."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.client import Client
from cutplane.localizers.protocol import Localizer, Method
from cutplane.results import Run
from cutplane.solvers.convex.bundle import OBJECTIVE
from cutplane.solvers.convex.domain import Domain
from cutplane.solvers.convex.inequality import ConstraintError
from cutplane.solvers.convex.results import PointResult
from cutplane.solvers.convex.screen import Screen
from cutplane.solvers.convex.search import Search
from cutplane.solvers.convex.weights import Combination
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut

# An empty ball is replaced by one this many times wider.
_GROWTH = 32.0

# Cuts that leave the centre where it was this many times in a row have stopped helping.
_IDLE_STEPS = 3

# Rounds of soundings, each a thousand times shallower than the last.
_SOUNDING_ROUNDS = 3

_NO_POINT = Verdict(Status.INFEASIBLE, "The constraints and the region have no point in common.")
_THIN = Verdict(
    Status.NO_INTERIOR,
    "No feasible point was found, and what is left is thinner than rounding. Give equalities as a "
    "LinearConstraint, loosen the set a little, or return deeper cuts to prove it empty.",
)


class Explorer(Client[PointResult]):
    """Proposes the start and then centres, in ever wider balls, until a point is feasible.

    Its oracle gives the cuts of the user's separation oracles.

    Attributes:
        ended: The verdict, once there is one.
        fresh: The start has not been tried yet.
        expected: The last step's cuts should have moved the centre.
        shaken: Queries are jittered, which keeps them off kinks and lines of symmetry.
    """

    def __init__(
        self, domain: Domain, method: Method, noise: float = 0.0, blurred: bool = False
    ) -> None:
        self.domain, self.search = domain, Search(domain, method, noise)
        self.screening = Screen(domain, self.search)
        self.ended: Verdict | None = None
        self.fresh, self.expected = True, False
        self._tried = domain.start
        self._soundings: list[Array] = []
        self._sounded = 0
        self.shaken = blurred or any(not c.function.differentiable for c in domain.inequalities)
        if self.shaken:  # stencils follow the enclosure's axes
            self.search.period = 1
        box = self.search.region.box
        if not domain.consistent or np.any(box[0] > box[1]):
            self.ended = _NO_POINT

    @cached_property
    def random(self) -> np.random.Generator:
        """Seeded, so that a run can be retraced."""
        return np.random.default_rng(0)

    @property
    def localizer(self) -> Localizer | None:
        return self.search.localizer

    def propose(self) -> Array:
        if self._soundings:
            return self._soundings[-1]
        if self.fresh or self.search.target is None:
            return self.domain.start
        return self.domain.lift(self.jitter(self.search.target))

    def jitter(self, w: Array, share: float = 1.0) -> Array:
        """`w`, moved a little at random if the search is `shaken`."""
        if not self.shaken:
            return w
        direction = self.random.normal(size=w.size)
        direction *= 0.02 * share / (w.size + 1) / np.linalg.norm(direction)
        return w + self.search.region.enclosure.factor @ direction

    def screen(self, x: Array) -> Sequence[Cut]:
        self.fresh, self.expected, self._tried = False, not self.fresh, x
        return self.screening.known(x)

    def cuts(self, x: Array, answer: Sequence[Cut] | None) -> Sequence[Cut]:
        screening, self._tried = self.screening, x
        try:
            cuts = screening.stated(x, answer or ()) or screening.known(x)
            cuts = cuts or screening.inequalities(x)
        except ConstraintError as error:
            self.ended = error.verdict
            return ()
        if not cuts and self.domain.on_subspace(x):
            self.ended = Verdict(Status.SOLVED, "The point satisfies every constraint.")
        return cuts

    def verdict(self) -> Verdict | None:
        if self.ended:
            return self.ended
        if self.fresh:  # the start may be feasible even where there is no interior
            return None
        if not self.domain.size:
            return _NO_POINT
        search, region = self.search, self.search.region
        if self._soundings:
            self._soundings.pop()
            if self._soundings:
                return None
            search.renew()
            self.expected = False
        if not search.advance(self.expected):
            return None
        search.survey()
        while self.stalled():
            empty, everywhere = self._proves_empty()
            if not empty and self._sound():
                return None
            settled = everywhere if empty else region.reach < region.radius / 2
            if settled or not region.can_grow:
                return self._empty_within(region.radius) if empty else _THIN
            search.grow(_GROWTH * region.radius)
            search.advance(False)
            search.survey()
        return None

    def _sound(self) -> bool:
        """Queue points behind the latest cuts, and say whether there are any.

        Cuts through the points tried never quite empty a set. An oracle that also rejects a
        point behind its cut gives a deeper one.
        """
        bundle, count = self.search.bundle, len(self.domain.oracles)
        if not count or self._sounded >= _SOUNDING_ROUNDS:
            return False
        self._sounded += 1
        self.screening.thorough = True
        points, slopes, _ = bundle.split(
            bundle.rows[bundle.permanent :][-2 * count - bundle.size :]
        )
        depth = self.search.region.unit * 10.0 ** (1 - 3 * self._sounded)
        self._soundings = [
            self.domain.lift(point - depth * slope / np.linalg.norm(slope))
            for point, slope in zip(points, slopes, strict=True)
            if slope.any()
        ]
        return bool(self._soundings)

    def stalled(self) -> bool:
        patience = 4 * _IDLE_STEPS if self.shaken else _IDLE_STEPS
        return self.search.target is None or self.search.idle >= patience

    def _proves_empty(self) -> tuple[bool, bool]:
        """Whether the cuts leave no point in the ball, and whether their slopes also cancel."""
        search, region = self.search, self.search.region
        rows = search.bundle.recent()
        rows = rows[rows[:, OBJECTIVE] == 0]
        combination = Combination(search.bundle, rows, region.box, within=True)
        sets = [region.enclosure, region.ball]
        empty = search.localizer is not None and search.localizer.empty
        for frame in sets:
            weights = combination.weights(0.0, frame)
            if combination.least(weights, 0.0, sets)[0] > 0:
                if combination.cancels(weights):
                    return True, True
                empty = True
        return empty, False

    def _empty_within(self, radius: float) -> Verdict:
        distance = self.search.region.around_x0(radius)
        if distance == math.inf or self.search.region.can_grow:
            return Verdict(
                Status.INFEASIBLE, "The cuts contradict each other: no point is feasible."
            )
        return Verdict(Status.INFEASIBLE, f"The cuts leave no point within {distance:.3g} of x0.")

    def standing(self) -> tuple[float, float, float]:
        found = self.ended is not None and self.ended.status is Status.SOLVED
        return math.nan, 0.0 if found else math.inf, 0.0

    def enclosure(self) -> Ellipsoid:
        """What is left, in the caller's coordinates."""
        search, left = self.search, self.search.region.enclosure
        if search.localizer and search.trusted and not search.can_lift:
            left = search.localizer.outer()  # fresher than the last survey
        return Ellipsoid(self.domain.lift(left.center), self.domain.lift_factor(left.factor))

    def report(self, run: Run) -> PointResult:
        return run.extend(PointResult, x=self._tried.copy(), enclosure=self.enclosure())
