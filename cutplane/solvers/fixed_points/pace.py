"""The watch on a localizer's progress."""

import math

# Near rounding, cuts still gain now and then. That is worth waiting for just short of the goal.
_NEAR_GOAL_PATIENCE = 4


class Pace:
    """Tells when a localizer has stopped shrinking."""

    def __init__(self, size: int, goal: float) -> None:
        self._goal = goal
        self._size, self._futile, self._steps = size, 0, 0
        self._radius = self._log_volume = math.inf

    def count(self, *, futile: bool) -> None:
        self._futile += futile
        self._steps += 1

    def note(self, radius: float, log_volume: float) -> None:
        if radius < 0.7 * self._radius:
            self._radius, self._futile, self._steps = radius, 0, 0
        if log_volume < self._log_volume - 1:
            self._log_volume, self._futile, self._steps = log_volume, 0, 0

    def stalled(self) -> bool:
        """True after a futile cut at each end of each axis, or far too long without progress.

        Central cuts take a factor e off the volume in 2n steps, and a box restart gives back
        what some 20n steps have gained.
        """
        patience = _NEAR_GOAL_PATIENCE if self._radius < 2 * self._goal else 1
        futile, slow = self._futile / (2 * self._size + 6), self._steps / (50 * (self._size + 1))
        return max(futile, slow) > patience
