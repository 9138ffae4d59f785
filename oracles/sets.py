"""Separation oracles for common convex sets.

Each answers None for a point of its set, and otherwise with cuts that reach the set's boundary.
A computed cut is moved outward by its rounding, so that it keeps the whole set.
"""

import math
import sys
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles import _arguments
from oracles.cut import Array, Cut, as_cuts
from oracles.differences import ROUNDINGS
from oracles.objective import epsilon
from oracles.sums import evaluate, value_and_slope

_EPS = sys.float_info.epsilon

# Products that underflow lose less than this in all, which no relative allowance covers.
_UNDERFLOW = sys.float_info.min


def _cut_beyond(normal: Array, point: Array, distance: float) -> Cut:
    """``normal @ (z - point) <= distance``, with its offset rounded up."""
    with np.errstate(all="ignore"):
        terms = normal * point
        size = float(np.abs(terms).sum()) + abs(distance)
    if not size < math.inf:
        return Cut(normal, math.nan)
    return Cut(normal, math.fsum([*terms.tolist(), distance, 2 * _EPS * size, _UNDERFLOW]))


def _deepest(depths: Array, violated: np.ndarray, most: int) -> list[int]:
    """The indices of up to `most` of the `violated` entries, the deepest first."""
    indices = np.flatnonzero(violated)
    return indices[np.argsort(-depths[indices], kind="stable")[:most]].tolist()


def _ends(name: str, value: Any, missing: float) -> Array:
    ends = np.array(value, dtype=object)
    ends[np.equal(ends, np.array(None))] = missing
    return _arguments.real_array(name, ends.tolist(), 1, finite=False, pad=True)


class Box:
    """The points with ``lower <= x <= upper``. It answers with every face that x violates.

    Each end is a vector, or one number for every variable. None and ±inf set no limit.
    """

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        low, high = _ends("lower", lower, -math.inf), _ends("upper", upper, math.inf)
        if low.size != high.size and 1 not in (low.size, high.size):
            raise ValueError(f"lower has shape {low.shape}, but upper has shape {high.shape}")
        if np.any((low > high) | (low == math.inf) | (high == -math.inf)):
            raise ValueError("lower and upper leave no value for some variable")
        self._lower, self._upper = np.broadcast_arrays(low, high)
        self._size = self._lower.size if np.ndim(lower) or np.ndim(upper) else None

    def __call__(self, x: ArrayLike) -> list[Cut] | None:
        x = _arguments.point(x, self._size)
        nearest = np.clip(x, self._lower, self._upper)
        with np.errstate(over="ignore"):
            excess = x - nearest
        signs = np.sign(excess)
        faces = _deepest(np.abs(excess), excess != 0, x.size)
        return [
            Cut(signs[i] * np.eye(1, x.size, i)[0], signs[i] * nearest[i]) for i in faces
        ] or None


class Ball:
    """The points within the Euclidean distance `radius` of `center`. It answers with a tangent."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self._center = _arguments.real_array("center", center, 1, pad=True)
        self._radius = _arguments.number("radius", radius, 0.0)

    def __call__(self, x: ArrayLike) -> Cut | None:
        away = _arguments.point(x, self._center.size) - self._center
        distance = math.hypot(*away.tolist())
        if distance <= self._radius:
            return None
        normal = away / distance
        # The tangent is that of the normal as rounded, whose length is not quite 1.
        reach = self._radius * math.hypot(*normal.tolist()) * (1 + 2 * _EPS)
        return _cut_beyond(normal, self._center, reach)


class Polyhedron:
    """The points with ``A @ x <= b``. It answers with the n + 1 violated rows farthest from x.

    `A` has shape (m, n), dense or sparse. `b` has shape (m,), and inf in it sets no limit.
    """

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self._A = _arguments.real_array("A", _arguments.dense(A), 2, pad=True)
        self._b = _arguments.real_array("b", b, 1, finite=False, pad=True)
        if self._b.shape != self._A.shape[:1]:
            raise ValueError(f"b must have shape {self._A.shape[:1]}, got {self._b.shape}")
        if np.any(self._b == -math.inf):
            raise ValueError("b must not hold -inf")
        self._lengths = np.hypot.reduce(self._A, axis=1, initial=0.0)

    def __call__(self, x: ArrayLike) -> list[Cut] | None:
        x = _arguments.point(x, self._A.shape[1])
        with np.errstate(all="ignore"):
            products = self._A @ x
            distances = (products - self._b) / self._lengths
        # A product that overflowed to NaN must not pass for feasible.
        rows = _deepest(distances, ~(products <= self._b), x.size + 1)
        return [Cut(self._A[i], self._b[i]) for i in rows] or None


class SublevelSet:
    """The points with ``fun(x, *args) <= level``, for a convex function.

    Args:
        fun: Returns a value and a subgradient, or a `Cut` outside its domain. Where it gives NaN
            or inf the answer is a cut that holds NaN, which ends a run as `non_finite`.
        noise: A bound on the absolute error of a value, beyond a few roundings in its dtype.
    """

    def __init__(
        self, fun: Callable[..., Any], level: float = 0.0, args: Any = (), *, noise: float = 0.0
    ) -> None:
        self._fun = _arguments.function("fun", fun)
        self._level = _arguments.number("level", level)
        self._args = _arguments.extra_arguments(args)
        self._noise = _arguments.number("noise", noise, 0.0)

    def __call__(self, x: ArrayLike) -> Cut | list[Cut] | None:
        x = _arguments.point(x)
        answer = evaluate("fun", self._fun, x, *self._args)
        if isinstance(answer, list):
            return answer
        raw, subgradient = value_and_slope(answer)
        value = float(raw)
        if subgradient is None and math.isfinite(value):
            raise ValueError(
                f"fun must return a value and a subgradient of shape {x.shape}, "
                "got a lone value of shape ()"
            )
        if value <= self._level:
            return None
        if subgradient is None:
            return Cut(np.zeros(x.size), math.nan)
        slope = subgradient.astype(np.float64)
        eps = max(epsilon(raw), epsilon(subgradient))
        with np.errstate(all="ignore"):
            size = abs(value) + abs(self._level) + float(np.abs(slope) @ np.abs(x))
        error = self._noise * (1 + 2 * _EPS) + ROUNDINGS * eps * size
        return _cut_beyond(slope, x, self._level - value + error)


class Intersection:
    """The points common to all `parts`, which are separation oracles or cones.

    The first part that rejects a point answers, and later ones never see it. So put cheap parts
    first, and those that guard another's domain.
    """

    def __init__(self, parts: Iterable[Any]) -> None:
        self._parts = _arguments.each("parts", parts, _arguments.separation)

    def __call__(self, x: ArrayLike) -> list[Cut] | None:
        x = _arguments.point(x)
        for index, part in enumerate(self._parts):
            if cuts := as_cuts(part(x.copy()), x.size, f"parts[{index}]"):
                return cuts
        return None
