"""Arrays of exact fractions. Their products are formed in integers, which is many times quicker."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

_fraction = np.frompyfunc(Fraction, 1, 1)
_quotient = np.frompyfunc(Fraction, 2, 1)
_ratio = np.frompyfunc(lambda number: number.as_integer_ratio(), 1, 2)

# What is not kept exactly, such as a square root, is enclosed to this many bits.
_BITS = 128


def fractions(numbers: Any) -> np.ndarray:
    return np.asarray(_fraction(np.asarray(numbers, dtype=object)), dtype=object)


def _whole(numbers: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Integers, and the one denominator that they share along `axis`."""
    top, bottom = _ratio(numbers.astype(object))
    common = np.lcm.reduce(bottom, axis, keepdims=True, initial=1)
    return top * (common // bottom), common


def product(left: np.ndarray, right: np.ndarray) -> Any:
    """``left @ right`` without rounding, for fractions or floats."""
    (A, p), (B, q) = _whole(left, -1), _whole(right, -min(right.ndim, 2))
    return _quotient(A @ B, p @ q)


def sparse_product(
    left: np.ndarray, row: np.ndarray, column: np.ndarray, entry: np.ndarray, width: int
) -> np.ndarray:
    """The same, for a matrix of `width` columns that is given by its entries."""
    (A, p), (B, q) = _whole(left, -1), _whole(entry, 0)
    sums, (which, term) = np.zeros((len(left), width), object), np.nonzero((left != 0)[:, row])
    np.add.at(sums, (which, column[term]), A[which, row[term]] * B[term])
    which, column = np.nonzero(sums)
    sums[which, column] = _quotient(sums[which, column], (p * q)[which, 0])
    return sums


def _root(number: Any, up: int) -> Fraction:
    top, bottom = Fraction(number).as_integer_ratio()
    shift = _BITS + max(0, _BITS - (top * bottom).bit_length() // 2)
    return Fraction(math.isqrt(top * bottom << 2 * shift) + up * (top > 0), bottom << shift)


def roots(numbers: Any, *, up: bool) -> Any:
    """Square roots, rounded down or `up`."""
    return np.frompyfunc(_root, 2, 1)(numbers, int(up))


def _raised(number: Any) -> Fraction:
    top, bottom = number.as_integer_ratio()
    shift = max(0, _BITS + bottom.bit_length() - top.bit_length())
    return Fraction(-((-top << shift) // bottom), 1 << shift)


def raised(numbers: Any) -> Any:
    """Rounded up to fractions whose denominators are powers of two."""
    return np.frompyfunc(_raised, 1, 1)(numbers)
