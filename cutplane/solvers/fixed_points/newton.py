"""Newton–Krylov steps, for contractions that are made of affine pieces.

Secants between distant points mix the slopes of several pieces, and such a model stalls where the
map contracts slowly. Here all secants are short and start at one point, so they describe one piece.
Its fixed point is taken even if the residual rises there. On a Bellman operator this is inexact
policy iteration.
"""

import math

from cutplane.solvers.fixed_points.anderson import Move, Secants
from cutplane.solvers.fixed_points.norms import length
from cutplane.solvers.fixed_points.proof import Proof
from oracles.cut import Array

# A piece is probed until its model cancels all but this share of the residual.
_FORCING = 0.1

# Plain steps after a change of piece. They remove cheaply what the step got wrong in fast modes.
_SMOOTHING = 15

# A residual this many times the forecast shows that the step has left the piece.
_LEFT_PIECE = 1.5

# Slopes must be accurate against 1 − q, so a probe is this many times error/(1 − q) long. A longer
# one crosses more kinks, and none is longer than this share of the distance that may be left to go.
_PROBE, _LONGEST_PROBE = 1e4, 0.1

# Probes need a residual of this many errors, and must be shorter than this share of the values.
_LEAST_RESIDUAL, _SHORT = 100, 3e-5


def can_probe(proof: Proof, move: Move) -> bool:
    """Whether short secants at `move` would show the map, and not noise or the region's edge."""
    sample, error = move.sample, proof.error(move.sample)
    short = _PROBE * error <= _SHORT * ((1 - proof.q) * sample.size + move.residual)
    return short and move.target is sample.fx and move.residual > _LEAST_RESIDUAL * error


class Newton:
    """Cycles of plain steps, probes around the point reached, and a step to the model's solution.

    Attributes:
        point: What to evaluate next.
        steps: The number of Newton steps proposed.
    """

    def __init__(self, proof: Proof, secants: Secants, start: Move) -> None:
        self._proof, self._problem, self._secants = proof, proof.problem, secants
        self._base, self.point = start, start.target
        self._plain_left, self._probes, self.steps = _SMOOTHING, 0, 0
        self._forecast, self._reach = math.inf, 0.0
        secants.keep(0)

    def learn(self, move: Move) -> None:
        if self._probes and self._problem.norm(move.sample.x - self._base.sample.x) <= self._reach:
            self._take_probe(move)
            return
        step = move.target - move.sample.x
        # The second case is a point that the caller chose in place of a probe.
        if length(step) > _LEFT_PIECE * self._forecast or self._probes:
            self._secants.keep(0)
            self._plain_left = _SMOOTHING
        self._base, self._probes, self._forecast = move, 0, math.inf
        if self._plain_left:
            self._plain_left -= 1
            self.point = move.target
        else:
            self._probe(self._secants.unexplained(step))

    def _probe(self, direction: Array) -> None:
        base, proof, problem = self._base, self._proof, self._problem
        distance = min(_PROBE * proof.error(base.sample), _LONGEST_PROBE * base.residual)
        distance /= 1 - proof.q
        offset = direction / (problem.norm(direction) or 1.0) * distance
        self.point, self._reach = problem.region.pull_in(base.sample.x + offset), 4 * distance
        self._probes += 1

    def _take_probe(self, move: Move) -> None:
        base, secants = self._base, self._secants
        image = move.target - base.target
        change = image - (move.sample.x - base.sample.x)
        known, step = secants.count, base.target - base.sample.x
        if 0 < (scale := length(change)) < math.inf:
            secants.add(change, image, scale)
        correction, left = secants.correction(step, 0.0)
        if known < secants.count < secants.capacity and left > _FORCING * length(step):
            self._probe(secants.newest)
            return
        if secants.count == secants.capacity:
            secants.keep(0)
        # No step need be longer than the distance to the fixed point.
        excess = self._problem.norm(correction) * (1 - self._proof.q) / (2 * base.residual or 1.0)
        point = base.target - correction / max(excess, 1.0) if excess < math.inf else base.target
        self.point = self._problem.region.pull_in(point)
        self._probes, self._forecast = 0, left + self._proof.error(base.sample)
        self.steps += 1
