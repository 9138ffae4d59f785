"""Plain iteration (Banach, 1922)."""

import math

from cutplane._checks import EPS
from cutplane.engine.search import Search
from cutplane.fixed_points.methods.descent import Descent
from cutplane.fixed_points.methods.steps import Reason
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample

# Plain steps that may look for the last bits, where the residual is within so many roundings.
_LAST_STEPS, _ROUNDINGS = 100, 100


def banach(record: Record, sample: Sample) -> Search[Reason]:
    """x ← f(x) from `sample`, pulled into the region."""
    descent = Descent(record, sample)
    while not (reason := descent.ending()):
        sample = yield from record.evaluate(sample.target)
        if not sample.finite:
            return Reason.NON_FINITE
        descent.note(sample)
    return reason


def last_bits(record: Record) -> Search[None]:
    """Plain steps from a residual that is rounding, until they come round to an earlier point.

    Secants are blind there, while plain steps often reach a point that the computed map leaves
    exactly as it is.
    """
    sample = record.least
    visited: set[int] = set()
    while sample.move <= _ROUNDINGS * EPS * sample.size < math.inf:
        if (place := hash(sample.target.tobytes())) in visited or len(visited) == _LAST_STEPS:
            return
        visited.add(place)
        sample = yield from record.evaluate(sample.target)
