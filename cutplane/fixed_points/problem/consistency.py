"""Whether pairs of evaluations agree with what the caller stated of the map."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# A new evaluation is compared with this many of the latest, or as many as fit in so many numbers.
_COMPARED, _COMPARED_NUMBERS = 48, 16_000

# An excess of up to this many times the usual rounding needs no other explanation.
_ROUNDINGS = 1_000

# An excess is small if it adds less than this share of the way travelled to the error bound.
_SMALL = 1e-3


@attrs.frozen
class Contradiction:
    """A pair of evaluations breaks an assumption by `excess` more than their errors.

    Attributes:
        ratio: Their ‖Δf‖/‖Δx‖, or None if it is monotonicity that they break.
    """

    excess: float
    ratio: float | None

    def is_small(self, known: Knowledge) -> bool:
        """Whether it can be taken for noise without further evidence."""
        accuracy, extent = known.accuracy, known.extent
        # Near a fixed point at 0, a map's terms may still be as large as its earlier values.
        rounding = _ROUNDINGS * np.finfo(float).eps * (known.least.size + min(extent, 1.0))
        margin = _SMALL if self.ratio is None else 1 - known.statement.factor
        explained = max(4 * accuracy.jitter(known.least), rounding)
        if not self.is_gross(known):
            explained = max(explained, accuracy.seen)
        return self.excess <= max(explained, _SMALL * margin * extent)

    def is_gross(self, known: Knowledge) -> bool:
        """Whether it is so large that a measurement of the noise would be wasted."""
        return self.excess > _SMALL * max(known.extent, known.least.size)


def recent(known: Knowledge) -> list[Sample]:
    """The evaluations with which a new one is compared."""
    count = min(_COMPARED, _COMPARED_NUMBERS // known.statement.size + 3)
    return known.record.latest(count)


def against_q(known: Knowledge, sample: Sample, others: Sequence[Sample]) -> Contradiction | None:
    """The worst pair in which ‖Δf‖ > q‖Δx‖, with q = 1 if none was stated."""
    norm, accuracy, worst = known.statement.norm, known.accuracy, None
    q = known.statement.factor + 2 * (accuracy.unit + norm.rounding)
    allowed = 2 * accuracy.error(sample, min(known.distance(sample), known.extent))
    for moves, changes in _differences(sample, others):
        moved, changed = norm.of_rows(moves), norm.of_rows(changes)
        excess = changed - q * moved - allowed
        if excess[i := excess.argmax()] > (worst.excess if worst else 0):
            worst = Contradiction(float(excess[i]), float(changed[i] / moved[i]))
    return worst


def against_order(
    known: Knowledge, sample: Sample, others: Sequence[Sample]
) -> Contradiction | None:
    """The worst pair in which x ≤ y, but not f(x) ≤ f(y)."""
    allowed, excess = 2 * known.accuracy.entry_errors(sample)[0], 0.0
    for moves, changes in _differences(sample, others):
        rounding = allowed + known.accuracy.unit * (np.abs(moves) + np.abs(changes)).max(axis=1)
        falls = np.where(moves.min(axis=1) >= 0, -changes.min(axis=1), 0.0)
        rises = np.where(moves.max(axis=1) <= 0, changes.max(axis=1), 0.0)
        excess = max(excess, float((np.maximum(falls, rises) - rounding).max()))
    return Contradiction(excess / known.statement.norm.largest_entry, None) if excess else None


def _differences(sample: Sample, others: Sequence[Sample]) -> Iterator[tuple[Array, Array]]:
    """Rows of Δx and of Δf, a few at a time."""
    rows = _COMPARED_NUMBERS // sample.x.size + 1
    for first in range(0, len(others), rows):
        block = others[first : first + rows]
        yield np.array([s.x for s in block]) - sample.x, np.array([s.fx for s in block]) - sample.fx
