"""The time limit and the progress bar of one call."""

import math

import attrs

from cutplane._checks import positive, real_number
from cutplane.numerics.deadline import Deadline
from cutplane.progress import ProgressBar


class OutOfTime(Exception):
    """The time ran out before there was any ellipsoid to return."""


@attrs.define
class Watch:
    """Counts the steps of a solve, and tells it when to stop. The default never does."""

    deadline: Deadline = attrs.Factory(Deadline)
    bar: ProgressBar | None = None
    tol: float = 0.0
    steps: int = 0
    expired: bool = False

    @classmethod
    def start(cls, max_time: float | None, progress: bool, tol: float) -> "Watch":
        if max_time is not None and real_number("max_time", max_time) < math.inf:
            max_time = positive("max_time", max_time, zero=True)
        return cls(Deadline.after(max_time), ProgressBar("steps") if progress else None, tol)

    @property
    def call_work(self) -> float:
        """The multiplications allowed in one kernel call: about 0.1 s, or 1 s if nobody looks."""
        return 2e10 if self.bar is None and self.deadline.moment == math.inf else 2e9

    def note(self, steps: int = 0, gap: float = math.inf) -> bool:
        """Count `steps` that led to `gap`. True if the time is up."""
        self.steps += steps
        if self.bar is not None:
            self.bar.show(self.steps, gap, self.tol)
        self.expired = self.deadline.passed
        return self.expired

    def pause(self) -> None:
        """Raise OutOfTime if the time is up."""
        if self.note():
            raise OutOfTime

    def close(self, gap: float) -> None:
        if self.bar is not None:
            self.bar.show(self.steps, gap, self.tol)
            self.bar.close()
