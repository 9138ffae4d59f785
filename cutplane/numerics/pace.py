"""Stall detection, and the growth of a region that turned out too small."""

import math

import attrs


@attrs.define
class Pace:
    """Counts the steps since a measure of what is left last fell to `share` of itself."""

    share: float = 0.5
    milestone: float = math.inf
    idle: int = 0

    def note(self, measure: float) -> bool:
        """Count one step. True if `measure` is a new milestone."""
        if measure < math.inf and measure <= self.share * self.milestone and self.milestone > 0:
            self.milestone, self.idle = measure, 0
            return True
        self.idle += 1
        return False


@attrs.define
class Growth:
    """Widens a radius by a factor that doubles each time, so that any scale is soon reached."""

    factor: float = 8.0

    def __call__(self, radius: float) -> float:
        self.factor *= 2
        return radius * self.factor / 2
