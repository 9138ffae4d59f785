"""Products with a bound on their error, in twice the working precision where they cancel.

Thin and far sets lose most of their digits on the way into a round frame. These products keep
them, so that a certificate computed in that frame holds for the caller's own numbers.
"""

from typing import Any

import numpy as np
from numba import types

from cutplane._checks import EPS
from cutplane.numerics.jit import primitive, tiered
from oracles.cut import Array

# OpenBLAS wakes its threads for a product of more multiplications than this. On a busy machine
# that takes longer than a whole small solve, so it pays only from many times that size.
_ONE_THREAD, _MOST_PIECES = 400_000, 16


def _rounded_once(a: float, b: float, c: float) -> float:
    try:
        (p, q), (r, s), (t, u) = a.as_integer_ratio(), b.as_integer_ratio(), c.as_integer_ratio()
        return np.float64((p * r * u + t * q * s) / (q * s * u))
    except (OverflowError, ValueError):  # inf or NaN
        return a * b + c


@primitive(_rounded_once)
def _fma(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


@tiered
def _add_multiple(total: Array, lost: Array, high: float, low: float, row: Array) -> None:
    """``total += (high + low) * row``, with what rounding takes from it added to `lost`."""
    for j in range(lost.size):
        term = high * row[j]
        new = total[j] + term
        back = new - total[j]
        carry = (total[j] - (new - back)) + (term - back)
        lost[j] += carry + _fma(low, row[j], _fma(high, row[j], -term))
        total[j] = new


@tiered
def _compensated(left: Array, origin: Array, right: Array, out: Array, lost: Array) -> None:
    """``out += (left − origin) @ right`` by Dot2 of Ogita, Rump & Oishi (2005)."""
    for i in range(left.shape[0]):
        total = out[i]
        for j in range(lost.size):
            lost[j] = 0.0
        for k in range(left.shape[1]):
            high = left[i, k] - origin[k]
            if high == 0.0:
                continue
            back = high - left[i, k]
            low = (left[i, k] - (high - back)) - (origin[k] + back)
            _add_multiple(total, lost, high, low, right[k])
        for j in range(lost.size):
            total[j] += lost[j]


def exact_product(
    left: Array, right: Array, *, origin: Array | None = None, plus: Array | None = None
) -> Array:
    """``(left − origin) @ right + plus``, as if computed in twice the precision and rounded."""
    out = np.zeros((len(left), right.shape[1])) if plus is None else np.array(plus, order="C")
    shift = np.zeros(len(right)) if origin is None else np.array(origin)
    left, right = np.ascontiguousarray(left), np.ascontiguousarray(right)
    _compensated(left, shift, right, out, np.empty(out.shape[1]))
    return out


def product(
    left: Array, right: Array, allowed: float | Array, origin: Array | None = None
) -> tuple[Array, Array]:
    """``(left − origin) @ right``, and a bound on the Euclidean error of each of its rows.

    The plain product serves if that bound is within `allowed`.
    """
    moved = left if origin is None else left - origin
    unit = (len(right) + 2) * EPS
    error = unit * (np.abs(moved) @ row_norms(right))
    if (error <= allowed).all():
        return matmul(moved, right), error
    out = exact_product(left, right, origin=origin)
    return out, EPS * row_norms(out) + unit * error


def slacks(A: Array, b: Array, x: Array, allowed: float) -> tuple[Array, Array]:
    """``b − A @ x`` and a bound on each error. The plain sum serves if good to `allowed` of it."""
    unit = (x.size + 2) * EPS
    s = b - A @ x
    error = unit * (np.abs(A) @ np.abs(x) + np.abs(b))
    if (error <= allowed * np.abs(s)).all():
        return s, error
    s = exact_product(A, -x[:, None], plus=b[:, None])[:, 0]
    return s, EPS * np.abs(s) + unit * error


def matmul(left: Array, right: Array) -> Array:
    """``left @ right``, in pieces that BLAS does on one thread if the whole is small."""
    (m, k), n = left.shape, right.shape[1]
    pieces = -(-m * k * n // _ONE_THREAD)
    if not 1 < pieces <= _MOST_PIECES:
        return left @ right
    out, step = np.empty((m, n)), max(m, n) // pieces + 1
    for i in range(0, max(m, n), step):
        if m >= n:
            np.matmul(left[i : i + step], right, out=out[i : i + step])
        else:
            np.matmul(left, right[:, i : i + step], out=out[:, i : i + step])
    return out


def gram(matrix: Array, weights: Array | None = None) -> Array:
    """``matrix.T @ diag(weights) @ matrix``, by way of a copy: a view would wake BLAS's threads."""
    left = matrix.T.copy()
    if weights is not None:
        left *= weights
    return matmul(left, matrix)


def row_norms(matrix: Array) -> Array:
    """The Euclidean norm of each row, whatever its scale."""
    norms = np.sqrt(np.einsum("ij,ij->i", matrix, matrix))
    # Outside this range the squares overflow or lose digits.
    if norms.size and not 1e-140 < norms.min() <= norms.max() < 1e140:
        extreme = ~((norms > 1e-140) & (norms < 1e140))
        norms[extreme] = np.hypot.reduce(matrix[extreme], axis=1, initial=0.0)
    return norms


def power_of_two(sizes: Array) -> Array:
    """The power of two at or just below each size: a scale that divides without rounding."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


def graded_product(frame: Array, shape: Array) -> Array:
    """A factor of the ellipsoid ``frame @ shape @ ball`` whose columns are its axes.

    Rounding such a factor hardly moves the thin axes; in any other, the long ones swamp them.
    """
    rough = frame @ shape
    turn = np.linalg.svd(rough / power_of_two(row_norms(rough))[:, None], full_matrices=False)[2]
    return exact_product(frame, shape @ turn.T)
