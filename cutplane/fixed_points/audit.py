"""Takes each evaluation in, tests it against the assumptions, and measures the noise."""

from collections.abc import Sequence

import numpy as np

from cutplane.fixed_points.problem import consistency
from cutplane.fixed_points.problem.consistency import Contradiction
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.noise import Ray
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# A contradiction that was taken for noise shows half its size in each of two evaluations. The error
# assumed is at least this many times that.
_FACTOR = 4.0


class Audit:
    """The only writer of `Knowledge`.

    A small contradiction raises the error assumed, and a gross one is a violation, unless it only
    refutes the q = 1 that was assumed for want of another. One in between waits for the `ray`.

    Attributes:
        ray: The measurement under way, whose points stay out of the record.
        violation: What refutes a statement of the caller's.
    """

    def __init__(self, known: Knowledge) -> None:
        self._known = known
        self.ray: Ray | None = None
        self.violation: Contradiction | None = None
        self._early: Ray | None = None  # one that a doubt called for, perhaps far from the answer
        self._doubts: list[tuple[Sample, Sequence[Sample]]] = []

    @property
    def in_doubt(self) -> bool:
        return bool(self._doubts)

    def take(self, x: Array, answer: np.ndarray) -> Sample | None:
        """The evaluation as the record now holds it, or None if it was the ray's."""
        known, ray = self._known, self.ray
        known.accuracy.note_precision(answer)
        x, fx = x.copy(), answer.astype(np.float64, copy=False)
        if ray is None or not ray.expects(x):
            others = consistency.recent(known)
            self.test(sample := known.add(x, fx), others)
            return sample
        ray.take(sample := known.sample(x, fx))
        self.test(sample, [ray.base])
        self._finish(ray)
        return None

    def measure(self, base: Sample, bound: float) -> None:
        """Start a ray from `base`, which is within `bound` of a fixed point."""
        self.ray = Ray(self._known, base, bound)
        self._finish(self.ray)

    def review(self, answer: Sample) -> None:
        """Before a run ends: test its `answer` against the whole record, and the noise there."""
        early, self._early = self._early, None
        if early and early.base is not answer:
            self._known.accuracy.note_measurement(answer, *early.noise_at(answer))
        self.test(answer, self._known.record.all())

    def test(self, sample: Sample, others: Sequence[Sample]) -> None:
        known, statement, accuracy = self._known, self._known.statement, self._known.accuracy
        if not sample.finite:
            return
        found = consistency.against_order(known, sample, others) if statement.monotone else None
        if found is None and not known.expansion:
            found = consistency.against_q(known, sample, others)
        if found is None:
            return
        if self.ray is None and found.is_small(known):
            accuracy.allow(known.least, (found.excess + accuracy.seen) / 2, _FACTOR)
        elif not (accuracy.measured or found.is_gross(known)):
            self._doubts.append((sample, others))
        elif found.ratio is not None and statement.q is None:
            known.expansion = found.ratio
        else:
            self.violation = found

    def _finish(self, ray: Ray) -> None:
        if ray.point is None:
            self._known.accuracy.note_measurement(ray.base, *ray.noise())
            self._early = ray if self._doubts else None
            self.ray, doubts, self._doubts = None, self._doubts, []
            for sample, others in doubts:
                self.test(sample, others)
