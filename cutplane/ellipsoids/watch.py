"""The time limit, Ctrl-C and the progress bar of one call."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import attrs

from cutplane._checks import positive, real_number
from cutplane.numerics.deadline import Deadline
from cutplane.progress import ProgressBar
from cutplane.results import keep_partial
from cutplane.status import Status

R = TypeVar("R")

# How a message ends, for each status of a run that has expired.
EXPIRED = {
    Status.MAX_TIME: " The time ran out. Raise max_time, or tol.",
    Status.STOPPED: " The run was interrupted.",
}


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
    interrupt: KeyboardInterrupt | None = None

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
        self.expired = self.interrupt is not None or self.deadline.passed
        return self.expired

    def pause(self) -> None:
        """Raise OutOfTime if the time is up."""
        if self.note():
            raise OutOfTime

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Ctrl-C ends this block, and the time is then up. A second one is not caught."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            if self.interrupt is not None:
                raise
            self.interrupt, self.expired = interrupt, True

    @property
    def ending(self) -> Status:
        """The status of a run that has `expired`."""
        return Status.MAX_TIME if self.interrupt is None else Status.STOPPED

    def deliver(self, result: R) -> R:
        """Return `result`, or after Ctrl-C raise that with the result on it."""
        if self.interrupt is None:
            return result
        keep_partial(self.interrupt, result)
        raise self.interrupt

    def close(self, gap: float) -> None:
        if self.bar is not None:
            self.bar.show(self.steps, gap, self.tol)
            self.bar.close()
