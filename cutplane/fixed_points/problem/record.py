"""The one record of the evaluations."""

import itertools
import math
from collections import deque
from collections.abc import Iterable

import attrs

from oracles.cut import Array

# The record holds this many numbers (64 MB), and at least a few evaluations however large.
_MOST_NUMBERS, _FEWEST_KEPT = 8_000_000, 3

# What an evaluation takes in memory besides its two vectors, counted in numbers.
_OVERHEAD = 60


@attrs.frozen(eq=False)
class Sample:
    """One evaluation. Its arrays are read-only.

    Attributes:
        index: Its place in the record.
        residual: ‖fx − x‖, or inf where the map has no finite value.
        size: The larger of ‖x‖ and ‖fx‖.
        target: `fx` pulled into the region, so that plain steps have a limit to converge to.
        move: ‖target − x‖.
    """

    index: int
    x: Array
    fx: Array
    residual: float
    size: float
    target: Array
    move: float

    @property
    def finite(self) -> bool:
        return self.residual < math.inf


class Record:
    """The latest evaluations: all of them, unless they are very large or very many.

    Attributes:
        count: How many were added, forgotten ones included.
    """

    def __init__(self, size: int) -> None:
        capacity = max(_MOST_NUMBERS // (2 * size + _OVERHEAD), _FEWEST_KEPT)
        self._samples: deque[Sample] = deque(maxlen=capacity)
        self._pinned: dict[int, Sample] = {}
        self.count = 0

    def __getitem__(self, index: int) -> Sample:
        """Raises LookupError for an evaluation that was never made, or is forgotten."""
        if 0 < self.count - index <= len(self._samples):
            return self._samples[index - self.count]
        return self._pinned[index]

    def find(self, index: int | None) -> Sample | None:
        """That evaluation, if it is kept and finite."""
        try:
            sample = None if index is None else self[index]
        except LookupError:
            return None
        return sample if sample and sample.finite else None

    def add(self, sample: Sample) -> None:
        self._samples.append(sample)
        self.count += 1

    def pin(self, samples: Iterable[Sample]) -> None:
        """Keep these until the next call, however old they get."""
        self._pinned = {sample.index: sample for sample in samples if sample.finite}

    def since(self, count: int) -> list[Sample]:
        """The evaluations after the first `count`, oldest first."""
        return list(itertools.islice(reversed(self._samples), self.count - count))[::-1]

    def latest(self, most: int) -> list[Sample]:
        """The finite ones among the last `most` evaluations, oldest first."""
        return [sample for sample in self.since(self.count - most) if sample.residual < math.inf]

    def all(self) -> list[Sample]:
        """Every finite evaluation that is kept."""
        forgotten = self.count - len(self._samples)
        return [s for s in self._pinned.values() if s.index < forgotten] + self.latest(self.count)
