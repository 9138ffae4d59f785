"""Convex inequalities that are given as functions, with or without a Jacobian."""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.engine.search import Ended
from cutplane.status import Status, Verdict
from oracles.cut import Array
from oracles.differences import ROUNDINGS

# Convexity is tested against this many earlier linearizations, to this relative accuracy.
_REMEMBERED, _CLEAR_EXCESS = 16, 1e-6

NOT_CONVEX = Verdict(
    Status.ASSUMPTION_VIOLATED,
    "A constraint's values contradict convexity, or its Jacobian is wrong. A function with an "
    "upper limit must be convex, and one with a lower limit (as in SciPy's 'ineq') concave.",
)
NOT_FINITE = Verdict(Status.NON_FINITE, "A constraint returned NaN or inf. Restrict it by bounds.")


class VectorFunction:
    """A constraint's function and Jacobian, with their arguments copied and answers checked."""

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | None,
        args: tuple[Any, ...],
        start: Array,
    ) -> None:
        self._fun, self._jac, self._args = fun, jac, args
        first, self.calls = np.asarray(fun(start.copy(), *args)), 1
        self.count, self.differentiable = first.size, jac is not None
        self.eps = max(float(np.finfo(first.dtype).eps), EPS) if first.dtype.kind == "f" else EPS

    def values(self, x: Array) -> Array:
        self.calls += 1
        values = np.array(self._fun(x.copy(), *self._args), dtype=np.float64)
        if values.size != self.count:
            raise ValueError(f"a constraint must return shape {(self.count,)}, got {values.shape}")
        return values.ravel()

    def jacobian(self, x: Array) -> Array:
        raw = self._jac(x.copy(), *self._args) if self._jac else None
        jacobian, shape = np.array(dense(raw), dtype=np.float64), (self.count, x.size)
        loose = 1 in shape or (jacobian.ndim > 2 and len(jacobian) == self.count)
        if jacobian.shape != shape and not (loose and jacobian.size == self.count * x.size):
            raise ValueError(f"a constraint's jac must return shape {shape}, got {jacobian.shape}")
        return jacobian.reshape(shape)


class Inequality:
    """``lower <= function(x) <= upper``, seen as convex excesses that must not be positive."""

    def __init__(self, function: VectorFunction, lower: Array, upper: Array) -> None:
        self.function = function
        above, below = np.flatnonzero(upper < np.inf), np.flatnonzero(lower > -np.inf)
        self._entries = np.concatenate([above, below])
        self._signs = np.repeat([1.0, -1.0], [above.size, below.size])
        self._limits = np.concatenate([upper[above], -lower[below]])
        self.noise = ROUNDINGS * function.eps * np.abs(self._limits)
        self.step: float | None = None  # of the next stencil, where there is no Jacobian
        self._points: deque[tuple[Array, Array]] = deque(maxlen=_REMEMBERED)
        self._tangents: deque[tuple[int, Array, float, Array]] = deque(maxlen=_REMEMBERED)

    def excesses(self, x: Array) -> Array:
        excesses = self._signs * self.function.values(x)[self._entries] - self._limits
        if not np.all(excesses < np.inf):
            raise Ended(NOT_FINITE)
        return excesses

    def slopes(self, x: Array, excesses: Array, chosen: np.ndarray) -> Array:
        """Subgradients of the `chosen` excesses, tested against the values remembered."""
        slopes = self._signs[chosen, None] * self.function.jacobian(x)[self._entries[chosen]]
        if np.isnan(slopes).any():
            raise Ended(NOT_FINITE)
        for index, slope in zip(chosen, slopes, strict=True):
            if np.isinf(slope).any():
                continue
            self._tangents.append((index, x, excesses[index], slope))
            for point in self._points:
                self._compare(self._tangents[-1], *point)
        return slopes

    def remember(self, x: Array, excesses: Array) -> None:
        """Test the remembered tangents against the values at `x`, and keep those values."""
        for tangent in self._tangents:
            self._compare(tangent, x, excesses)
        self._points.append((x, excesses))

    def _compare(self, tangent: tuple[int, Array, float, Array], x: Array, excesses: Array) -> None:
        index, point, value, slope = tangent
        excess = value + slope @ (x - point) - excesses[index]
        if excess > 0:
            size = abs(value) + abs(self._limits[index]) + np.abs(slope) @ (abs(x) + abs(point))
            if excess > max(_CLEAR_EXCESS, 256 * self.function.eps) * max(size, 1e-3):
                raise Ended(NOT_CONVEX)
