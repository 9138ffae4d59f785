"""Searches without a localizer: plain iteration, and Anderson steps guarded by plain ones."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from cutplane.solvers.fixed_points.anderson import Secants
from cutplane.solvers.fixed_points.evidence import Sample
from cutplane.solvers.fixed_points.norms import length
from cutplane.solvers.fixed_points.proof import Proof
from cutplane.solvers.fixed_points.search import Search, at_rounding, beyond_region, not_found
from cutplane.status import Verdict
from oracles.cut import Array, Cut

# A residual this many times the secants' forecast shows that the older half of them is stale.
_MISMATCH, _FEWEST_KEPT = 2.0, 3

# Anderson steps without a better residual that bring in as many plain ones. It grows with use.
_PATIENCE = 8

# A squared step stands for at most this many plain ones.
_LONGEST_LEAP = 64

# Without a q, a residual that has not halved in this many evaluations is given up.
_GIVE_UP = 1_000

# Evaluations without a better residual that end a search whose residual is rounding.
_LAST_TRIES = 8

# A residual within this many times the error of an evaluation may be all error.
NEAR_ROUNDING = 16

# Where the residual does not change, each step is this much longer than the last, up to a limit.
_STRIDE_GROWTH, _LONGEST_STRIDE = 4.0, 1e14


@attrs.define(eq=False)
class Move:
    """An evaluation with f(x) pulled into the region, so that there is a limit to converge to."""

    sample: Sample
    target: Array
    residual: float


class Banach(Search):
    """x ← f(x).

    Attributes:
        since_halved: Evaluations since the least residual last halved.
    """

    def __init__(self, proof: Proof) -> None:
        self._proof, self._problem = proof, proof.problem
        self._last = self._least = Move(proof.latest, self._problem.region.start, math.inf)
        self._milestone = math.inf
        self.since_halved = self._since_improved = 0

    def propose(self) -> Array:
        return self._last.target

    def learn(self, sample: Sample) -> Sequence[Cut]:
        target = self._problem.region.pull_in(sample.fx)
        residual = sample.residual if target is sample.fx else self._problem.norm(target - sample.x)
        self._last = Move(sample, target, residual)
        merit = residual + self._proof.error(sample)
        self.since_halved += 1
        self._since_improved += 1
        if merit < self._least.residual + self._proof.error(self._least.sample):
            self._least, self._since_improved = self._last, 0
        if merit <= self._milestone / 2:
            self._milestone, self.since_halved = merit, 0
        return ()

    def retreat(self, x: Array) -> bool:
        return False

    def settled(self) -> bool:
        """Whether the residual is down to the error of an evaluation, and will fall no further."""
        residual, error = self._least.residual, self._proof.error(self._least.sample)
        if residual <= error:
            hopeless = error >= self._problem.tol * (1 - self._proof.q)
            return hopeless or residual == 0 or self._since_improved >= _LAST_TRIES
        return residual <= NEAR_ROUNDING * error and self._since_improved >= 4 * _LAST_TRIES

    def held_back(self) -> bool:
        """Whether most of the best point's residual leads out of the region."""
        sample = self._least.sample
        return sample.residual > 2 * self._least.residual + 4 * self._proof.error(sample)

    def review(self) -> Verdict | None:
        proof, settled = self._proof, self.settled()
        # Plain steps halve the residual in less than 1/(1 − q) evaluations.
        patience = _GIVE_UP if proof.q >= 1 else 100 + 10 / (1 - proof.q)
        if not settled and self.since_halved <= patience:
            return None
        if self.held_back():
            return beyond_region(proof)
        return at_rounding(proof) if settled or proof.q < 1 else not_found(proof)


