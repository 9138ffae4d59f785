"""How far the values of a convex function may be off: as stated, and as they show themselves."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from cutplane.status import Verdict
from oracles.cut import Array
from oracles.differences import ROUNDINGS

# An error of up to this share of a function's terms is taken to grow with them, as rounding does.
_PROPORTIONAL = 1e-6

# Values on a coarser binary or decimal grid than this, relative to their size, are round numbers
# and not rounded ones. A value with more decimal digits than the last number was not printed.
_COARSEST_BINARY, _COARSEST_DECIMAL, _PRINTED_DIGITS = 1e-6, 1e-3, 13

# Values show a binary grid only if it is above this share of three of them, which chance cannot do.
_SPARE_BITS = 2.0**-44

# Five points on a ray, unevenly spaced so that no grid of the function's fits them.
RAY = np.array([3.0, 3.83, 5.07, 6.21, 7.0])


class AnswerError(Exception):
    """An answer of the caller's ends the run with `verdict`. The clients catch it."""

    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


class Accuracy:
    """The error of a part's value is ``stated / parts + absolute[part] + relative * size``.

    Attributes:
        revision: Counts the times that it has been raised.
        largest: The largest error that it has been raised to.
    """

    def __init__(self, stated: float | None) -> None:
        self.is_stated, self.stated = stated is not None, stated or 0.0
        self.absolute, self.relative, self.revision = np.zeros(1), 0.0, 0
        self.largest = 0.0

    def errors(self, parts: np.ndarray | int, sizes: Array | float) -> Array:
        """Beyond rounding."""
        return self.stated / self.absolute.size + self.absolute[parts] + self.relative * sizes

    def allow(self, error: float, size: float = 0.0, part: int = 0) -> None:
        """Allow for at least `error` in a value whose terms have this `size`, 0 if unknown."""
        missing = error - float(self.errors(part, size))
        if missing > 0:
            if error <= _PROPORTIONAL * size:
                self.relative += missing / size
            else:
                self.absolute[part] += missing
            self.revision, self.largest = self.revision + 1, max(self.largest, error)


def is_round(x: Array) -> bool:
    """Whether short values at `x` might come from its own short digits."""
    return all(t == round(t, 9) or t * 2**20 % 1 == 0 for t in x[:50].tolist())


def grain(values: Iterable[float], hidden: float = 0.0) -> float:
    """The error that `values` show by all lying on a coarse grid. It takes three to tell.

    They do when they were printed, computed in single precision, or left by terms that cancelled.
    `hidden` is the most rounding that such terms are believed to carry.
    """
    distinct = set(values) - {0.0}
    if len(distinct) < 3:
        return 0.0
    sizes = sorted(map(abs, distinct))
    scale = max(1.0, sizes[0])
    binary = min((top & -top) / bottom for top, bottom in map(float.as_integer_ratio, distinct))
    coarse = _SPARE_BITS * sizes[2] < binary < max(_COARSEST_BINARY * scale, hidden)
    error = ROUNDINGS * binary * coarse
    if all(float(f"{value:.{_PRINTED_DIGITS}g}") == value for value in distinct):
        numbers = [Decimal(repr(value)).normalize() for value in distinct]
        places = min(int(number.as_tuple().exponent) for number in numbers)
        if 10.0**places < _COARSEST_DECIMAL * scale and 10.0**places > _SPARE_BITS * sizes[2]:
            error = max(error, 0.6 * 10.0**places)
    return error


def misfit(values: Array) -> float:
    """The noise shown by values at the points `RAY` of a short ray (after Moré and Wild, 2011).

    A quadratic fits them but for noise, unless the ray crosses a kink. A kink leaves them convex,
    which noise alone does about once in 40 times, and bends them in one place, not throughout.
    """
    rises = values - values[0]
    powers = np.vander(RAY - RAY.mean(), 3)
    worst = float(np.abs(rises - powers @ np.linalg.lstsq(powers, rises)[0]).max())
    bends = np.diff(np.diff(rises) / np.diff(RAY))
    if -worst / 20 < bends.min() < 5 * worst:
        return float(4 * max(-bends.min(), 0.0))
    return 4 * worst
