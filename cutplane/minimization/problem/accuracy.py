"""How far the values of a convex function may be off: as stated, and as they show themselves."""

from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from oracles.cut import Array
from oracles.differences import ROUNDINGS

# An error of up to this share of a function's terms is taken to grow with them, as rounding does.
_PROPORTIONAL = 1e-6

# Values on a coarser binary or decimal grid than this, relative to their size, are round numbers
# and not rounded ones. A value with more decimal digits than the last number was not printed.
_COARSEST_BINARY, _COARSEST_DECIMAL, _PRINTED_DIGITS = 1e-6, 1e-3, 13

# Values show a binary grid only if it is above this share of three of them, which chance cannot do.
_SPARE_BITS = 2.0**-44


class Accuracy:
    """A part's value may be off by ``stated / parts + absolute[part] + relative[part] * size``.

    Attributes:
        measured: Whether the noise was stated or has been measured.
        revision: Counts the changes.
        largest: The largest error that it has been raised to.
    """

    def __init__(self, stated: float | None) -> None:
        self.is_stated = self.measured = stated is not None
        self.stated, self.revision, self.largest = stated or 0.0, 0, 0.0
        self.absolute, self.relative = np.zeros((2, 1))

    def divide(self, parts: int) -> None:
        """Start again with no error seen, for a function of so many `parts`."""
        self.revision += bool(self.largest)
        self.absolute, self.relative, self.largest = *np.zeros((2, parts)), 0.0

    def errors(self, parts: np.ndarray | int, sizes: Array | float) -> Array:
        """Beyond rounding."""
        shared = self.stated / self.absolute.size
        return shared + self.absolute[parts] + self.relative[parts] * sizes

    def allow(self, error: float, size: float = 0.0, part: int = 0) -> None:
        """Allow for at least `error` in a value whose terms have this `size`, 0 if unknown."""
        missing = error - float(self.errors(part, size))
        if missing > 0:
            if error <= _PROPORTIONAL * size:
                self.relative[part] += missing / size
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
