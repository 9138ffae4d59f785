"""The end of `max_time`, for work that can last longer than one step."""

import math
import time

import attrs

from cutplane._checks import positive
from cutplane.numerics.cold_start import SPENT


@attrs.frozen
class Deadline:
    """A moment on the wall clock, put off by the time lost from now on for want of compiled code.

    It keeps its meaning in a solver that was pickled.
    """

    moment: float = math.inf
    _lost_before: float = attrs.field(init=False, eq=False, factory=lambda: SPENT.lost)

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        if seconds is None or seconds == math.inf:
            return cls()
        return cls(time.time() + positive("max_time", seconds, zero=True))

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return Deadline, (self._end,)  # another process has lost another time

    @property
    def _end(self) -> float:
        return self.moment + (SPENT.lost - self._lost_before)

    @property
    def passed(self) -> bool:
        return self.moment < math.inf and time.time() >= self._end

    @property
    def seconds_left(self) -> float:
        return max(self._end - time.time(), 0.0)
