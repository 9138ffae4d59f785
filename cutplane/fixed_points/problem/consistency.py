"""Whether pairs of evaluations agree with what the caller stated of the map.

They are tested in blocks, since one pass over many pairs costs little more than a pass over one.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.engine.search import Search
from cutplane.fixed_points.problem.noise import Ray, measure_noise
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# A block is compared with itself and with this many evaluations before it. Both are cut down to
# what fits in so many numbers.
_COMPARED, _COMPARED_NUMBERS = 32, 8_000

# The pairs that are worked on at once hold this many numbers, which fit the processor's cache.
_BLOCK_NUMBERS = 32_000

# Blocks double from this size, so a false statement at most doubles a short run.
_FIRST_BLOCK = 8

# An excess of up to this many times the usual rounding needs no other explanation.
_ROUNDINGS = 1_000

# An excess is small if it adds less than this share of the way travelled to the error bound.
_SMALL = 1e-3

# A contradiction that was taken for noise shows half its size in each of two evaluations. The error
# assumed is at least this many times that.
_FACTOR = 4.0


@attrs.frozen
class Contradiction:
    """A pair of evaluations breaks an assumption by `excess` more than their errors.

    Attributes:
        ratio: Their ‖Δf‖/‖Δx‖, or None if it is monotonicity that they break.
    """

    excess: float
    ratio: float | None

    def is_small(self, record: Record) -> bool:
        """Whether it can be taken for noise without further evidence."""
        accuracy, extent = record.accuracy, record.extent
        # Near a fixed point at 0, a map's terms may still be as large as its earlier values.
        rounding = _ROUNDINGS * EPS * (record.least.size + min(extent, 1.0))
        margin = _SMALL if self.ratio is None else 1 - record.statement.factor
        explained = max(4 * accuracy.jitter(record.least), rounding)
        if not self.is_gross(record):
            explained = max(explained, accuracy.seen)
        return self.excess <= max(explained, _SMALL * margin * extent)

    def is_gross(self, record: Record) -> bool:
        """Whether it is so large that a measurement of the noise would be wasted."""
        return self.excess > _SMALL * max(record.extent, record.least.size)


class Violation(Exception):
    """The evaluations refute a statement of the caller's."""

    def __init__(self, contradiction: Contradiction) -> None:
        super().__init__(contradiction)
        self.contradiction = contradiction


