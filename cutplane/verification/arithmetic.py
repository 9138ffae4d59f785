"""Arrays of intervals, in floating point with worst-case rounding or in exact fractions.

Each check is written once, on these. An operation's result contains the exact result for every
choice of numbers from its operands. Overflow gives inf or NaN, which no check accepts.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np

_fractions = np.frompyfunc(Fraction, 1, 1)


class Arithmetic:
    """Makes intervals whose operations each err by at most `unit`; a `unit` of 0 is exact."""

    def __init__(self, unit: float) -> None:
        self.unit: Any = unit
        self.tiny: Any = 2.0**-1018 * unit / 2.0**-53 if unit else 0  # covers underflow

    def __call__(self, numbers: Any) -> Interval:
        """Floats as intervals of no width."""
        if isinstance(numbers, Interval):
            return numbers
        return self.at(np.asarray(numbers, dtype=np.float64))

    def at(self, numbers: Any) -> Interval:
        """This arithmetic's own numbers, such as an interval's ends, as intervals of no width."""
        if self.unit:
            return Interval(self, numbers, np.zeros(numbers.shape))
        mid = np.asarray(_fractions(np.asarray(numbers, dtype=object)), dtype=object)
        return Interval(self, mid, np.zeros(mid.shape, object))

    def rounded(self, mid: Any, rad: Any, operations: int = 1) -> Interval:
        """A result whose radius `rad` was itself computed with up to `operations` + 6 roundings."""
        if not self.unit:
            return Interval(self, np.asarray(mid, dtype=object), np.asarray(rad, dtype=object))
        return Interval(self, mid, rad * (1 + 2 * (operations + 7) * self.unit))

    def stack(self, blocks: list[Interval]) -> Interval:
        mid, rad = [b.mid for b in blocks], [b.rad for b in blocks]
        return Interval(self, np.concatenate(mid), np.concatenate(rad))

    def hull(self, low: Any, high: Any) -> Interval:
        """The interval between two ends, in this arithmetic's own numbers and in either order."""
        mid = self.at(low).mid / 2 + self.at(high).mid / 2
        return self.rounded(mid, np.maximum(abs(high - mid), abs(mid - low)))


EXACT, FLOATS = Arithmetic(0), Arithmetic(2.0**-53)

CAUTIOUS = Arithmetic(3 * 2.0**-53)
"""For making a claim: one that holds here holds in `FLOATS` for any order of summation."""


