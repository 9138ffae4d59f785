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

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.descent import NEAR_ROUNDING
from cutplane.fixed_points.methods.rule import Account, Ready, Reason, Rule
from cutplane.fixed_points.methods.start import Start
from cutplane.fixed_points.methods.survey import Gains, Survey
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import InnerProductNorm, length
from cutplane.fixed_points.problem.record import Sample
from cutplane.localizers.deflation import Deflating
from cutplane.localizers.protocol import Method
from oracles.contraction import contraction_cuts
from oracles.cut import Array, Cut

# A new localizer gets the cuts of this many of the latest evaluations per variable, within a limit
# that keeps its first step short.
_REPLAYED, _MOST_REPLAYED = 12, 600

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
        self._start, self._last = Start(known, norm), known.least
        self._turn, self._offered, self._emptied = 1, math.inf, False
        self._asked = self._last.x
        start = self._start.choose(guess)
        self.localizer = Deflating(method, start, self._region.subspace())
        self._begin(start)

    @property
    def radius(self) -> float:
        """That of what is left, in the problem's norm."""
        return self._survey.radius

    @property
    def account(self) -> Account:
        counts = self.localizer.restarts, self.localizer.deflations
        return Account(enclosure=self._survey.outer, restarts=counts[0], deflations=counts[1])

    def learn(self, sample: Sample) -> None:
        if sample.finite:
            cuts, self._last = self._cuts(sample), sample
            self._off_center = np.array_equal(sample.x, self._asked) and self._too_shallow(cuts)
            self._gains.futile += self._off_center
            self.localizer.cut(cuts)

    def suggest(self) -> Array | Spent:
        localizer, known = self.localizer, self._known
        if self._revision != known.accuracy.revision:
            self._offered = math.inf
            self._start_over(None)
        while not known.deadline.passed:
            self._gains.steps += 1
            if self._survey.is_due() or self._off_center or localizer.center() is None:
                self._look_over()
            center, goal = localizer.center(), self._statement.goal(self._last.x)
            stuck = center is None or not np.isfinite(center).all()
            stuck |= self._gains.have_stopped(self.radius, goal)
            stuck |= localizer.drift > 0 and self._offered <= goal
            if not known.deadline.passed and (ready := self._ready(stuck)):
                return ready
            if center is not None and not stuck and self._start.has_room(center):
                if cuts := self._separate(center):
                    localizer.cut(cuts)
                    continue
                return self._aim(center)
            if ended := self._start_elsewhere(stuck):
                return ended
        return known.least.target

    def _start_elsewhere(self, stuck: bool) -> Spent | None:
        """Undo a deflation, or widen a made-up ball. Failing both, say why the search is over."""
        localizer, start, calm = self.localizer, self._start, self.calm()
        self._emptied |= localizer.empty and not localizer.drift
        if localizer.drift:
            self._deflate, guess = False, None
        elif (stuck and calm and not localizer.empty) or not (guess := start.larger(calm=calm)):
            blamed = localizer.empty if start.made_up is None else self._emptied and not calm
            return Spent(Reason.REGION if blamed and self._region.limited else Reason.STALLED)
        self._start_over(guess)
        return None

    def calm(self) -> bool:
        """Whether some residual is so small that it may be nothing but error."""
        least = self._known.least
        return least.residual <= NEAR_ROUNDING * self._size * self._known.accuracy.jitter(least)

    def _start_over(self, guess: float | None) -> None:
        self.localizer.start_over(start := self._start.choose(guess))
        self._begin(start)

    def _begin(self, start: Ellipsoid) -> None:
        self._revision, self._off_center = self._known.accuracy.revision, False
        self.center = self._asked = start.center
        self._survey, self._gains = Survey(self._norm, start), Gains(self._size)
        self.localizer.cut(self._region.faces())
        replayed = min(_REPLAYED * self._size, max(self._size, _MOST_REPLAYED))
        for sample in self._known.record.latest(replayed + 20):
            self.localizer.cut(self._cuts(sample))

    def _cuts(self, sample: Sample) -> list[Cut]:
        localizer, accuracy = self.localizer, self._known.accuracy
        step, residual = sample.fx - sample.x, sample.residual
        reach = self._norm(sample.x - self._survey.outer.center) + self.radius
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
        beyond, factor = -cuts[0].violation(self.center), self._survey.outer.factor
        return beyond > 0 and beyond * 2 * self._size > length(cuts[0].normal @ factor)

    def _look_over(self) -> None:
        """Measure what is left, and deflate if it is flat."""
        localizer, survey, statement = self.localizer, self._survey, self._statement
        if not survey.renew(localizer):
            return
        self._gains.note(survey)
        if self._deflate and self.radius > (goal := statement.goal(self._last.x)):
            leverage = 1 / math.sqrt((1 - statement.factor) * (1 + statement.factor))
            thinness = goal / (self._size * leverage)  # eq. 2.1
            flat = localizer.subspace is not None or survey.axes[-1] <= thinness
            if flat and localizer.deflate(thinness, leverage):
                self._gains = Gains(self._size)

    def _ready(self, stuck: bool) -> Ready | None:
        """A call for a proof, around the least residual if what is left holds that point."""
        least, center = self._known.least, self._survey.outer.center
        best = least if self._norm(least.x - center) <= self.radius else self._last
        radius = self.radius + self._norm(best.x - center)
        near = stuck or self.radius <= self._near_goal * self._statement.goal(best.x)
        if self._known.record.count <= self._size or not radius < self._offered * (
            _NEAR_SHARE if near else _FAR_SHARE
        ):
            return None
        self._offered = radius
        return Ready(index=best.index, radius=radius)

    def _separate(self, center: Array) -> list[Cut]:
        if np.array_equal(center, self.center):
            return []  # a cut that failed to move the centre would fail again
        self.center = center
        cuts = self._region.separate(center, self.localizer.drift)
        ball = self._start.made_up
        return cuts or ([] if ball is None else ball.separate(center))

    def _aim(self, center: Array) -> Array:
        if self._off_center:
            # The centre may be a fixed point already, and only cuts from around it can show that.
            axes, lengths, _ = np.linalg.svd(self._survey.outer.factor, full_matrices=False)
            axis = axes[:, 0] * np.sign(axes[np.abs(axes[:, 0]).argmax(), 0])
            self._turn = -self._turn
            center = center + self._turn * lengths[0] / (3 * self._size) * axis
        self._asked = self._region.pull_in(center)
        return self._asked
