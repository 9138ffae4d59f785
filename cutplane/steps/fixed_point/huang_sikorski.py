"""Huang and Sikorski's methods: evaluate at a localizer's centre, and cut.

With an interval this is BEN (their section 2.1), with the ellipsoid method their CE, and with the
inscribed localizer their Algorithm IE (section 3). It departs from the paper in these ways:

- The search starts from the caller's region, from the ball of Lemma 2.1, or from a made-up ball
  that grows, since the unit ball is rarely known to hold the fixed point.
- A centre outside the region is cut off by the region, in place of their extension (1.2), which
  would call f on the edge and costs an evaluation.
- Both sides of Lemma 2.1's ball give a cut, where Corollary 2.1 uses the near one, and each cut is
  loosened by the error of the evaluation.
- Step 2's test does not end the run: it only calls for a proof. So a deflation (section 2.2) need
  not be exact, and is undone if the proof then fails.
- A few times in a run, a centre that an earlier cut rules out gets that cut again.
- Where rounding stalls the cuts, Anderson steps finish.
"""

import math

import numpy as np

from cutplane._checks import EPS, NO_LIMIT
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.deflation import Deflating
from cutplane.localizers.protocol import Method
from cutplane.numerics.pace import Growth, Pace
from cutplane.problems.fixed_points.knowledge import Knowledge
from cutplane.problems.fixed_points.norms import InnerProductNorm, length
from cutplane.problems.fixed_points.record import Sample
from cutplane.problems.fixed_points.region import Region
from cutplane.steps.fixed_point.descent import NEAR_ROUNDING
from cutplane.steps.fixed_point.rule import Account, Ready, Reason, Rule
from cutplane.steps.protocol import Spent
from oracles.contraction import contraction_cuts, residual_ball
from oracles.cut import Array, Cut

# A made-up ball grows when the centre gets this far out.
_EDGE = 0.9

# A region this many times larger than the problem's scale is slower to search than a made-up ball.
_VAST = 1e8

# A new localizer gets the cuts of this many of the latest evaluations per variable, within a limit
# that keeps its first step short.
_REPLAYED, _MOST_REPLAYED = 12, 600

# Now and then, up to this many old cuts per variable are applied again, since a localizer forgets.
_RECALLS = 10

# A proof is called for each time the radius has fallen to this share, and to that near the goal.
_FAR_SHARE, _NEAR_SHARE = 1e-3, 0.6

# A proof is often this many times tighter than the localizer's outer ellipsoid.
_TIGHTER = 3.0


