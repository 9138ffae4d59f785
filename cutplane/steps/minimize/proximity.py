"""The length t of proximal steps: the proximity control of Kiwiel (1990), section 2."""

# A step that falls by these shares of its promise moves the centre, and may lengthen the next.
SERIOUS, _GOOD = 0.1, 0.5

# t changes after this many serious steps in a row, or twice as many null ones.
_STREAK = 3

_MOST_GROWTH, MOST_SHRINKING = 10.0, 4.0

# A rise of this many promises, with a cut that falls away far more steeply, is a wall.
_WALL = 1e3


class Proximity:
    """Changes t toward where a parabola through the last step is least."""

    def __init__(self, t: float) -> None:
        self.t, self._streak = t, 0

    def serious(self, share: float, *, hold: bool) -> None:
        """After a step that fell by this `share` of its promise. With `hold`, only count it."""
        if share >= _GOOD and self._streak > 0 and not hold:
            self.t /= max(2 * (1 - share), 1 / _MOST_GROWTH)
        elif self._streak > _STREAK and not hold:
            self.t, self._streak = 2 * self.t, 0
        self._streak = max(self._streak + 1, 1)

    def null(self, share: float, depth: float, *, hold: bool) -> None:
        """After one that did not. Its cut passes `depth` promises below the centre's value."""
        if share < -_WALL and depth > -5 * share:
            # Down an exponential wall each cut gains only a factor e, so step well back from it.
            self.t /= _MOST_GROWTH
        elif depth > 10 and self._streak <= -2 * _STREAK and not hold:
            self.t, self._streak = self.t / min(2 * (1 - share), MOST_SHRINKING), 0
        self._streak = min(self._streak - 1, -1)
