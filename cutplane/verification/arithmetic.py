"""Arrays of intervals, in floating point with worst-case rounding or in exact fractions.

Each check is written once, on these. An operation's result contains the exact result for every
choice of numbers from its operands. Overflow gives inf or NaN, which no check accepts.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cutplane.verification import rationals

# Up to this many terms are added in any order, and more by halves.
_FEW = 8


class Arithmetic:
    """Makes intervals whose operations each err by at most `unit`; a `unit` of 0 is exact."""

    def __init__(self, unit: float) -> None:
        self.unit: Any = unit
        self.tiny: Any = 2.0**-1018 * unit / 2.0**-53 if unit else 0  # covers underflow

    def __call__(self, numbers: Any) -> Interval:
        """Floats as intervals of no width."""
        if type(numbers) is Interval:
            return numbers
        return self.at(np.asarray(numbers, dtype=np.float64))

    def at(self, numbers: Any) -> Interval:
        """This arithmetic's own numbers, such as an interval's ends, as intervals of no width."""
        return Interval(self, numbers if self.unit else rationals.fractions(numbers), None)

    def rounded(self, mid: Any, rad: Any, operations: int = 1) -> Interval:
        """A result whose radius `rad` was itself computed with up to `operations` + 6 roundings."""
        if self.unit:
            return Interval(self, mid, rad * (1 + 2 * (operations + 7) * self.unit))
        mid = np.asarray(mid, dtype=object)
        rad = None if rad is None else np.broadcast_to(np.asarray(rad, dtype=object), mid.shape)
        return Interval(self, mid, rad)

    def stack(self, blocks: Sequence[Interval], axis: int = 0) -> Interval:
        if len(blocks) == 1:
            return blocks[0]
        mid, rad = [b.mid for b in blocks], [b.rad for b in blocks]
        return Interval(self, np.concatenate(mid, axis), np.concatenate(rad, axis))

    def hull(self, low: Any, high: Any) -> Interval:
        """The interval between two ends, in this arithmetic's own numbers and in either order."""
        mid = self.at(low).mid / 2 + self.at(high).mid / 2
        return self.rounded(mid, np.maximum(abs(high - mid), abs(mid - low)))


EXACT, FLOATS = Arithmetic(0), Arithmetic(2.0**-53)

CAUTIOUS = Arithmetic(3 * 2.0**-53)
"""For making a claim: one that holds here holds in `FLOATS` for any order of summation."""


def _plus(first: Any, second: Any) -> Any:
    return second if first is None else first if second is None else first + second


def _halved(terms: np.ndarray, axis: int) -> tuple[Any, int]:
    """A sum by halves, and the most roundings that any one term goes through."""
    levels = 0
    if terms.shape[axis] > _FEW:
        terms, axis = np.moveaxis(terms, axis, 0), 0
        while len(terms) > _FEW:
            half, levels = len(terms) // 2, levels + 1
            sums = terms[:half] + terms[half : 2 * half]
            terms = np.concatenate([sums, terms[-1:]]) if len(terms) % 2 else sums
    return np.add.reduce(terms, axis), levels + terms.shape[axis]


def _gathered(rows: np.ndarray, index: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, *rows.shape[1:]), rows.dtype)
    np.add.at(sums, index, rows)
    return sums


