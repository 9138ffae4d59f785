"""The "auto" method: Anderson steps, with a localizer from the moment they falter."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane.localizers.deflation import Deflating
from cutplane.localizers.protocol import Method
from cutplane.solvers.fixed_points.cutting import Cutting
from cutplane.solvers.fixed_points.evidence import Sample
from cutplane.solvers.fixed_points.iteration import Anderson
from cutplane.solvers.fixed_points.norms import length
from cutplane.solvers.fixed_points.proof import Ball, Proof
from cutplane.solvers.fixed_points.search import Search
from cutplane.status import Verdict
from oracles.contraction import star_radius
from oracles.cut import Array, Cut

# A step that leaves the localizer stops this share of the way from its centre to its edge.
_PULL_BACK = 0.7

# If a star proves nothing, a localizer starts this many arms per variable around it.
_AROUND_STAR = 100

# After this many NaNs at centres, the map's domain is too narrow for a localizer.
_MOST_RETREATS = 6


class Star:
    """2n points around one that seems to be fixed. Their cuts may prove it without a localizer."""

    def __init__(self, proof: Proof, arm: float) -> None:
        self._proof, self._center, size = proof, proof.calmest.x, proof.problem.size
        arms = arm * proof.problem.norm.unit_ball(size).T
        self.points = self._center + np.concatenate([arms, -arms])
        self.samples: list[Sample] = []

    def take(self, sample: Sample) -> None:
        """Keep `sample` if it is the next point, or that point as the caller rounded it."""
        point = self.points[len(self.samples)]
        if length(sample.x - point) <= length(point - self._center) / 4:
            self.samples.append(sample)

    def ball(self) -> Ball:
        """The ball that the samples prove, once all are taken."""
        proof, size = self._proof, self._center.size
        norm, shape = proof.problem.norm, (2, size, size)
        offsets = norm.whiten(np.array([s.x - self._center for s in self.samples])).reshape(shape)
        steps = norm.whiten(np.array([s.fx - s.x for s in self.samples])).reshape(shape)
        errors = np.array([proof.error(s) + proof.slack * s.residual for s in self.samples])
        radius = star_radius(offsets, steps, errors.reshape(2, size), proof.slack)
        return Ball(self._center, radius * (1 + 4 * norm.rounding))


class Guided(Search):
    """Anderson steps alone while they halve the residual as fast as cuts would.

    After that a step is kept inside the localizer, and each one that does not halve the residual
    is followed by ever more centre steps.
    """

    def __init__(self, proof: Proof, method: Method) -> None:
        self._proof, self._problem = proof, proof.problem
        self.anderson = Anderson(proof)
        self._cutting = Cutting(proof, method, deflate=False)
        self._star: Star | None = None
        self._cuts_on = self._guessing = False
        self._starred = False
        self._wait = self._penalty = self._retreats = 0
        self._guess: float | None = None

    def propose(self) -> Array:
        self._guessing = False
        if self._star is not None:
            return self._star.points[len(self._star.samples)]
        if not self._cuts_on or self.localizer is None:
            return self.anderson.propose()
        if self._wait <= 0 and not (self._cutting.busy or self.anderson.settled()):
            point = self._inside(self.anderson.extrapolate(), self.localizer)
            if point is not None:
                self._guessing = True
                return point
        return self._cutting.propose()

    def screen(self, x: Array) -> Sequence[Cut]:
        return self._cutting.screen(x) if self._cuts_on else ()

    def learn(self, sample: Sample) -> Sequence[Cut]:
        if self._star is not None:
            self._star.take(sample)
            return ()
        self.anderson.learn(sample)
        if not self._cuts_on:
            return ()
        cuts = self._cutting.learn(sample)
        self._wait -= 1
        if self._guessing and self.anderson.since_halved:
            self._wait = self._penalty = min(2 * self._penalty + 1, self._problem.size + 3)
        elif self._guessing:
            self._penalty = 0
        return cuts

    def retreat(self, x: Array) -> bool:
        if self._star is not None or self._cuts_on:
            self._star, self._cuts_on = None, False
            self._retreats += 1
            self._guess = length(x - self._proof.calmest.x) / 4
            self.anderson.since_halved = 0
        return self.anderson.retreat(x)

    def revise(self) -> None:
        self._cutting.revise()

    def review(self) -> Verdict | None:
        proof, size = self._proof, self._problem.size
        if not proof.record.count:
            return None
        if self._retreats >= _MOST_RETREATS or (self.anderson.runaway() and not self._cuts_on):
            return self.anderson.review()
        if self._star is None and (arm := self._arm()):
            self._starred = True
            star = Star(proof, arm)
            if all(self._problem.region.pull_in(point) is point for point in star.points):
                self._star = star
            else:
                self._open(_AROUND_STAR * size * arm * self._problem.norm.stretch)
        if self._star is not None:
            if len(self._star.samples) < 2 * size:
                return None
            star, self._star = self._star, None
            proof.offer(star.ball())
            if proof.ball.radius <= self._problem.tol:
                return None
            self._open(_AROUND_STAR * size * length(star.points[0] - proof.calmest.x))
        if not self._cuts_on:
            if self.anderson.review() is None and self._fast_enough():
                return None
            self._open(self._guess)
        ending = self._cutting.review()
        self.enclosure = self._cutting.enclosure
        return ending

    def _fast_enough(self) -> bool:
        """Whether Anderson steps alone still halve the residual as fast as cuts would."""
        # On an affine map, n steps may pass without progress and then solve it at once.
        size = self._problem.size
        return self.anderson.since_halved <= (size + 3 if self.anderson.affine else size / 2 + 2)

    def _open(self, guess: float | None) -> None:
        self._cutting.open(guess)
        self._cuts_on, self.localizer = True, self._cutting.localizer

    def _arm(self) -> float:
        """The length for a `Star`'s arms; 0 unless the residual is small but will prove nothing."""
        proof, tol = self._proof, self._problem.tol
        calmest = proof.calmest
        error = proof.error(calmest)
        if 2 * error < tol * (1 - proof.q) or self._starred:
            return 0.0
        # Shorter arms would drown in the residual, and longer ones would prove too wide a ball.
        spread = 4 * math.sqrt(self._problem.size) * self.anderson.gain
        shortest, longest = spread * (calmest.residual + error), tol / spread
        if 10 * shortest > longest and calmest.residual > 2 * error:
            return 0.0
        return max(math.sqrt(shortest) * math.sqrt(longest), 2 * shortest)

    def _inside(self, point: Array, localizer: Deflating) -> Array | None:
        center = self._cutting.center
        room = localizer.room(point - center)
        if not room > 0:
            return None
        if room < 1:
            point = self._problem.region.pull_in(center + _PULL_BACK * room * (point - center))
        return point
