"""The end of `max_time`, for work that can last longer than one step."""

import math
import time

import attrs

from cutplane._checks import positive


@attrs.frozen
class Deadline:
    """A moment on the wall clock, which keeps its meaning in a solver that was pickled."""

    moment: float = math.inf

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        if seconds is None or seconds == math.inf:
            return cls()
        return cls(time.time() + positive("max_time", seconds, zero=True))

    @property
    def passed(self) -> bool:
        return self.moment < math.inf and time.time() >= self.moment