class Interval:
    """The numbers within `rad` of `mid`, entry by entry. A radius of None is 0 at no cost."""

    __slots__ = ("_rad", "arithmetic", "mid")
    __array_ufunc__ = None

    def __init__(self, arithmetic: Arithmetic, mid: Any, rad: Any) -> None:
        self.arithmetic, self.mid, self._rad = arithmetic, mid, rad

    @property
    def rad(self) -> Any:
        return np.zeros(self.mid.shape, self.mid.dtype) if self._rad is None else self._rad

    def __getitem__(self, index: Any) -> Interval:
        kind = self.mid.dtype  # one fraction must stay an array
        rad = None if self._rad is None else np.asarray(self._rad[index], kind)
        return Interval(self.arithmetic, np.asarray(self.mid[index], kind), rad)

    def reshape(self, *shape: int) -> Interval:
        rad = None if self._rad is None else self._rad.reshape(shape)
        return Interval(self.arithmetic, self.mid.reshape(shape), rad)

    def transposed(self) -> Interval:
        return Interval(self.arithmetic, self.mid.T, None if self._rad is None else self._rad.T)

    def __neg__(self) -> Interval:
        return Interval(self.arithmetic, np.asarray(-self.mid, self.mid.dtype), self._rad)

    def __abs__(self) -> Interval:
        return Interval(self.arithmetic, np.asarray(abs(self.mid), self.mid.dtype), self._rad)

    def _rounded(self, mid: Any, rad: Any) -> Interval:
        """A result whose `mid` took one rounding."""
        ar = self.arithmetic
        return ar.rounded(mid, _plus(rad, ar.unit * abs(mid)) if ar.unit else rad)

    def _may_be_nonzero(self) -> Any:
        return self.mid != 0 if self._rad is None else np.logical_or(self.mid, self._rad)

    def __add__(self, other: Any) -> Interval:
        other = self.arithmetic(other)
        return self._rounded(self.mid + other.mid, _plus(self._rad, other._rad))

    def __sub__(self, other: Any) -> Interval:
        other = self.arithmetic(other)
        return self._rounded(self.mid - other.mid, _plus(self._rad, other._rad))

    def __mul__(self, other: Any) -> Interval:
        ar, other = self.arithmetic, self.arithmetic(other)
        left, right, rad = self.mid, other.mid, None
        if other._rad is not None:
            rad, right = abs(left) * other._rad, abs(right) + other._rad
        if self._rad is not None:
            rad, left = _plus(rad, self._rad * abs(right)), self._may_be_nonzero()
        if ar.unit:  # a product with an exact zero stays one
            rad = _plus(rad, ar.tiny * np.logical_and(left, right))
        return self._rounded(self.mid * other.mid, rad)

    def __truediv__(self, other: Any) -> Interval:
        """Division by positive numbers."""
        ar, other = self.arithmetic, self.arithmetic(other)
        least = ar.at(other.low).mid
        if np.count_nonzero(least > 0) < least.size:
            raise ZeroDivisionError("a divisor may be zero")
        mid = self.mid / ar.at(other.mid).mid
        rad = None if self._rad is None else self._rad / least
        if other._rad is not None:
            rad = _plus(rad, abs(mid) * (other._rad / least))
        if ar.unit:
            rad = _plus(rad, ar.tiny * self._may_be_nonzero())
        elif least.size > 1:  # in later sums, different denominators would multiply without end
            exact, mid = mid, rationals.raised(mid)
            rad = rationals.raised(_plus(rad, mid - exact))
        return self._rounded(mid, rad)

    def __matmul__(self, other: Any) -> Interval:
        ar, other = self.arithmetic, self.arithmetic(other)
        times = np.matmul if ar.unit else rationals.product
        terms, left, right = self.mid.shape[-1], abs(self.mid), _plus(abs(other.mid), other._rad)
        # This holds for any order of summation (Higham, 2002).
        rad = times(left, right) * (terms * ar.unit) + terms * ar.tiny if ar.unit else None
        if other._rad is not None:
            rad = _plus(rad, times(left, other._rad))
        if self._rad is not None:
            rad = _plus(rad, times(self._rad, right))
        return ar.rounded(times(self.mid, other.mid), rad, 2 * terms)

    def sum(self, axis: int = 0) -> Interval:
        """By halves, so that the rounding grows with the logarithm of the count."""
        ar, (mid, roundings) = self.arithmetic, _halved(self.mid, axis)
        rad = None if self._rad is None else np.add.reduce(self._rad, axis)
        if ar.unit:
            rad = _plus(rad, roundings * ar.unit * np.add.reduce(abs(self.mid), axis))
        return ar.rounded(mid, rad, 2 * self.mid.shape[axis])

    def scatter(self, index: np.ndarray, count: int) -> Interval:
        """`count` sums of rows, where row i goes into sum ``index[i]``."""
        ar, terms = self.arithmetic, np.bincount(index, minlength=count)
        rad = None if self._rad is None else _gathered(self._rad, index, count)
        if ar.unit:
            shares = (terms * ar.unit).reshape(count, *[1] * (self.mid.ndim - 1))
            rad = _plus(rad, shares * _gathered(abs(self.mid), index, count))
        return ar.rounded(_gathered(self.mid, index, count), rad, 2 * int(terms.max(initial=0)))

    def widened(self, by: Any) -> Interval:
        """With the largest magnitude of `by` added to the radius."""
        by = self.arithmetic(by)
        return self.arithmetic.rounded(self.mid, self.rad + _plus(abs(by.mid), by._rad))

    def _end(self, end: Any, toward: float) -> Any:
        if not self.arithmetic.unit:
            return np.asarray(end, dtype=object)
        return np.where(self._rad, np.nextafter(end, toward), end)

    @property
    def high(self) -> Any:
        return self.mid if self._rad is None else self._end(self.mid + self._rad, np.inf)

    @property
    def low(self) -> Any:
        return self.mid if self._rad is None else self._end(self.mid - self._rad, -np.inf)

    @property
    def size(self) -> Any:
        """A bound on the magnitude."""
        return abs(self).high

    def at(self, numbers: Any) -> Interval:
        return self.arithmetic.at(numbers)

    def sqrt(self) -> Interval:
        """The root of the part that is not negative."""
        ar, low, high = self.arithmetic, np.maximum(self.low, 0), np.maximum(self.high, 0)
        if not ar.unit:
            return ar.hull(rationals.roots(low, up=False), rationals.roots(high, up=True))
        return ar.hull(np.sqrt(low) * (1 - 4 * ar.unit), np.sqrt(high) * (1 + 4 * ar.unit))

    def norm(self, metric: Interval | None = None) -> Interval:
        """√(vᵀv), or √(vᵀ·metric·v), along the last axis and at any scale."""
        ar = self.arithmetic
        if not ar.unit:
            return (self * (self if metric is None else self @ metric)).sum(-1).sqrt()
        moduli, rad = abs(self.mid), self._rad
        ends = np.array([moduli] if rad is None else [np.maximum(moduli - rad, 0), moduli + rad])
        largest = np.maximum.reduce(ends[-1], -1, initial=0)
        scale = largest + ar.tiny
        if metric is not None:
            v = self / scale[..., None]
            return (v * (v @ metric)).sum(-1).sqrt() * scale
        squares, roundings = _halved((ends / scale[..., None]) ** 2, -1)
        roots = np.sqrt(squares) * scale
        low, high = roots[0], roots[-1]
        # Besides the sum's, an end has five roundings of itself, and the middle has one.
        slack = (roundings + 8) * ar.unit * high + ar.tiny * (largest > 0)
        return ar.rounded((high + low) / 2, (high - low) / 2 + slack)
