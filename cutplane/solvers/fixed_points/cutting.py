"""The methods of Huang and Sikorski: evaluate at a localizer's centre, and cut."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from cutplane._checks import EPS, NO_LIMIT
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.deflation import Deflating
from cutplane.localizers.protocol import Method
from cutplane.solvers.fixed_points.evidence import Sample
from cutplane.solvers.fixed_points.iteration import NEAR_ROUNDING, Anderson
from cutplane.solvers.fixed_points.norms import Norm, length
from cutplane.solvers.fixed_points.pace import Pace
from cutplane.solvers.fixed_points.proof import Ball, Proof
from cutplane.solvers.fixed_points.region import Region
from cutplane.solvers.fixed_points.search import (
    Search,
    at_rounding,
    beyond_region,
    contradicted,
    not_found,
)
from cutplane.status import Verdict
from oracles.contraction import contraction_cuts, distance_bound
from oracles.cut import Array, Cut

# A made-up ball grows when the centre gets this far out, by a factor that doubles each time.
_EDGE, _FIRST_GROWTH = 0.9, 8.0

# A region this many times larger than the problem's scale is slower to search than a made-up ball.
_VAST = 1e8

# A new localizer gets the cuts of this many of the latest evaluations per variable.
_REPLAYED = 12

# Old cuts per variable that one step applies again, to find a centre that satisfies them all.
_RECALLS = 10


class Cutting(Search):
    """BEN and the circumscribed and inscribed methods, which differ only in their localizer.

    The localizer starts from the smallest set known to hold the fixed point, or else from a
    made-up ball. What is left may lean on that ball or on the caller's region. It stops leaning
    when it lies clear of their edges and holds a point that satisfies every cut: the cuts' own
    intersection is convex, so it then lies there whole.

    Attributes:
        center: The localizer's centre at the last review.
        enclosure: Its outer ellipsoid when last measured.
    """

    def __init__(self, proof: Proof, method: Method, *, deflate: bool) -> None:
        self._proof, self._problem, self._method = proof, proof.problem, method
        self._region, self._norm = proof.problem.region, proof.problem.norm
        self._deflate = deflate and type(self._norm) is Norm
        self._made_up: Region | None = None
        self._growth = _FIRST_GROWTH
        self._blocked: Sequence[Cut] = ()
        self._open = self._leaning = self._reopened = False
        self._due = self._opened_at = 0
        self._turn = 1
        # Cuts that hold only near the localizer, each with its tilt and the drift when it was made.
        self._local: list[tuple[Cut, float, float]] = []
        self._polish: Anderson | None = None
        self._screened: Array | None = None
        self._pace = Pace(proof.problem.size, proof.problem.tol)
        self._off_center = False
        self.center = self._next = self._region.start
        self._ball = proof.ball

    @property
    def busy(self) -> bool:
        """Whether the next step is needed as it is, so that no other point should replace it."""
        return bool(self._blocked) or self._polish is not None

    def propose(self) -> Array:
        return self._next

    def screen(self, x: Array) -> Sequence[Cut]:
        if x is not self._next or not self._blocked:
            return ()
        self._screened = x
        return self._blocked

    def learn(self, sample: Sample) -> Sequence[Cut]:
        if self._polish is not None:
            return self._polish.learn(sample)
        if not self._open:
            return ()
        cuts = self._cuts(sample)
        self._off_center = np.array_equal(sample.x, self._next) and self._too_shallow(cuts)
        self._pace.count(futile=self._off_center)
        return cuts

    def retreat(self, x: Array) -> bool:
        return False

    def revise(self) -> None:
        self._open = False

    def open(self, guess: float | None = None) -> None:
        """Start a localizer, from a ball of radius `guess` if no smaller set is known."""
        proof, size = self._proof, self._problem.size
        known = self._region.covers()
        if proof.ball.radius < math.inf:
            known.append(
                Ellipsoid(proof.ball.center, proof.ball.radius * self._norm.unit_ball(size))
            )
        start = min(known, key=_log_volume, default=None)
        self._made_up = None
        if start is not None and proof.q >= 1 and self._growth == _FIRST_GROWTH:
            vast = np.abs(start.factor).max() > _VAST * proof.scale()
            guess = guess or (10 * proof.scale() if vast else None)
        if guess is not None or start is None:
            least = 4 * size * max(self._problem.tol, 100 * proof.error(proof.calmest))
            radius = max(guess or 10 * proof.scale(), least * self._norm.stretch)
            ball = Ellipsoid.ball(proof.calmest.x, radius)
            if start is None or _log_volume(ball) < _log_volume(start):
                start, self._made_up = ball, Region(ball.center, radius)
        if self.localizer is None:
            self.localizer = Deflating(self._method, start, self._region.subspace())
        else:
            self.localizer.start_over(start)
        self._open, self._leaning, self._off_center = True, self._region.limited, False
        self._pace, self._due, self._local = Pace(size, self._problem.tol), 0, []
        self._opened_at = proof.record.count
        self._screened = self._polish = None
        self.enclosure, self._ball = start, self._measure(start)[0]
        self.localizer.cut(self._region.faces())
        for sample in proof.record.latest(_REPLAYED * size + 20):
            self.localizer.cut(self._cuts(sample))

    def review(self) -> Verdict | None:
        if not self._proof.record.count:
            return None
        if not self._open:
            self.open()
        if self._polish is not None:
            return self._polished(self._polish)
        while (localizer := self.localizer) is not None:
            self._due -= 1
            if self._due <= 0 or self._off_center or localizer.center() is None:
                self._survey(localizer)
            center = localizer.center()
            stuck = center is None or self._pace.stalled()
            if center is not None and not stuck and self._aim(center, localizer.drift):
                return None
            if localizer.drift:
                self._deflate = False
                self.open()
                continue
            spent = stuck and not localizer.empty and self._calm()
            if self._made_up is None or spent or not self._grow(self._made_up.radius):
                return self._ending(localizer)
        return None

    def _cuts(self, sample: Sample) -> list[Cut]:
        proof, localizer = self._proof, self.localizer
        step, residual, error = sample.fx - sample.x, sample.residual, proof.error(sample)
        reach = proof.distance(sample.x, self._ball)
        if localizer is not None and localizer.drift and (plane := localizer.subspace) is not None:
            # The stand-in is the fixed point of the map projected onto the subspace.
            error += 2 * length(sample.x - plane.lift(plane.project(sample.x))) + EPS * sample.size
            error += step.size * EPS * residual
            step = plane.basis @ (step @ plane.basis)
            residual, reach = length(step), reach + localizer.drift
        error += proof.slack * (min(reach, distance_bound(residual, proof.q, error)) + residual)
        if not residual > error:
            return []
        q = 1.0 if self._problem.q is None else self._problem.q
        direction = self._norm.dual(step / residual)
        cuts = contraction_cuts(sample.x, direction, residual, q, error, reach)
        if len(cuts) == 1 and (self._leaning or self._made_up):
            self._local.append((cuts[0], error / residual, localizer.drift if localizer else 0.0))
        return cuts

    def _firmly_inside(self, ball: Ball, drift: float) -> bool:
        """Whether the centre of `ball` clears each cut by the most that it could tilt over `ball`.

        A cut was loosened only for the fixed points within reach. With this margin, the way from
        the centre to a fixed point further out would still satisfy it until it left `ball`.
        """
        return all(
            cut.violation(ball.center) + 2 * tilt * ball.radius <= drift - earlier
            for cut, tilt, earlier in reversed(self._local)
        )

    def _too_shallow(self, cuts: Sequence[Cut]) -> bool:
        """Whether rounding has moved the cut so far past the centre that it gains nothing."""
        if not cuts or self.enclosure is None:
            return True
        beyond = -cuts[0].violation(self.center)
        return beyond > 0 and (
            beyond * 2 * self.center.size > length(cuts[0].normal @ self.enclosure.factor)
        )

    def _measure(self, outer: Ellipsoid) -> tuple[Ball, Array]:
        """The ball around `outer` in the problem's norm, and its Euclidean semi-axes."""
        axes = outer.semi_axes
        radius = axes[0]
        if type(self._norm) is not Norm:
            radius = np.linalg.norm(self._norm.whiten(outer.factor.T), 2)
        return Ball(outer.center, float(radius) * (1 + 4 * self._norm.rounding)), axes

    def _survey(self, localizer: Deflating) -> None:
        """Measure what is left, give the proof what that shows, and deflate if it is flat."""
        proof, size = self._proof, self._problem.size
        self._due = 1 + size // 8  # measuring costs O(n³), and a step gains only O(1/n)
        for _ in range(_RECALLS * size):
            if localizer.empty:
                return
            self.enclosure = outer = localizer.outer()
            ball, axes = self._measure(outer)
            longest = axes[0] + localizer.drift
            clear = self._made_up is None or self._made_up.surrounds(outer, longest)
            inside = self._leaning and clear and self._region.surrounds(outer, longest)
            if not (inside or (clear and self._made_up)):
                break
            if not localizer.recall(outer.center):
                if self._firmly_inside(ball, localizer.drift):
                    self._made_up, self._leaning = None, self._leaning and not inside
                break
        if ball.radius < self._ball.radius or localizer.drift:
            self._ball = ball
        self._pace.note(ball.radius, float(np.log(axes).sum()))
        if self._made_up is not None:
            return
        proof.offer(ball, stated=self._leaning)
        if self._leaning and ball.radius <= self._problem.tol:
            proof.take_region_on_trust(ball)
        if self._deflate and proof.q < 1 and ball.radius > self._problem.tol:
            leverage = 1 / math.sqrt((1 - proof.q) * (1 + proof.q))
            thinness = self._problem.tol / (size * leverage)  # Huang and Sikorski, eq. 2.1
            flat = localizer.subspace is not None or axes[-1] <= thinness
            if flat and localizer.deflate(thinness, leverage):
                self._pace, self._due = Pace(size, self._problem.tol), 0

    def _calm(self) -> bool:
        """Whether some residual is so small that it may be nothing but error."""
        calmest = self._proof.calmest
        return calmest.residual <= NEAR_ROUNDING * self._problem.size * self._proof.error(calmest)

    def _aim(self, center: Array, drift: float) -> bool:
        """Choose the next point. False if the localizer must start over instead."""
        # A cut that failed to move the centre would fail again.
        moved = self._screened is None or not np.array_equal(center, self._screened)
        self.center = self._next = center
        self._blocked = self._region.separate(center, drift) if moved else ()
        if (ball := self._made_up) is not None and not self._blocked:
            settled = self._proof.record.count > self._opened_at + center.size
            if settled and length(center - ball.center) > _EDGE * ball.radius:
                return False
            self._blocked = ball.separate(center) if moved else ()
        if self._blocked:
            self._off_center = False
            return True
        if self._off_center and self.enclosure is not None:
            # The centre may be a fixed point already, and only cuts from around it can show that.
            axes, lengths, _ = np.linalg.svd(self.enclosure.factor, full_matrices=False)
            axis = axes[:, 0] * np.sign(axes[np.abs(axes[:, 0]).argmax(), 0])
            self._turn = -self._turn
            self._next = center + self._turn * lengths[0] / (3 * center.size) * axis
        inside = self._region.pull_in(self._next)
        if drift and inside is not self._next:
            return False
        self._next = inside
        return True

    def _grow(self, radius: float) -> bool:
        """Start over in a larger made-up ball, unless rounding would drown the residual there."""
        proof = self._proof
        drowned = radius * proof.slack > self._norm.stretch * proof.calmest.residual
        radius, self._growth = radius * self._growth, 2 * self._growth
        if (drowned and not self._calm()) or not radius < NO_LIMIT:
            if not (proof.ball.radius < math.inf or self._region.covers()):
                return False
            self.open()
            return True
        self.open(radius)
        return True

    def _ending(self, localizer: Deflating) -> Verdict | None:
        """What it means that the localizer is spent. None if Anderson steps should go on."""
        if localizer.empty and self._made_up is None:
            return beyond_region(self._proof) if self._leaning else contradicted(self._proof)
        # Cuts stall at a residual of about √(error·reach), and secants can take it down to error.
        self._polish = Anderson(self._proof)
        for sample in self._proof.record.latest(self._problem.size + 1):
            self._polish.learn(attrs.evolve(sample, x=sample.x.copy(), fx=sample.fx.copy()))
        self._polish.learn(self._proof.calmest)
        self._polish.since_halved = 0
        return self._polished(self._polish)

    def _polished(self, polish: Anderson) -> Verdict | None:
        proof, size = self._proof, self._problem.size
        stated = proof.stated_ball  # a review that ends the search may forget it
        if not polish.review() and polish.since_halved <= 2 * size + 10:
            self._blocked, self._next = (), polish.propose()
            return None
        if self._made_up is not None and self._region.covers() and not self._reopened:
            self._reopened = True  # the caller's region may serve where the made-up ball did not
            self.open()
            return self.review()
        # On an edge, rounding along it can show as a residual across it.
        errors = min(NEAR_ROUNDING, 2 * size) * size
        if self._leaning and not proof.take_region_on_trust(stated, errors):
            proof.doubt_region()
            if polish.held_back():
                return beyond_region(proof)
        lost = self._made_up is not None and not self._calm()
        return not_found(proof) if lost else at_rounding(proof)


def _log_volume(ellipsoid: Ellipsoid) -> float:
    return float(np.linalg.slogdet(ellipsoid.factor)[1])
