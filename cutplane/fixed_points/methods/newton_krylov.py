"""Newton–Krylov steps, for contractions that are made of affine pieces.

Secants between distant points mix the slopes of several pieces, and such a model stalls where the
map contracts slowly. Here all secants are short and start at one point, so they describe one piece.
Its fixed point is taken even if the residual rises there. On a Bellman operator this is inexact
policy iteration.
"""

import math

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.secants import Secants
from cutplane.fixed_points.methods.steps import Map
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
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


def can_probe(record: Record, sample: Sample) -> bool:
    """Whether short secants at `sample` would show the map, and not noise or the region's edge."""
    error, margin = record.accuracy.jitter(sample), 1 - record.statement.factor
    short = _PROBE * error <= _SHORT * (margin * sample.size + sample.move)
    return short and sample.target is sample.fx and sample.move > _LEAST_RESIDUAL * error


def newton_krylov(
    record: Record, anderson: Anderson, f: Map, patience: int, longest: float
) -> Search[None]:
    """Cycles of plain steps, probes around the point reached, and a step to the model's solution.

    It borrows `anderson`'s secants and its watch on the residual. It ends when that has not halved
    in `patience` cycles or `longest` evaluations, and at a value that is not finite.
    """
    descent, secants = anderson.descent, anderson.secants

    def watched(x: Array) -> Search[Sample]:
        sample = yield from f(x)
        descent.note(sample)
        return sample

    base, new_piece, milestone, cycles = descent.least, True, descent.pace.milestone, 0
    while cycles <= patience and descent.pace.idle <= longest and can_probe(record, descent.least):
        if new_piece:
            secants.keep(0)
            for _ in range(_SMOOTHING + 1):
                if not (base := (yield from watched(base.target))).finite:
                    return
        point, forecast = yield from _newton_step(record, secants, watched, base)
        if not (base := (yield from watched(point))).finite:
            return
        new_piece = length(base.target - base.x) > _LEFT_PIECE * forecast
        cycles = cycles + 1 if descent.pace.milestone == milestone else 0
        milestone = descent.pace.milestone


def _newton_step(
    record: Record, secants: Secants, f: Map, base: Sample
) -> Search[tuple[Array, float]]:
    """The fixed point of the piece at `base`, and the length of the residual expected there."""
    norm, region = record.statement.norm, record.statement.region
    error, margin = record.accuracy.jitter(base), 1 - record.statement.factor
    distance = min(_PROBE * error, _LONGEST_PROBE * base.move) / margin
    direction = secants.unexplained(step := base.target - base.x)
    while True:
        probe = yield from f(region.pull_in(base.x + distance / (norm(direction) or 1) * direction))
        if not (probe.finite and norm(probe.x - base.x) <= 4 * distance):
            return base.target, 0.0  # as when the caller chose a point in place of the probe
        image, earlier = probe.target - base.target, secants.count
        if 0 < (scale := length(change := image - (probe.x - base.x))) < math.inf:
            secants.add(change, image, scale)
        correction, left = secants.correction(step, 0.0)
        if not (earlier < secants.count < secants.capacity and left > _FORCING * length(step)):
            break
        direction = secants.newest
    if secants.count == secants.capacity:
        secants.keep(0)
    # No step need be longer than the distance to the fixed point.
    excess = norm(correction) * margin / (2 * base.move or 1.0)
    point = base.target - correction / max(excess, 1.0) if excess < math.inf else base.target
    return region.pull_in(point), left + error
