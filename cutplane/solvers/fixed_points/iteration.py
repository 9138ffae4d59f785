"""Searches without a localizer: plain iteration, and Anderson steps guarded by plain ones."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane.solvers.fixed_points.anderson import Move, Secants
from cutplane.solvers.fixed_points.evidence import Sample
from cutplane.solvers.fixed_points.flow import Flow, squared_step
from cutplane.solvers.fixed_points.newton import Newton, can_probe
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

# Anderson steps that fail to halve the residual before Newton steps take over, and Newton steps
# that fail to before they hand back. Both double with each such return.
_ANDERSON_TURN, _NEWTON_TURN = 20, 10

# A residual this many times the forecast suggests a kink, without which Newton steps gain nothing.
_KINK = 1.1

# The evaluations that a run may spend on following the flow away from repelling points, and what
# it is charged for each time that there was none.
_FLOW_BUDGET, _FALSE_ALARM = 300, 100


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

    With q < 1 in a norm that has no cuts, they take turns with `Newton` steps. Without a q, a step
    against f(x) − x gives way to the `Flow`.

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
        self._detour: Newton | Flow | None = None
        self._kinked = self._expands = False
        self._turn, self._turn_began, self._flow_left = 1, 0, _FLOW_BUDGET

    def propose(self) -> Array:
        if self._detour is not None:
            return self._detour.point
        if not self._step.size or self._plain_left:
            return self._follow_flow() if len(self._trail) == 3 else self._last.target
        point = self.extrapolate()
        if self._opposes_flow(point):
            self._detour = Flow(self._problem, self._least)
            return self._detour.point
        return point

    def _opposes_flow(self, point: Array) -> bool:
        """Whether `point` lies against f(x) − x, for a map that may have repelling fixed points."""
        if not self._expands or self._flow_left <= 0:
            return False
        sample = self._last.sample
        if self._last.residual <= NEAR_ROUNDING * self._proof.error(sample):
            return False
        return bool(self._problem.norm.whiten(point - sample.x) @ self._step < 0)

    def _follow_flow(self) -> Array:
        """A squared extrapolation (SQUAREM) from the last plain steps.

        A map that does not contract may have a least residual that is not zero. Secants are
        drawn to it, while this step goes on where plain iteration would.
        """
        _, before, last = self._trail
        return self._problem.region.pull_in(squared_step(before, last, _LONGEST_LEAP)[0])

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
        if self._detour is not None:
            self._learn_on_detour(self._detour)
            return ()
        size = length(self._step)
        self._trust *= 1.5
        self._kinked |= size > _KINK * self._forecast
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

    def _learn_on_detour(self, detour: Newton | Flow) -> None:
        detour.learn(self._last)
        if isinstance(detour, Newton):
            if not self.since_halved:
                detour.steps = 0
            if detour.steps > self._turn * _NEWTON_TURN or not can_probe(self._proof, self._least):
                self._turn, self._turn_began = 2 * self._turn, self.since_halved
                self._fall_back(0)
            return
        self._flow_left -= 1
        if detour.diverged or self._flow_left <= 0:
            self._turn_back(detour)
        elif detour.arrived:
            # The small residuals near the repelling point must not draw the search back.
            self._least, self._shortest, self._front = self._last, math.inf, None
            self._trust = length(detour.point - self._last.sample.x)
            self._fall_back(0)
        elif detour.needless:
            self._flow_left -= _FALSE_ALARM
            self._fall_back(0)

    def _turn_back(self, flow: Flow) -> None:
        """Plain iteration reaches no fixed point, so from now on a repelling one will do."""
        self._least, self._flow_left = flow.origin, 0
        self._fall_back(0)

    def _newton_is_due(self) -> bool:
        if self._proof.q >= 1 or self._problem.norm.euclidean or not self._kinked:
            return False
        stalled = self.since_halved - self._turn_began > self._turn * _ANDERSON_TURN
        return stalled and can_probe(self._proof, self._least)

    def _overdue(self) -> bool:
        """Whether only plain steps from the best point may follow, until the residual halves.

        They need under 1/(1 − q) evaluations for that, so no halving takes over 50 + 4/(1 − q).
        """
        return self._proof.q < 1 and self.since_halved > 50 + 3 / (1 - self._proof.q)

    def runaway(self) -> bool:
        """Whether the residual has stayed the same for as far as the steps can usefully go."""
        return self._stride == _LONGEST_STRIDE and self._proof.q >= 1

    def review(self) -> Verdict | None:
        if self.runaway():
            return not_found(self._proof)
        if not self.since_halved:
            self._turn_began = 0
        if self._overdue():
            self._fall_back(1)
        elif self._detour is not None:
            pass
        elif self._newton_is_due():
            self._detour = Newton(self._proof, self._secants, self._least)
        elif self._idle > self._patience and self._stride == 1:
            self._fall_back(self._idle, None if self.since_halved < 2 * self._idle else self._front)
            self._patience += 2
        return super().review()

    def retreat(self, x: Array) -> bool:
        if isinstance(flow := self._detour, Flow):
            if not flow.retreat():
                self._turn_back(flow)
            return True
        # Only the plain step from the best point has nothing to fall back on.
        if np.array_equal(x, self._least.target):
            return False
        self._trust = length(x - self._least.target) / 4
        self._fall_back(1)
        return True

    def _fall_back(self, steps: int, start: Move | None = None) -> None:
        self._last, self._trail, self._detour = start or self._least, [], None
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
                moved = self._problem.norm(sample.x - before.sample.x)
                self.gain = max(self.gain, moved / scale)
                if self._problem.q is None and not self._expands:
                    allowed = moved + 2 * (error + self._proof.error(before.sample))
                    self._expands = self._problem.norm(sample.fx - before.sample.fx) > allowed
        elif self._last.residual > 2 * error:
            self._stride = min(_STRIDE_GROWTH * self._stride, _LONGEST_STRIDE)
