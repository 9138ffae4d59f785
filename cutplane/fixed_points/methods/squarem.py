"""Squared extrapolation (Varadhan and Roland, 2008), which goes where plain iteration would.

A leap has their third step length, and is followed by a plain step. The paper keeps a leap that
raises the likelihood. There is none here, so a leap is kept unless the plain steps after it have
turned back or grown sharply.
"""

from collections.abc import Callable

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.steps import Reason
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# A residual this many times the scale of the start has diverged. Growth in proportion to x must go
# that far, because a population that starts small looks the same until it nears its capacity.
_DIVERGED = 1e12

# Growth that outpaces x is stopped this early, before the map overflows.
_EXPLODED = 100.0

# A leap is undone if the residual grew this many times, or turned back and kept this share.
_GROWN, _TURNED = 10.0, 0.2

# Longer leaps come only after a smooth stretch, and always stir up fast modes for a while. They are
# undone only if the residual has become as long as the leap.
_LONG_LEAP = 32


def squarem(
    record: Record, start: Sample, depth: float, reached: Callable[[Sample], object]
) -> Search[Reason]:
    """Leaps from `start` until the residual is `depth` times below its peak.

    `reached` is told each evaluation that is taken to be on the way of plain iteration.
    """
    scale, longest, peak = max(start.size, 1.0), 2.0, 0.0
    kept, trail, point, alpha = start, [start], start.target, 1.0
    while True:
        sample = yield from record.evaluate(point)
        lost = not sample.finite or _runs_off(record, sample, (trail or [kept])[-1], scale, alpha)
        if lost and alpha == 1:
            return Reason.DIVERGED if sample.finite else Reason.NON_FINITE
        trail, point = [*trail, sample], sample.target
        if lost or (len(trail) == 3 and alpha > 1 and _strayed(sample, kept, alpha)):
            trail, point, longest, alpha = [kept], kept.target, max(alpha / 4, 1.0), 1.0
        elif len(trail) == 3:
            reached(kept := sample)
            peak, longest = max(peak, sample.move), 2 * longest if alpha == longest else longest
            if sample.move <= max(peak / depth, record.accuracy.jitter(sample)):
                return Reason.DONE
            (point, alpha), trail = _leap(record, trail[1], sample, longest), []


def _leap(record: Record, before: Sample, last: Sample, longest: float) -> tuple[Array, float]:
    """The next point, and its step length α."""
    first = before.target - before.x
    bend = last.target - last.x - first
    alpha = min(length(first) / (length(bend) or 1e-300), longest)
    # An edge of the region may hold plain iteration fast, so a leap does not go onto one.
    while alpha > 1:
        point = before.x + alpha * (2 * first + alpha * bend)
        if record.statement.region.pull_in(point) is point:
            return point, alpha
        alpha /= 2
    return last.target, 1.0


def _strayed(sample: Sample, kept: Sample, alpha: float) -> bool:
    if alpha > _LONG_LEAP:
        return sample.move > alpha * kept.move
    turned = (sample.target - sample.x).dot(kept.target - kept.x) < 0
    return bool(sample.move > (_TURNED if turned else _GROWN) * kept.move)


def _runs_off(record: Record, sample: Sample, before: Sample, scale: float, alpha: float) -> bool:
    if sample.residual > 2 * sample.move + record.accuracy.jitter(sample):
        return alpha > 1 or not sample.move
    if sample.move < _EXPLODED * scale:
        return False
    old, new = (s.move / max(record.statement.norm(s.x), scale) for s in (before, sample))
    return sample.move > _DIVERGED * scale or new > max(2 * old, 10.0)
