"""Decides what the rows prove about the minimum, and how far from the start that holds."""

import math

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.solvers.convex.bundle import OBJECTIVE, VALUE
from cutplane.solvers.convex.search import Search
from cutplane.solvers.convex.weights import Combination
from cutplane.status import Status, Verdict
from oracles.cut import Array
from oracles.differences import COARSEST_GRAIN, hidden_rounding

# Rounding inside the function can exceed what its answers show, when its terms cancel. So every
# lower bound gives away this share of the gap or of the tolerance.
_MARGIN = 0.01

# The terms inside the function may be this many times larger than its first answer shows. So
# many of the latest values are searched for the grain that their cancelling leaves.
_HIDDEN, _GRAIN_SAMPLE = 1e3, 12

# Where a flat direction leaves the ball, the gap must hold over a ball this many times wider.
_WIDER, _WIDER_THAN_GIVEN = 1000.0, 2.0

# Weights are sought once the localizer's own gap is within this factor of the goal.
_NEAR = 4.0

# A best point this near the edge of the caller's ball, in radii, is held back by it. The second
# distance serves once rounding lets it come no nearer.
_AT_EDGE, _AT_EDGE_WHEN_STALLED = 1e-7, 1e-3


class Proof:
    """The best point, and the lower bound that goes with it.

    Attributes:
        w, value: The best point's coordinates and its computed value.
        noise: A bound on the error of that value.
        first_rounding: The rounding allowed for in the first value, whose terms had not cancelled.
        overshoot: How far the rows were last seen to pass above it, which shows further error.
    """

    def __init__(self, search: Search, tol: float) -> None:
        self._search, self._region, self._tol = search, search.region, tol
        self.w, self.value, self.noise = search.region.center, math.inf, 0.0
        self.goal = tol
        self.overshoot = 0.0
        self.first_rounding: float | None = None
        self._wide: tuple[float, float] | None = None  # a lower bound, and its ball's radius
        self._tried_at = math.inf
        self._wait = self._misses = 0

    def take(self, w: Array, value: float, noise: float) -> None:
        """Take a new best point."""
        self.w, self.value, self.noise, self.overshoot = w, value, noise, 0.0
        self.goal = self._tol * max(1.0, abs(value))

    def settle(self) -> None:
        """Cap the search at the best value, whose noise is now known."""
        self._search.top = min(self._search.top, math.nextafter(self.value + self.noise, math.inf))

    def gap(self, floor: float | None = None) -> float:
        """How far `floor` is below the best value, and below that point's true value too."""
        if floor is None:
            floor = self._wide[0] if self._wide else self._search.floor
        gap = self.noise + 2 * self.overshoot + (self.value - floor if floor < self.value else 0.0)
        return gap + _MARGIN * (gap if gap > self.goal else self.goal)

    def lower_bound(self, floor: float | None = None) -> float:
        gap = self.gap(floor)
        return math.nextafter(self.value - gap, -math.inf) if gap < math.inf else -math.inf

    def radius(self) -> float:
        """The distance from `x0` within which the lower bound holds."""
        if self._everywhere():
            return math.inf
        return self._region.around_x0(self._wide[1] if self._wide else self._region.radius)

    def _everywhere(self) -> bool:
        """If what is left lies strictly inside the ball, convexity leaves nothing outside it."""
        region = self._region
        inside = max(region.reach, region.distance(self.w)) < region.radius * (1 - 1e-9)
        return region.complete or (inside and self.value < math.inf)

    def _target(self) -> float:
        """The gap to reach: the goal, unless the noise of the values puts that out of reach."""
        doubt = self.noise + 2 * self.overshoot
        return self.goal if 2 * doubt < self.goal else 6 * doubt

    def _level(self, gap: float) -> float:
        """The floor that gives `gap`, with a little to spare."""
        return self.value - (1 - 1.2 * _MARGIN) * gap + self.noise + 2 * self.overshoot

    def _meets(self, floor: float, gap: float) -> bool:
        return self.value - self.lower_bound(floor) <= gap

    def hidden_terms(self) -> float:
        """The most rounding that terms which cancel inside the function are believed to carry."""
        return _HIDDEN * (self.first_rounding or 0.0)

    def _hidden_rounding(self) -> float:
        rows = self._search.bundle.rows[-_GRAIN_SAMPLE:]
        return hidden_rounding(rows[rows[:, OBJECTIVE] > 0, VALUE], self.hidden_terms())

    def leeway(self) -> float:
        """A contradiction smaller than this may be rounding hidden inside the function."""
        scale = max(1.0, abs(self.value)) if self.value < math.inf else 1.0
        unseen = min(COARSEST_GRAIN * scale, self.hidden_terms())
        return max(0.1 * self.goal, unseen, 16 * self._hidden_rounding())

    def _measure_overshoot(self) -> None:
        seen = self._search.bundle.overshoot(self.w, self.value + self.noise)
        self.overshoot = max(seen, self._hidden_rounding() - self.noise)

    def _floor_from_weights(self, level: float) -> float:
        search, region = self._search, self._region
        combination = Combination(search.bundle, search.bundle.recent(), region.box, within=True)
        sets = [region.enclosure] if self._everywhere() else [region.enclosure, region.ball]
        return max(search.floor, combination.lower_bound(level, sets))

    def polish(self) -> None:
        """Raise the floor about as far as the rows allow, by bisection on the gap's exponent."""
        search = self._search
        self._measure_overshoot()
        low = self._target() / 2
        for _ in range(8):
            if not low < (gap := self.value - search.floor) / 1.1 < math.inf:
                return
            attempt = math.sqrt(gap * low)
            search.floor = self._floor_from_weights(self.value - attempt)
            if search.floor < self.value - attempt:
                low = attempt

    def zero_slope(self, value: float) -> Verdict | None:
        """A point with a zero subgradient is a minimizer, of the unconstrained problem too."""
        floor = math.nextafter(value - self.noise, -math.inf)
        if self.value == math.inf or not self._meets(floor, self._target()):
            return None
        self._wide = floor, math.inf
        return self._finished("")

    def outgrown(self, *, now: bool) -> bool:
        """Whether the best point nears the ball's edge because the minimum is that far away.

        It may only have drifted along a flat direction. So the rows must prove that the inner
        half of the way holds no point as good.
        """
        search, region = self._search, self._region
        distance = region.distance(self.w)
        if region.given or distance < region.radius / 2 or self._everywhere():
            return False
        self._wait -= 1
        if self._wait > 0 and not now:
            return False
        inner = min(distance, region.radius) / 2
        rows = Combination(
            search.bundle, search.bundle.recent(), region.box_around(inner), within=True
        )
        found = rows.lower_bound(search.top, [Ellipsoid.ball(region.center, inner)]) >= search.top
        self._wait = self._misses = 0 if found else self._misses + 1
        if found:
            self._tried_at = math.inf
        return found

    def pressing(self) -> bool:
        """Whether the end or a wider region may be so near that no step should go unsurveyed."""
        search, region = self._search, self._region
        near_edge = (
            not (region.given or self._misses) and region.distance(self.w) > region.radius / 2
        )
        return near_edge or self.value - search.height < _NEAR * self.goal

    def verdict(self, *, last_chance: bool) -> Verdict | None:
        """The end of the run, if the gap is closed and the region's edge is accounted for."""
        search, target = self._search, self._target()
        gap = self.value - search.floor
        if not (last_chance or gap <= min(_NEAR * target, self._tried_at)):
            return None
        self._tried_at = math.inf
        if not self._meets(search.floor, target):
            search.floor = self._floor_from_weights(self._level(target))
            if not self._meets(search.floor, target):
                self._tried_at = math.inf if search.lifted else gap / 2
                return None
        self._measure_overshoot()
        target = self._target()
        if not self._meets(search.floor, target):
            return None
        if self._everywhere():
            return self._finished("")
        verdict = (
            self._within_given(target, last_chance)
            if self._region.given
            else self._far_enough(target, last_chance)
        )
        self._tried_at = max(gap, 0.0) / 1.5
        return verdict

    def _within_given(self, target: float, last_chance: bool) -> Verdict | None:
        region = self._region
        margin = 1 - region.distance(self.w) / region.radius
        level = self._level(target)
        flat = margin > 0.5 or self._wider(_WIDER_THAN_GIVEN * region.radius, level) >= level
        if flat or (last_chance and margin > _AT_EDGE_WHEN_STALLED):
            return self._finished(" It holds within the given radius.")
        if margin > _AT_EDGE and not last_chance:
            return None
        message = (
            "The best point is at the edge of the given radius, and values still improve outward. "
            "The bound holds within it. Raise radius, or leave it out."
        )
        return Verdict(Status.ON_BOUNDARY, message)

    def _far_enough(self, target: float, last_chance: bool) -> Verdict | None:
        region = self._region
        radii, level = [_WIDER * region.radius], self._level(target)
        if last_chance:
            radii.append(_WIDER * max(1.0, region.distance(self.w)))
        else:
            # A slope too faint for the tolerance must still have been seen to turn.
            bundle = self._search.bundle
            steepest = float(abs(bundle.split(bundle.rows[bundle.rows[:, OBJECTIVE] > 0])[1]).max())
            level = max(level, self.value - steepest * region.radius - 4 * self.noise)
        for radius in radii:
            floor = self._wider(radius, level) if radius > region.radius else self._search.floor
            if floor >= level and self._meets(floor, target):
                self._wide = floor, max(radius, region.radius)
                if self.radius() == math.inf:
                    return self._finished("")
                return self._finished(
                    f" The cuts are flat along some direction, so the bound is proved within "
                    f"{self.radius():.3g} of x0, not everywhere."
                )
        return None

    def _wider(self, radius: float, level: float) -> float:
        """A floor over a ball that is wider than the region, at `level` if the rows allow."""
        search, region = self._search, self._region
        distance, floor = region.distance(self.w), -math.inf
        if distance < region.radius * (1 - 1e-6):
            # Toward any point of it, convexity lets f fall no faster than it does in the region.
            stretch = (radius + distance) / (region.radius - distance) * (1 + 1e-6)
            floor = math.nextafter(
                search.top - stretch * max(search.top - search.floor, 0.0), -math.inf
            )
        if floor >= level:
            return floor
        rows = Combination(
            search.bundle, search.bundle.recent(), region.box_around(radius), within=False
        )
        balls = [
            Ellipsoid.ball(self.w, (radius + distance) * (1 + 1e-9)),
            Ellipsoid.ball(region.center, radius),
        ]
        return max(floor, rows.lower_bound(level, balls))

    def _finished(self, scope: str) -> Verdict:
        gap = self.value - self.lower_bound()
        if gap <= self.goal:
            return Verdict(Status.SOLVED, f"The gap is proved to be at most {gap:.2g}.{scope}")
        return self.too_fine()

    def too_fine(self) -> Verdict:
        gap = self.value - self.lower_bound()
        if gap <= self.goal:
            reason = "rounding hides whether values improve beyond it. Pass radius or bounds"
            message = f"The gap is {gap:.2g} within {self.radius():.3g} of x0, but {reason}."
        else:
            message = (
                f"Rounding or noise keeps the gap at {gap:.2g}, above the {self.goal:.2g} asked "
                "for. Raise tol, or shift and scale the problem nearer to 1."
            )
        return Verdict(Status.PRECISION_LIMIT, message)