class Interval:
    """The numbers within `rad` of `mid`, entry by entry."""

    __slots__ = ("arithmetic", "mid", "rad")
    __array_ufunc__ = None

    def __init__(self, arithmetic: Arithmetic, mid: Any, rad: Any) -> None:
        self.arithmetic, self.mid, self.rad = arithmetic, mid, rad

    def __getitem__(self, index: Any) -> Interval:
        kind = self.mid.dtype  # one fraction must stay an array
        return Interval(
            self.arithmetic, np.asarray(self.mid[index], kind), np.asarray(self.rad[index], kind)
        )

    def reshape(self, *shape: int) -> Interval:
        return Interval(self.arithmetic, np.reshape(self.mid, shape), np.reshape(self.rad, shape))

    def transposed(self) -> Interval:
        return Interval(self.arithmetic, self.mid.T, self.rad.T)

    def __neg__(self) -> Interval:
        return Interval(self.arithmetic, np.asarray(-self.mid, self.mid.dtype), self.rad)

    def __add__(self, other: Any) -> Interval:
        ar, other = self.arithmetic, self.arithmetic(other)
        mid = self.mid + other.mid
        return ar.rounded(mid, self.rad + other.rad + ar.unit * abs(mid))

    def __sub__(self, other: Any) -> Interval:
        return self + -self.arithmetic(other)

    def __mul__(self, other: Any) -> Interval:
        ar, other = self.arithmetic, self.arithmetic(other)
        mid, left, right = self.mid * other.mid, abs(self.mid), abs(other.mid) + other.rad
        rad = left * other.rad + self.rad * right + ar.unit * abs(mid)
        if ar.unit:  # a product with an exact zero stays one
            rad = rad + ar.tiny * ((left + self.rad > 0) & (right > 0))
        return ar.rounded(mid, rad)

    def __truediv__(self, other: Any) -> Interval:
        """Division by positive numbers."""
        ar, other = self.arithmetic, self.arithmetic(other)
        least = ar.at(other.low).mid
        if not np.all(least > 0):
            raise ZeroDivisionError("a divisor may be zero")
        inverse = 1 / ar.at(other.mid).mid
        return self * ar.rounded(inverse, (other.rad / least + ar.unit) * inverse + ar.tiny)

    def __matmul__(self, other: Any) -> Interval:
        ar, other = self.arithmetic, self.arithmetic(other)
        terms, left, right = len(other.mid), abs(self.mid), abs(other.mid) + other.rad
        # Higham (2002), eq. 3.13, for any order of summation.
        rad = left @ other.rad + self.rad @ right + terms * ar.tiny
        if ar.unit:
            rad = rad + (left @ right) * (terms * ar.unit)
        return ar.rounded(self.mid @ other.mid, rad, 2 * terms)

    def sum(self, axis: int = 0) -> Interval:
        """By halves, so that the rounding grows with the logarithm of the count."""
        ar, mid, levels = self.arithmetic, np.moveaxis(self.mid, axis, 0), 0
        size, terms = abs(mid).sum(axis=0), len(mid)
        while len(mid) > 8:
            half, levels = len(mid) // 2, levels + 1
            mid = np.concatenate([mid[:half] + mid[half : 2 * half], mid[2 * half :]])
        rad = self.rad.sum(axis=axis) + (levels + len(mid)) * ar.unit * size
        return ar.rounded(mid.sum(axis=0), rad, 2 * terms)

    def scatter(self, index: np.ndarray, count: int) -> Interval:
        """`count` sums of rows, where row i goes into sum ``index[i]``."""
        ar, terms = self.arithmetic, np.bincount(index, minlength=1)
        mid, rad = np.zeros((2, count, *self.mid.shape[1:]), self.mid.dtype)
        np.add.at(mid, index, self.mid)
        shares = terms[index].reshape(-1, *[1] * (mid.ndim - 1)).astype(mid.dtype) * ar.unit
        np.add.at(rad, index, self.rad + shares * abs(self.mid))
        return ar.rounded(mid, rad, 2 * int(terms.max()))

    def widened(self, by: Any) -> Interval:
        """With the largest magnitude of `by` added to the radius."""
        return self.arithmetic.rounded(self.mid, self.rad + self.arithmetic(by).size)

    @property
    def high(self) -> Any:
        end = self.mid + self.rad
        if not self._rounds:
            return np.asarray(end, dtype=object)
        return np.where(self.rad == 0, end, np.nextafter(end, np.inf))

    @property
    def low(self) -> Any:
        return np.asarray(-(-self).high, self.mid.dtype)

    @property
    def size(self) -> Any:
        """A bound on the magnitude."""
        return Interval(self.arithmetic, abs(self.mid), self.rad).high

    @property
    def _rounds(self) -> bool:
        return bool(self.arithmetic.unit)

    def at(self, numbers: Any) -> Interval:
        return self.arithmetic.at(numbers)

    def sqrt(self) -> Interval:
        """The root of the part that is not negative."""
        low, high = np.maximum(self.low, 0), np.maximum(self.high, 0)
        if not self._rounds:
            root = np.frompyfunc(_root, 2, 1)
            return self.arithmetic.hull(root(low, 0), root(high, 1))
        slack = 4 * self.arithmetic.unit
        return self.arithmetic.hull(np.sqrt(low) * (1 - slack), np.sqrt(high) * (1 + slack))

    def norm(self, metric: Interval | None = None) -> Interval:
        """√(vᵀv), or √(vᵀ·metric·v), along the last axis and at any scale."""
        largest = np.max(self.size, axis=-1, initial=0)
        scale = self.at(np.where(largest > 0, largest + self.arithmetic.tiny, largest + 1))
        v = self / scale[..., None]
        return (v * (v if metric is None else v @ metric)).sum(-1).sqrt() * scale


def _root(number: Any, up: int) -> Fraction:
    """A square root to 128 bits, rounded down or `up`."""
    top, bottom = Fraction(number).as_integer_ratio()
    shift = 128 + max(0, 128 - (top * bottom).bit_length() // 2)
    return Fraction(math.isqrt(top * bottom << 2 * shift) + up * (top > 0), bottom << shift)
