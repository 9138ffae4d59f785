"""Points below and above a fixed point of a monotone map, from which it points inward."""

import math

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.safeguard import accelerated
from cutplane.fixed_points.methods.steps import Bracketed, Steps, until
from cutplane.fixed_points.problem.norms import largest
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# The shift is at least this many times what is left of the residual, and its error.
_CLEAR = 4.0

# A shift that moves the fixed point by this many times itself has probably removed it.
_UNBOUNDED = 1e8

# A thorough search may take as many evaluations as the run so far, one per variable, and these.
_SPARE = 30

_ABOVE, _BELOW = 1, -1


def half_width(record: Record, center: Sample) -> float:
    """How far a bracket may reach from `center` in every entry at once."""
    return 0.99 * record.statement.goal(center.x) / record.statement.diagonal


def tarski(record: Record, center: Sample, *, thorough: bool) -> Steps[bool]:
    """Seek the upper end, then the lower. False if one was not found.

    The first try for each is `center` moved by the goal. That fails where the map hands a rise on
    undiminished, as in shortest paths. If `thorough`, the end is then a rough fixed point of f + η
    or f − η, for a small η.
    """
    statement, error = record.statement, record.accuracy.entry_error(center)
    width, goal = half_width(record, center), statement.goal(center.x)
    least = _CLEAR * (largest(center.fx - center.x) + error)
    shift = max(least, math.sqrt(error) * math.sqrt(width))
    deadline = 2 * record.count + center.x.size + _SPARE if thorough else 0
    offset, ends = np.full(center.x.size, max(width, least)), []
    for side in (_ABOVE, _BELOW):
        while True:
            end = yield from record.evaluate(statement.region.pull_in(center.x + offset))
            if points_inward(record, end, side):
                break
            if not (found := (yield from _shifted_end(record, center, side * shift, deadline))):
                return False
            end, offset = found, found.x - center.x
            distance = statement.norm(offset)
            shrunk = max(shift * goal / (2 * distance or math.inf), least)
            if distance <= goal or shrunk >= shift / 1.5:
                break
            offset, shift = offset * (shrunk / shift), shrunk
        ends.append(end)
        # Mirror the end, and move the entries too that an upper bound held back.
        offset = np.where(offset > 0, -offset, -least) if side == _ABOVE else offset
    yield Bracketed(center, rising=ends[1], falling=ends[0])
    return True


def points_inward(record: Record, sample: Sample, side: int) -> bool:
    """Whether every entry surely moves away from `side`, or else stays on a bound there."""
    inward = sample.x - sample.fx if side == _ABOVE else sample.fx - sample.x
    sure = inward > record.accuracy.entry_error(sample)
    if (box := record.statement.region.box) is not None:
        sure |= (sample.x == box[side == _ABOVE]) & (inward >= 0)
    return sample.finite and np.count_nonzero(sure) == sure.size


def _shifted_end(
    record: Record, center: Sample, shift: float, deadline: int
) -> Steps[Sample | None]:
    """Iterate on f + `shift` until f points inward, or the record holds `deadline` evaluations."""
    side, far = _ABOVE if shift > 0 else _BELOW, _UNBOUNDED * abs(shift) * center.x.size

    def shifted(x: Array) -> Search[Sample]:
        sample = yield from record.evaluate(x)
        return record.sample(sample.x, sample.fx + shift)

    def over() -> bool:
        gone = record.statement.norm(record.last.x - center.x) > far
        return gone or record.count > deadline or points_inward(record, record.last, side)

    if not over():
        anderson = Anderson(record, record.sample(center.x, center.fx + shift))
        yield from until(accelerated(record, anderson, shifted), over)
    return record.last if points_inward(record, record.last, side) else None
