"""What a resumed run takes from its log, and the evaluations that it repeats to check it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cutplane.engine.agreement import (
    Agreement,
    arrays,
    compare,
    key,
    most_repeats,
    only_cuts,
    steepness,
)
from cutplane.engine.checkpoint import Checkpoint, Record
from oracles.cut import Array

# A tangent this many times steeper than all that are repeated takes the last one's place. Those of
# a penalty have little weight in a proof, yet they alone show that the penalty has changed.
_STEEPER = 2.0

_MISMATCH = (
    "belongs to another problem: the function no longer gives a logged answer "
    "(a noisy function needs noise= from its first run on)"
)


class Resumption:
    """The log's evaluations are taken on trust until the function has given them again.

    One, the witness, is repeated before anything is written. The weightiest in the proof follow
    at the end, up to `most_repeats` in all.

    Attributes:
        waiting: The logged evaluations to repeat now, by the `key` of their point.
        replayed: Whether `evaluations` has been read.
        refuted: Whether the last repeat showed the log to be of another function.
    """

    def __init__(self, log: Checkpoint) -> None:
        self._log = log
        self._trusted: dict[bytes, list[int]] = {}  # the lines of each point
        self._slopes: dict[bytes, float] = {}
        self._skipped: set[int] = set()
        self._slope_scale, self._last_line, self._count = 0.0, 0, 0
        witness = self._survey()
        self.waiting = {} if witness is None else {key(witness.x): [witness]}
        self.replayed = self.refuted = False
        self._required, self._requested = next(iter(self.waiting), None), set(self.waiting)
        if self._count:
            log.resume(hold=witness is not None)

    @property
    def trusts(self) -> bool:
        """Whether any answer may have been taken from the log and not repeated."""
        return bool(self._trusted or (self._log.answers and self._log.answers.trusts))

    @property
    def retracing(self) -> bool:
        """Whether the search is still following the oracles' logged answers."""
        return bool(self._log.answers and self._log.answers.retracing)

    def _survey(self) -> Record | None:
        """Choose the witness, and skip the NaNs that ended a call: they may not happen again."""
        witness, failing = None, False
        failed: list[Record] = []  # since the last round without one
        for record in self._log.records():
            if record.resumed or any(np.array_equal(record.x, nan.x) for nan in failed):
                self._skipped.update(nan.line for nan in failed)
            if record.resumed or (record.asked and not failing):
                failed = []
            self._count += 1
            failing = failing and not record.asked
            self._last_line, numbers = record.line, arrays(record.answer)
            if all(np.isfinite(part).all() for part in numbers):
                self._slope_scale = self._slope_scale or steepness(record.answer)
                # A cut tells only of the domain, which another objective may share.
                if not only_cuts(record.answer) or not witness or only_cuts(witness.answer):
                    witness = record
            elif any(np.isnan(part).any() for part in numbers):
                failed, failing = [*failed, record], True
        self._skipped.update(nan.line for nan in failed)
        return witness

    def evaluations(self) -> Iterator[tuple[int, Array, Any]]:
        """Each evaluation to replay, after the number of points that were asked for before it."""
        self.replayed, asked = True, 0
        for record in self._log.records(range(self._last_line + 1)):
            asked = record.asked or asked
            if record.line not in self._skipped:
                self._trusted.setdefault(point := key(record.x), []).append(record.line)
                self._slopes[point] = steepness(record.answer)
                yield asked, record.x, record.answer
                asked = 0

    def expects(self, x: Array, answer: Any) -> bool:
        """Whether `answer` is a repeat. One of another kind than the logged answer is refused."""
        point = key(x)
        if self._required not in (None, point):
            raise ValueError("To resume from the checkpoint, first tell the point that ask() gives")
        if point in self.waiting:
            self._agreement(point, answer, math.inf)
        return point in self.waiting

    def check(self, x: Array, answer: Any, tolerance: float) -> None:
        """Accept a repeat whose values are good to `tolerance` or the stated noise, or raise."""
        point = key(x)
        if self._agreement(point, answer, max(tolerance, self._log.noise)) is Agreement.SAME:
            repeated = {record.line for record in self.waiting[point]}
            if lines := sorted(set(self._trusted.pop(point, [])) - repeated):
                self._trusted[point] = lines
        del self.waiting[point]
        self._required, self.refuted = None, False
        self._log.release()

    def _agreement(self, point: bytes, answer: Any, noise: float) -> Agreement:
        agreement = min(
            compare(record.x, record.answer, answer, noise, self._slope_scale)
            for record in self.waiting[point]
        )
        if agreement is Agreement.DIFFERENT:
            # It comes first from now on, so that no later answer can pass over the mismatch.
            self._required, self.waiting = point, {point: self.waiting[point]} | self.waiting
            self.refuted = True
            self._log.retract()
            raise self._log.refusal(_MISMATCH)
        return agreement

    def request(self, evidence: Array | None) -> None:
        """Wait for repeats of the first points of `evidence` that are on trust."""
        fresh = [point for point in _keys(evidence) if point not in self._requested]
        fresh = [point for point in fresh if point in self._trusted]
        if points := fresh[: most_repeats(self._count) - len(self._requested)]:
            steepest = max(fresh, key=self._slopes.__getitem__)
            usual = max(self._slopes.get(point, 0.0) for point in (*self._requested, *points))
            if self._slopes[steepest] > _STEEPER * usual:
                points[-1] = steepest
            self._requested.update(points)
            records = list(self._log.records({n for point in points for n in self._trusted[point]}))
            for point in points:
                self.waiting[point] = [r for r in records if r.line in self._trusted[point]]

    def caveat(self, evidence: Array | None) -> str:
        """The sentence that a message needs if part of `evidence` is on trust."""
        points, answers = _keys(evidence), self._log.answers
        counts = {
            "evaluation": len(self._trusted.keys() & points),
            "oracle answer": answers.on_trust(points) if answers else 0,
        }
        taken = [f"{n} {noun}" if n == 1 else f"{n} {noun}s" for noun, n in counts.items() if n]
        if not taken:
            return ""
        things = " and ".join(taken)
        return f" The proof takes {things} from the checkpoint on trust; {self._log.remedy}."


def _keys(points: Array | None) -> list[bytes]:
    return [] if points is None else list(dict.fromkeys(map(key, points)))
