"""Newton–Krylov steps, for contractions that are made of affine pieces.

Secants between distant points mix the slopes of several pieces, and such a model stalls where the
map contracts slowly. Here all secants are short and start at one point, so they describe one piece.
Its fixed point is taken even if the residual rises there. On a Bellman operator this is inexact
policy iteration.
"""

import math

from cutplane.fixed_points.methods.rule import Rule
from cutplane.fixed_points.methods.secants import Secants
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import Sample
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


def can_probe(known: Knowledge, sample: Sample) -> bool:
    """Whether short secants at `sample` would show the map, and not noise or the region's edge."""
    error, margin = known.accuracy.jitter(sample), 1 - known.statement.factor
    short = _PROBE * error <= _SHORT * (margin * sample.size + sample.move)
    return short and sample.target is sample.fx and sample.move > _LEAST_RESIDUAL * error


class NewtonKrylov(Rule):
    """Cycles of plain steps, probes around the point reached, and a step to the model's solution.

    Attributes:
        steps: The number of Newton steps proposed.
    """

    def __init__(self, known: Knowledge, secants: Secants, start: Sample) -> None:
        super().__init__(known)
        self._secants, self._margin = secants, 1 - known.statement.factor
        self._base, self._point = start, start.target
        self._plain_left, self._probes, self.steps = _SMOOTHING, 0, 0
        self._forecast, self._reach = math.inf, 0.0
        secants.keep(0)

    def suggest(self) -> Array:
        return self._point

    def learn(self, sample: Sample) -> None:
        if self._probes and self._statement.norm(sample.x - self._base.x) <= self._reach:
            self._take_probe(sample)
            return
        step = sample.target - sample.x
        # The second case is a point that the caller chose in place of a probe.
        if length(step) > _LEFT_PIECE * self._forecast or self._probes:
            self._secants.keep(0)
            self._plain_left = _SMOOTHING
        self._base, self._probes, self._forecast = sample, 0, math.inf
        if self._plain_left:
            self._plain_left -= 1
            self._point = sample.target
        else:
            self._probe(self._secants.unexplained(step))

    def _probe(self, direction: Array) -> None:
        base, statement = self._base, self._statement
        distance = min(_PROBE * self._known.accuracy.jitter(base), _LONGEST_PROBE * base.move)
        distance /= self._margin
        offset = direction / (statement.norm(direction) or 1.0) * distance
        self._point, self._reach = statement.region.pull_in(base.x + offset), 4 * distance
        self._probes += 1

    def _take_probe(self, sample: Sample) -> None:
        base, secants = self._base, self._secants
        image = sample.target - base.target
        change = image - (sample.x - base.x)
        earlier, step = secants.count, base.target - base.x
        if 0 < (scale := length(change)) < math.inf:
            secants.add(change, image, scale)
        correction, left = secants.correction(step, 0.0)
        if earlier < secants.count < secants.capacity and left > _FORCING * length(step):
            self._probe(secants.newest)
            return
        if secants.count == secants.capacity:
            secants.keep(0)
        # No step need be longer than the distance to the fixed point.
        excess = self._statement.norm(correction) * self._margin / (2 * base.move or 1.0)
        point = base.target - correction / max(excess, 1.0) if excess < math.inf else base.target
        self._point = self._statement.region.pull_in(point)
        self._probes, self._forecast = 0, left + self._known.accuracy.jitter(base)
        self.steps += 1
