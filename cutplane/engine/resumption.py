"""What a resumed run takes from its log, and the evaluations that it repeats to check it."""

import hashlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from cutplane.engine.agreement import Agreement, arrays, compare, steepness
from cutplane.engine.checkpoint import Checkpoint, Record
from oracles.cut import Array, Cut

_MISMATCH = (
    "belongs to another problem: the function no longer gives a logged answer "
    "(a noisy function needs noise= from its first run on)"
)


def key(x: Array) -> bytes:
    """The same for equal points, whatever the signs of their zeros."""
    return hashlib.sha256((np.asarray(x, dtype=np.float64) + 0.0).tobytes()).digest()


def _has_values(answer: Any) -> bool:
    """Whether a logged `answer` holds more than cuts."""
    return not isinstance(answer, list) or not all(isinstance(part, Cut) for part in answer)


class Resumption:
    """The log's evaluations are taken on trust until the function has given them again.

    One, the witness, is repeated before anything is written. Those of the proof follow at the end.

    Attributes:
        waiting: The logged evaluations to repeat now, by the `key` of their point.
        replayed: Whether `evaluations` has been read.
        unconfirmed: Whether the witness has yet to be repeated.
    """

    def __init__(self, log: Checkpoint) -> None:
        self._log = log
        self._trusted: dict[bytes, list[int]] = {}  # the lines of each point
        self._skipped: set[int] = set()
        self._slope_scale, self._last_line = 0.0, 0
        witness = self._survey()
        self.waiting = {} if witness is None else {key(witness.x): [witness]}
        self.replayed, self.unconfirmed = False, witness is not None
        self._required = next(iter(self.waiting), None)

    @property
    def trusts(self) -> bool:
        """Whether any replayed evaluation has not been repeated."""
        return bool(self._trusted)

    def _survey(self) -> Record | None:
        """Choose the witness, and skip the NaNs that ended a call: they may not happen again."""
        witness, failing = None, False
        failed: list[Record] = []  # since the last round without one
        for record in self._log.records():
            if record.resumed or any(np.array_equal(record.x, nan.x) for nan in failed):
                self._skipped.update(nan.line for nan in failed)
            if record.resumed or (record.asked and not failing):
                failed = []
            failing = failing and not record.asked
            self._last_line, numbers = record.line, arrays(record.answer)
            if all(np.isfinite(part).all() for part in numbers):
                self._slope_scale = self._slope_scale or steepness(record.answer)
                # A cut tells only of the domain, which another objective may share.
                if _has_values(record.answer) or not (witness and _has_values(witness.answer)):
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
                self._trusted.setdefault(key(record.x), []).append(record.line)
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
        self._required, self.unconfirmed = None, False

    def _agreement(self, point: bytes, answer: Any, noise: float) -> Agreement:
        agreement = min(
            compare(record.x, record.answer, answer, noise, self._slope_scale)
            for record in self.waiting[point]
        )
        if agreement is Agreement.DIFFERENT:
            # It comes first from now on, so that no later answer can pass over the mismatch.
            self._required, self.waiting = point, {point: self.waiting[point]} | self.waiting
            self._log.retract()
            raise self._log.refusal(_MISMATCH)
        return agreement

    def request(self, evidence: Array | None) -> None:
        """Wait for repeats of those points of `evidence` that are on trust."""
        points = self._on_trust(evidence)
        if lines := {line for point in points for line in self._trusted[point]}:
            for record in self._log.records(lines):
                if (point := key(record.x)) in points:
                    self.waiting.setdefault(point, []).append(record)

    def caveat(self, evidence: Array | None) -> str:
        """The sentence that a message needs if part of `evidence` is on trust."""
        count = len(self._on_trust(evidence))
        if not count:
            return ""
        noun = "evaluation" if count == 1 else "evaluations"
        return f" The proof takes {count} {noun} from the checkpoint on trust."

    def _on_trust(self, evidence: Array | None) -> set[bytes]:
        return set() if evidence is None else self._trusted.keys() & map(key, evidence)