class Anderson(Banach):
    """Multisecant steps. When they stop paying, plain steps go on from the best point.

    Attributes:
        affine: Whether every residual so far was as the secants foretold.
        gain: The largest ‖Δx‖/‖Δ(f(x) − x)‖ seen, which estimates error per unit of residual.
    """

    def __init__(self, proof: Proof) -> None:
        super().__init__(proof)
        self._secants = Secants(self._problem.size)
        self._step = np.empty(0)
        self._forecast = self._shortest = self._trust = math.inf
        self._stride = self.gain = 1.0
        self._idle = self._plain_left = 0
        self._patience = _PATIENCE
        self.affine = True
        self._trail: list[Move] = []
        self._front: Move | None = None

    def propose(self) -> Array:
        if not self._step.size or self._plain_left:
            return self._follow_flow() if len(self._trail) == 3 else self._last.target
        return self.extrapolate()

    def _follow_flow(self) -> Array:
        """A squared extrapolation (SQUAREM) from the last plain steps.

        A map that does not contract may have a least residual that is not zero. Secants are
        drawn to it, while this step goes on where plain iteration would.
        """
        _, before, last = self._trail
        first = before.target - before.sample.x
        bend = last.target - last.sample.x - first
        alpha = float(np.clip(length(first) / (length(bend) or 1e-300), 1, _LONGEST_LEAP))
        return self._problem.region.pull_in(before.sample.x + alpha * (2 * first + alpha * bend))

    def extrapolate(self) -> Array:
        """The point of the region where the secants expect the least residual."""
        x, target = self._last.sample.x, self._last.target
        correction, self._forecast = self._secants.correction(
            self._step, self._proof.error(self._last.sample)
        )
        point = target - correction
        if self._stride > 1:
            point += (self._stride - 1) * (target - x)
        if not (distance := length(point - target)) < math.inf:
            self._secants.keep(0)
            return target
        if distance > self._trust:
            point = target + self._trust / distance * (point - target)
        return self._problem.region.pull_in(point)

    def learn(self, sample: Sample) -> Sequence[Cut]:
        before, earlier = self._last, self._step
        super().learn(sample)
        self._step = self._problem.norm.whiten(self._last.target - sample.x)
        size = length(self._step)
        self._trust *= 1.5
        if size > _MISMATCH * self._forecast + self._proof.error(sample):
            self.affine = False
            self._secants.keep(max(self._secants.count // 2, _FEWEST_KEPT))
        self._forecast = math.inf
        if earlier.size:
            self._add_secant(before, self._step - earlier)
        self._idle = 0 if size < self._shortest or not self._since_improved else self._idle + 1
        self._shortest = min(self._shortest, size)
        if self._plain_left and self._problem.q is None:
            self._idle, self._front = 0, self._last
            self._trail = [*(self._trail if len(self._trail) < 3 else []), self._last]
        self._plain_left = max(self._plain_left - 1, 0)
        return ()

    def runaway(self) -> bool:
        """Whether the residual has stayed the same for as far as the steps can usefully go."""
        return self._stride == _LONGEST_STRIDE and self._proof.q >= 1

    def review(self) -> Verdict | None:
        if self.runaway():
            return not_found(self._proof)
        if self._idle > self._patience and self._stride == 1:
            self._fall_back(self._idle, None if self.since_halved < 2 * self._idle else self._front)
            self._patience += 2
        return super().review()

    def retreat(self, x: Array) -> bool:
        # Only the plain step from the best point has nothing to fall back on.
        if np.array_equal(x, self._least.target):
            return False
        self._trust = length(x - self._least.target) / 4
        self._fall_back(1)
        return True

    def _fall_back(self, steps: int, start: Move | None = None) -> None:
        self._last, self._trail = start or self._least, []
        self._idle, self._plain_left, self._stride = 0, steps, 1.0
        self._step = self._problem.norm.whiten(self._last.target - self._last.sample.x)
        self._secants.keep(0)

    def _add_secant(self, before: Move, change: Array) -> None:
        sample, scale = self._last.sample, length(change)
        error = self._proof.error(sample)
        if error < scale < math.inf:
            self._secants.add(change, self._last.target - before.target, scale)
            self._stride = 1.0
            if scale > NEAR_ROUNDING * error:
                self.gain = max(self.gain, self._problem.norm(sample.x - before.sample.x) / scale)
        elif self._last.residual > 2 * error:
            self._stride = min(_STRIDE_GROWTH * self._stride, _LONGEST_STRIDE)
