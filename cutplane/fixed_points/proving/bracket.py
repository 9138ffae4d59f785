"""Two evaluations with a fixed point between them: by a change of sign, or by monotonicity."""

from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from cutplane.fixed_points.proving.suggestions import Pair


def bracket(known: Knowledge, center: Sample) -> Pair | None:
    """The nearest evaluations to `center` at which every entry surely rises, and surely falls."""
    norm, accuracy = known.statement.norm, known.accuracy
    ends: dict[bool, tuple[float, int]] = {}
    for sample in known.record.all():
        step = sample.fx - sample.x
        rising = bool(step[0] > 0)
        if ((step if rising else -step) > accuracy.entry_errors(sample)).all():
            end = norm(sample.x - center.x), sample.index
            ends[rising] = min(end, ends.get(rising, end))
    return Pair(ends[True][1], ends[False][1]) if len(ends) == 2 else None
