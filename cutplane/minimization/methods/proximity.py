"""The length t of proximal steps: the proximity control of Kiwiel (1990).

Two rules are added. With many variables serious steps seldom come in a row, so the paper's t can
stay far too short. Here t also doubles whenever the function has fallen by more than one step
promised, and halves after a long run of null steps.
"""

# A step that falls by these shares of its promise moves the centre, and may lengthen the next.
SERIOUS, _GOOD = 0.1, 0.5

# t changes after this many serious steps in a row, or twice as many null ones.
_STREAK = 3

_MOST_GROWTH, MOST_SHRINKING = 10.0, 4.0

# This many null steps in a row show that t is too long.
_DROUGHT = 100

# A rise of this many promises, with a cut that falls away far more steeply, is a wall.
_WALL = 1e3


class Proximity:
    """Changes t toward where a parabola through the last step is least.

    With `hold`, a step is only counted: it has changed the metric instead. If `eager`, every good
    step lengthens the next by the most allowed. That suits a sum, whose model of each part is soon
    so close that t only holds it back.
    """

    def __init__(self, t: float, *, eager: bool) -> None:
        self.t, self._streak, self._eager = t, 0, eager
        self._promised = self._fallen = 0.0

    def serious(self, fall: float, promise: float, *, hold: bool) -> None:
        share, before = fall / promise, self.t
        self._promised, self._fallen = self._promised or promise, self._fallen + fall
        if self._eager and share >= _GOOD:
            self.t *= _MOST_GROWTH
        elif share >= _GOOD and self._streak > 0 and not hold:
            self.t /= max(2 * (1 - share), 1 / _MOST_GROWTH)
        elif (self._streak > _STREAK or self._fallen > self._promised) and not hold:
            self.t, self._streak = 2 * self.t, 0
        if self.t != before or hold or promise < self._promised / 4:
            self._promised = self._fallen = 0.0
        self._streak = max(self._streak + 1, 1)

    def null(self, fall: float, promise: float, depth: float, *, hold: bool) -> None:
        """The step's cut passes `depth` below the centre's value."""
        if -fall > _WALL * promise and depth > -5 * fall:
            # Down an exponential wall each cut gains only a factor e, so step well back from it.
            self.t /= _MOST_GROWTH
        elif depth > 10 * promise and self._streak <= -2 * _STREAK and not hold:
            self.t, self._streak = self.t / min(2 * (1 - fall / promise), MOST_SHRINKING), 0
        elif self._streak <= -_DROUGHT:
            self.t, self._streak = self.t / 2, 0
        self._streak = min(self._streak - 1, -1)