class Audit:
    """Tests the evaluations, and measures the noise when that is needed.

    A small contradiction raises the error assumed, and a gross one is a `Violation`, unless it only
    refutes the q = 1 that was assumed for want of another. One in between has the noise measured.

    Attributes:
        due: The count of evaluations at which the next block is full.
    """

    def __init__(self, record: Record) -> None:
        self._record = record
        self._ray: Ray | None = None  # one that a doubt called for, perhaps far from the answer
        self._window = min(_COMPARED, _COMPARED_NUMBERS // record.statement.size + 2)
        self._schedule()

    def test_latest(self) -> Search[None]:
        """Test the evaluations that are new."""
        record = self._record
        while record.tested < record.count:
            new, others = self._untested()
            record.tested = record.count
            yield from self._resolve(new, others)
        self._schedule()

    def test_answer(self, answer: Sample, bound: float) -> Search[None]:
        """Before a run ends with `bound`: measure the noise at `answer`, and test that point."""
        record = self._record
        if not record.accuracy.measured:
            self._ray = yield from measure_noise(record, answer, bound)
        elif self._ray is not None and self._ray.base is not answer:
            record.accuracy.note_measurement(answer, *self._ray.noise_at(answer))
        self._ray = None
        yield from self.test_latest()
        if record.count > self._window:
            yield from self._resolve([answer], record.latest(record.count))

    def in_doubt(self) -> bool:
        """Whether the next test will find a contradiction. It changes nothing."""
        return worst_contradiction(self._record, *self._untested()) is not None

    def _untested(self) -> tuple[list[Sample], list[Sample]]:
        count = self._record.count - self._record.tested
        return self._record.latest(count), self._record.latest(count + self._window)

    def _schedule(self) -> None:
        tested = self._record.tested
        self.due = tested + min(max(tested, _FIRST_BLOCK), self._window - 1)

    def _resolve(self, new: list[Sample], others: list[Sample]) -> Search[None]:
        record, accuracy = self._record, self._record.accuracy
        while found := worst_contradiction(record, new, others):
            if found.is_small(record):
                accuracy.allow(record.least, (found.excess + accuracy.seen) / 2, _FACTOR)
            elif not (accuracy.measured or found.is_gross(record)):
                least = record.least
                self._ray = yield from measure_noise(record, least, record.distance(least))
            elif found.ratio is not None and record.statement.q is None:
                record.expansion = found.ratio
            else:
                raise Violation(found)


def worst_contradiction(
    record: Record, new: Sequence[Sample], others: Sequence[Sample]
) -> Contradiction | None:
    """Among the pairs of one of `new` and one of `others`. Monotonicity comes first."""
    monotone, found = record.statement.monotone, []
    if new and (monotone or not record.expansion):
        for pairs in _differences(new, others):
            found.append(_against_order(record, *pairs) if monotone else None)
            found.append(None if record.expansion else _against_q(record, *pairs))
    return max(filter(None, found), key=lambda c: (c.ratio is None, c.excess), default=None)


def expands(record: Record, sample: Sample, others: Sequence[Sample]) -> bool:
    """Whether `sample` and one of `others` break q, whatever has been seen elsewhere."""
    return any(_against_q(record, *pairs) for pairs in _differences([sample], others))


def _against_q(
    record: Record, samples: Sequence[Sample], moves: Array, changes: Array
) -> Contradiction | None:
    """The worst pair in which ‖Δf‖ > q‖Δx‖, with q = 1 if none was stated."""
    norm, accuracy = record.statement.norm, record.accuracy
    q = record.statement.factor + 2 * (accuracy.unit + norm.rounding)
    moved, changed = norm.of_rows(moves), norm.of_rows(changes)
    if not np.count_nonzero((excess := changed - q * moved) > 0):
        return None
    extent = record.extent
    errors = [[accuracy.error(s, min(record.distance(s), extent))] for s in samples]
    excess = (excess.reshape(len(samples), -1) - 2 * np.array(errors)).ravel()
    if not excess[i := excess.argmax()] > 0:
        return None
    return Contradiction(float(excess[i]), float(changed[i] / moved[i]))


def _against_order(
    record: Record, samples: Sequence[Sample], moves: Array, changes: Array
) -> Contradiction | None:
    """The worst pair in which x ≤ y, but not f(x) ≤ f(y)."""
    accuracy = record.accuracy
    falls = np.where(moves.min(axis=1) >= 0, -changes.min(axis=1), 0.0)
    wrong = np.maximum(falls, np.where(moves.max(axis=1) <= 0, changes.max(axis=1), 0.0))
    if not np.count_nonzero(wrong > 0):
        return None
    wrong -= accuracy.unit * (np.abs(moves) + np.abs(changes)).max(axis=1)
    worst = zip(samples, wrong.reshape(len(samples), -1).max(axis=1).tolist(), strict=True)
    excess = max((fall - 2 * accuracy.entry_error(s) for s, fall in worst if fall > 0), default=0)
    return Contradiction(excess / record.statement.norm.largest_entry, None) if excess > 0 else None


def _differences(
    new: Sequence[Sample], others: Sequence[Sample]
) -> Iterator[tuple[Sequence[Sample], Array, Array]]:
    """Some of `new`, with a row of Δx and of Δf for each of their pairs with some of `others`."""
    n = new[0].x.size
    rows = _BLOCK_NUMBERS // n + 1
    for first in range(0, len(others), rows):
        points, images = _columns(block := others[first : first + rows])
        for start in range(0, len(new), count := rows // len(block)):
            x, fx = _columns(samples := new[start : start + count])
            moves, changes = points[:, None] - x[:, :, None], images[:, None] - fx[:, :, None]
            yield samples, moves.reshape(n, -1).T, changes.reshape(n, -1).T


def _columns(samples: Sequence[Sample]) -> tuple[Array, Array]:
    """The points and the images. NumPy is quickest along the longer axis, so that is contiguous."""
    points, images = np.array([s.x for s in samples]).T, np.array([s.fx for s in samples]).T
    return (points.copy(), images.copy()) if len(points) <= _COMPARED else (points, images)