class HuangSikorski(Rule):
    """The three methods differ only in `method`, which makes the localizer.

    Unless `published`, it never deflates, and calls for proofs before the paper would stop.

    Attributes:
        center: The localizer's centre when a point was last suggested.
    """

    def __init__(
        self, known: Knowledge, method: Method, *, published: bool, guess: float | None = None
    ) -> None:
        super().__init__(known)
        norm = self._statement.norm
        assert isinstance(norm, InnerProductNorm)
        self._norm, self._region, self._size = norm, self._statement.region, self._statement.size
        self._near_goal = 1.0 if published else _TIGHTER
        self._deflate = published and norm.metric is None and self._statement.contracts
        self._growth, self._last = Growth(), known.least
        self._turn, self._offered, self._emptied = 1, math.inf, False
        self._asked, self._futile = self._last.x, 0
        start = self._choose_start(guess)
        self.localizer = Deflating(method, start, self._region.subspace())
        self._begin(start)

    @property
    def account(self) -> Account:
        counts = self.localizer.restarts, self.localizer.deflations
        return Account(enclosure=self._outer, restarts=counts[0], deflations=counts[1])

    def learn(self, sample: Sample) -> None:
        if sample.finite:
            cuts, self._last = self._cuts(sample), sample
            self._off_center = np.array_equal(sample.x, self._asked) and self._too_shallow(cuts)
            self._futile += self._off_center
            self.localizer.cut(cuts)

    def suggest(self) -> Array | Spent:
        localizer, known = self.localizer, self._known
        if self._revision != known.accuracy.revision:
            self._offered = math.inf
            self._start_over(None)
        while not known.deadline.passed:
            self._due -= 1
            self._steps += 1
            if self._due <= 0 or self._off_center or localizer.center() is None:
                self._survey()
            center = localizer.center()
            stuck = center is None or not np.isfinite(center).all() or self._stalled()
            stuck |= localizer.drift > 0 and self._offered <= self._statement.goal(self._last.x)
            if not known.deadline.passed and (ready := self._ready(stuck)):
                return ready
            if center is not None and not stuck and self._in_bounds(center):
                if cuts := self._separate(center):
                    localizer.cut(cuts)
                    continue
                return self._aim(center)
            self._emptied |= localizer.empty and not localizer.drift
            if localizer.drift:
                self._deflate = False
                self._start_over(None)
            elif (stuck and not localizer.empty and self.calm()) or not self._grow():
                blamed = localizer.empty if self._made_up is None else self._emptied
                blamed &= self._region.limited and (self._made_up is None or not self.calm())
                return Spent(Reason.REGION if blamed else Reason.STALLED)
        return known.least.target

    def calm(self) -> bool:
        """Whether some residual is so small that it may be nothing but error."""
        least = self._known.least
        return least.residual <= NEAR_ROUNDING * self._size * self._known.accuracy.jitter(least)

    def _choose_start(self, guess: float | None) -> Ellipsoid:
        """The smallest set known to hold the fixed point, or a ball of radius `guess` if less."""
        known, statement, least = self._known, self._statement, self._known.least
        error, step = known.accuracy.error(least), least.fx - least.x
        covers = self._region.covers()
        if statement.contracts:
            t, radius = residual_ball(least.residual, statement.factor, error)  # Lemma 2.1
            covers.append(Ellipsoid(least.x + t * step, radius * self._norm.unit_ball(self._size)))
        start = min(covers, key=_log_volume, default=None)
        scale = max(length(step), length(least.x - self._region.start))
        self._made_up: Region | None = None
        vast = start is None or np.abs(start.factor).max() > _VAST * scale
        if start is None or guess is not None or (vast and not statement.contracts):
            floor = 4 * self._size * max(statement.goal(least.x), 100 * error) * self._norm.stretch
            ball = Ellipsoid.ball(least.x, radius := max(guess or 10 * scale, floor))
            if start is None or _log_volume(ball) < _log_volume(start):
                start, self._made_up = ball, Region(ball.center, radius)
        return start

    def _start_over(self, guess: float | None) -> None:
        self.localizer.start_over(start := self._choose_start(guess))
        self._begin(start)

    def _begin(self, start: Ellipsoid) -> None:
        self._revision, self._opened_at = self._known.accuracy.revision, self._known.record.count
        self._off_center, self._due = False, 0
        self.center = self._asked = start.center
        self._reset_pace()
        self._measure(start)
        self._recall_radius = self.radius / 2
        self.localizer.cut(self._region.faces())
        replayed = min(_REPLAYED * self._size, max(self._size, _MOST_REPLAYED))
        for sample in self._known.record.latest(replayed + 20):
            self.localizer.cut(self._cuts(sample))

    def _grow(self) -> bool:
        """Start over in a larger made-up ball, unless rounding would drown the residual there."""
        if self._made_up is None:
            return False
        known, radius = self._known, self._made_up.radius
        drowned = radius * known.accuracy.unit > self._norm.stretch * known.least.residual
        if (drowned and not self.calm()) or not radius < NO_LIMIT:
            if not (self._statement.contracts or self._region.covers()):
                return False
            self._start_over(math.inf)
        else:
            self._start_over(self._growth(radius))
        return True

    def _cuts(self, sample: Sample) -> list[Cut]:
        localizer, accuracy = self.localizer, self._known.accuracy
        step, residual = sample.fx - sample.x, sample.residual
        reach = self._norm(sample.x - self._outer.center) + self.radius
        error = accuracy.error(sample, min(reach, self._known.distance(sample)) + residual)
        if localizer.drift and (plane := localizer.subspace) is not None:
            # What is sought is now the fixed point of the map projected onto the subspace.
            error += 2 * length(sample.x - plane.lift(plane.project(sample.x))) + EPS * sample.size
            step = plane.basis @ (step @ plane.basis)
            residual, reach = length(step), reach + localizer.drift
        if not residual > error:
            return []
        direction = self._norm.dual(step / residual)
        return contraction_cuts(sample.x, direction, residual, self._statement.factor, error, reach)

    def _too_shallow(self, cuts: list[Cut]) -> bool:
        """Whether rounding has moved the cut so far past the centre that it gains nothing."""
        if not cuts:
            return True
        beyond = -cuts[0].violation(self.center)
        return beyond > 0 and beyond * 2 * self._size > length(cuts[0].normal @ self._outer.factor)

    def _measure(self, outer: Ellipsoid) -> Array:
        """Note the radius of `outer` in the problem's norm, and give its Euclidean semi-axes."""
        self._outer, axes = outer, outer.semi_axes
        self.radius = float(axes[0])
        if self._norm.metric is not None:
            self.radius = float(np.linalg.norm(self._norm.whiten(outer.factor.T), 2))
        return axes

    def _survey(self) -> None:
        """Measure what is left, and deflate if it is flat."""
        localizer, n = self.localizer, self._size
        self._due = 1 + n // 8  # measuring costs O(n³), and a step gains only O(1/n)
        if localizer.empty:
            return
        axes = self._measure(localizer.outer())
        if self.radius < self._recall_radius:
            for _ in range(_RECALLS * n):
                if (center := localizer.center()) is None or not localizer.recall(center):
                    break
            axes = self._measure(localizer.outer())
            self._recall_radius = _FAR_SHARE * self.radius
        mean = math.exp(np.log(axes).mean())
        if self._narrowing.note(self.radius) | self._shrinking.note(mean):
            self._futile = self._steps = 0
        if self._deflate and self.radius > (goal := self._statement.goal(self._last.x)):
            leverage = 1 / math.sqrt((1 - self._statement.factor) * (1 + self._statement.factor))
            thinness = goal / (n * leverage)  # eq. 2.1
            flat = localizer.subspace is not None or axes[-1] <= thinness
            if flat and localizer.deflate(thinness, leverage):
                self._reset_pace()

    def _reset_pace(self) -> None:
        self._narrowing, self._shrinking = Pace(0.7), Pace(math.exp(-1 / self._size))
        self._futile = self._steps = 0

    def _stalled(self) -> bool:
        """True after a futile cut at each end of each axis, or far too long without progress.

        Central cuts take a factor e off the volume in 2n steps, and a box restart gives back what
        some 20n steps have gained. Near rounding, cuts still gain now and then, which is worth
        waiting for just short of the goal.
        """
        goal = self._statement.goal(self._last.x)
        patience = 4 if goal < self.radius < 2 * goal else 1
        futile, slow = self._futile / (2 * self._size + 6), self._steps / (50 * (self._size + 1))
        return max(futile, slow) > patience

    def _ready(self, stuck: bool) -> Ready | None:
        """A call for a proof, around the least residual if what is left holds that point."""
        least, center = self._known.least, self._outer.center
        best = least if self._norm(least.x - center) <= self.radius else self._last
        radius = self.radius + self._norm(best.x - center)
        near = stuck or self.radius <= self._near_goal * self._statement.goal(best.x)
        if self._known.record.count <= self._size or not radius < self._offered * (
            _NEAR_SHARE if near else _FAR_SHARE
        ):
            return None
        self._offered = radius
        return Ready(index=best.index, radius=radius)

    def _in_bounds(self, center: Array) -> bool:
        """False if the centre has had time to settle, and is at the edge of a made-up ball."""
        ball = self._made_up
        if ball is None or self._known.record.count <= self._opened_at + self._size:
            return True
        return length(center - ball.center) <= _EDGE * ball.radius

    def _separate(self, center: Array) -> list[Cut]:
        if np.array_equal(center, self.center):
            return []  # a cut that failed to move the centre would fail again
        self.center = center
        cuts = self._region.separate(center, self.localizer.drift)
        return cuts or ([] if self._made_up is None else self._made_up.separate(center))

    def _aim(self, center: Array) -> Array:
        if self._off_center:
            # The centre may be a fixed point already, and only cuts from around it can show that.
            axes, lengths, _ = np.linalg.svd(self._outer.factor, full_matrices=False)
            axis = axes[:, 0] * np.sign(axes[np.abs(axes[:, 0]).argmax(), 0])
            self._turn = -self._turn
            center = center + self._turn * lengths[0] / (3 * self._size) * axis
        self._asked = self._region.pull_in(center)
        return self._asked


def _log_volume(ellipsoid: Ellipsoid) -> float:
    return float(np.linalg.slogdet(ellipsoid.factor)[1])
