"""What is known of the fixed point, and the evaluated point with the best bound."""

import math

import attrs

from cutplane._checks import EPS
from cutplane.numerics.layout import Layout
from cutplane.solvers.fixed_points.evidence import Accuracy, Record, Sample
from cutplane.solvers.fixed_points.norms import Norm, length
from cutplane.solvers.fixed_points.region import Region
from oracles.contraction import distance_bound, residual_ball
from oracles.cut import Array

# Without a q below 1, the check of q allows for the rounding of a fixed point this many residuals
# away.
_FARTHEST = 1e9

# An error below this share of the values is rounding, not noise.
_QUIET = 1e-11


@attrs.frozen(eq=False)
class Problem:
    """The caller's statements, checked and in flat real coordinates."""

    layout: Layout
    region: Region
    norm: Norm
    q: float | None
    tol: float
    noise: float | None

    @property
    def size(self) -> int:
        return self.region.center.size


@attrs.frozen(eq=False)
class Ball:
    """The points within `radius` of `center`, in the problem's norm."""

    center: Array
    radius: float


class Proof:
    """The evaluations, and the smallest balls that they prove to hold the fixed point.

    Attributes:
        ball: Only this one can give a success. It rests on q and the norm alone, unless there is a
            `trusted_ball`.
        stated_ball: Holds if the fixed point lies in the region, as the caller says.
        best: The evaluation with the least `bound`, ties going to the smaller residual.
        calmest: The evaluation with the least residual, its error included.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self._norm = problem, problem.norm
        start = problem.region.start
        self.accuracy = Accuracy(start, problem.norm, problem.noise, problem.tol, problem.q)
        self.record = Record(problem.size, problem.norm)
        self.error = self.accuracy.error
        self.best = self.calmest = self.latest = Sample(start, start, math.inf, 0.0)
        self.ball = self.stated_ball = self._nothing = Ball(start, math.inf)
        self.bound = math.inf
        self.trusted_ball: Ball | None = None
        self._void = False
        # The diameter is known in the Euclidean norm only.
        self._diameter = 2 * problem.region.radius if type(problem.norm) is Norm else math.inf

    @property
    def slack(self) -> float:
        """The rounding errors that grow with the distance to the fixed point, per unit of it."""
        return self.accuracy.unit + 2 * self._norm.rounding

    @property
    def q(self) -> float:
        """The factor that the computed map keeps to: the stated one plus `slack`."""
        return (1.0 if self.problem.q is None else self.problem.q) + self.slack

    def add(self, sample: Sample) -> None:
        self.record.add(sample)
        self.latest = sample
        old, new = (s.residual + self.error(s) for s in (self.calmest, sample))
        if new < (old if sample.residual < self.calmest.residual else old / 16):
            self.calmest = sample
        self._use_residual(sample)
        self._rank(sample)

    def offer(self, ball: Ball, *, stated: bool = False) -> None:
        """Take a ball that holds the fixed point, if it is smaller than the one known."""
        if ball.radius < (self.stated_ball if stated else self.ball).radius:
            if stated:
                self.stated_ball = ball
            else:
                self.ball = ball
            self.bound = min(self.bound, self.distance(self.best.x, ball))
            self._rank(self.latest)

    def take_region_on_trust(self, ball: Ball, errors: float = 2.0) -> bool:
        """Let a success rest on a ball that holds the fixed point only if the region does.

        That is the caller's word. It is taken, and True returned, only where no evaluation speaks
        against it: the least residual is within `errors` roundings. Noise would hide too much.
        """
        calmest, error = self.calmest, self.error(self.calmest)
        if calmest.residual > errors * error or error > _QUIET * max(1.0, calmest.size):
            return False
        if ball.radius < self.ball.radius:
            self.offer(ball)
            self.trusted_ball = ball
        return True

    def distance(self, x: Array, ball: Ball) -> float:
        """A bound on the distance from `x` to any point of `ball`."""
        if ball.radius == math.inf:
            return math.inf
        return self._norm(x - ball.center) * (1 + 2 * self._norm.rounding) + ball.radius

    def reach(self, sample: Sample) -> float:
        """A bound on the error of `sample` that does not rest on the region."""
        own = distance_bound(self._residual(sample), self.q, self.error(sample))
        return math.inf if self._void else min(own, self.distance(sample.x, self.ball))

    def contradiction(self, sample: Sample, *, everything: bool) -> tuple[float, float]:
        """By how much more than rounding a new `sample` breaks q, and the factor that it shows.

        It is held against the recent evaluations or `everything`, and against the bound claimed.
        """
        accuracy, error, reach = self.accuracy, self.error(sample), self.reach(sample)
        excess, ratio = self.record.worst_pair(sample, self.q, accuracy.unit, everything=everything)
        far = accuracy.unit * reach
        if self.q >= 1:
            far = min(far, accuracy.finest * _FARTHEST * sample.residual)
        excess -= error + accuracy.floor + 2 * far
        overshoot = sample.residual - error - (1 + self.q) * reach
        if overshoot > max(excess, 0):
            return overshoot, sample.residual / reach - 1
        return excess, ratio

    def reset(self, *, void: bool = False) -> None:
        """Forget the bounds because the accuracy has changed, or for good if they are `void`."""
        self._void |= void
        self.ball, self.trusted_ball = self._nothing, None
        for sample in (self.calmest, self.latest):
            self._use_residual(sample)
        self._start_ranking()

    def doubt_region(self) -> None:
        """Forget every bound that rests on the region."""
        self._diameter = math.inf
        self._start_ranking()

    def beyond_region(self) -> bool:
        """Whether `ball` proves that the fixed point is outside the region."""
        region = self.problem.region
        if not region.limited or self.ball.radius == math.inf:
            return False
        return region.gap(self.ball.center) > self._norm.stretch * self.ball.radius

    def sample(self, x: Array, fx: Array) -> Sample:
        size = max(self._norm.envelope(x), self._norm.envelope(fx))
        return Sample(x, fx, self._norm(fx - x), size)

    def scale(self) -> float:
        """A Euclidean length that is typical of the problem so far."""
        x, fx = self.calmest.x, self.calmest.fx
        return max(length(fx - x), length(x - self.problem.region.start))

    def _residual(self, sample: Sample) -> float:
        return sample.residual * (1 + self._norm.rounding)

    def _use_residual(self, sample: Sample) -> None:
        if self.q >= 1 or self._void:
            return
        t, radius = residual_ball(
            self._residual(sample), self.q, self.error(sample), euclidean=self._norm.euclidean
        )
        if radius < self.ball.radius:
            center = sample.fx if t == 1 else sample.x + t * (sample.fx - sample.x)
            self.ball = Ball(center, radius + EPS * self._norm.envelope(center))

    def _start_ranking(self) -> None:
        earlier, self.best = self.best, self.calmest
        self.stated_ball, self.bound = self._nothing, math.inf
        for sample in (self.calmest, earlier, self.latest):
            self._rank(sample)

    def _rank(self, sample: Sample) -> None:
        bound = min(self.reach(sample), self.distance(sample.x, self.stated_ball))
        region = self.problem.region
        if self._diameter < bound and not self._void and region.gap(sample.x) <= 0:
            bound = self._diameter
        if bound < self.bound or (bound == self.bound and sample is self.calmest):
            self.best, self.bound = sample, bound
