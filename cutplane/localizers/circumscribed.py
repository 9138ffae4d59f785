"""The circumscribed ellipsoid, kept as a factor, with deep, shallow and two-sided cuts."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid, trusted_ellipsoid
from cutplane.numerics.jit import tiered
from cutplane.numerics.lanes import dot
from oracles.cut import Array, Cut, dense_rows

# What a cut did. Of several cuts' outcomes, the largest stands for them all.
_UNCHANGED, _ROUNDING, _SHRUNK, _EMPTY = range(4)

# No cut flattens the ellipsoid by more than this, so that the update keeps half its digits.
_THINNEST_SLAB = 1e-7


@tiered
def _slab(state: Array, normal: Array, low: float, high: float) -> int:
    """Replace the ellipsoid by the smallest around its part with low ≤ normal·z ≤ high.

    `state` stacks Lᵀ (n rows), L⁻¹ (n rows), the centre and five rows of work space.
    """
    n = normal.size
    center, p, image, dual = state[2 * n], state[2 * n + 1], state[2 * n + 2], state[2 * n + 3]
    a, extent = state[2 * n + 4], state[2 * n + 5]
    largest = 0.0
    for j in range(n):
        largest = max(largest, abs(normal[j]))
    if largest == 0.0:
        return _EMPTY if high < 0.0 or low > 0.0 else _UNCHANGED
    size = blur = 0.0
    for j in range(n):
        a[j] = normal[j] / largest
        size += abs(a[j] * center[j])
        dual[j] = abs(a[j])
    for i in range(n):
        for j in range(n):
            image[j] = abs(state[i, j])
        p[i], absolute = dot(a, state[i]), dot(dual, image)
        blur += absolute * absolute
    at_center, width = dot(a, center), math.sqrt(dot(p, p))
    if not 0.0 < width < math.inf:
        return _ROUNDING
    rounding = (n + 6) * EPS / 2
    error = rounding * (size + 3 * math.sqrt(blur))
    top = min((high / largest - at_center + error) / width, 1.0)
    bottom = max((low / largest - at_center - error) / width, -1.0)
    if top < bottom:
        return _EMPTY
    if top - bottom < _THINNEST_SLAB:
        bottom = max(top - _THINNEST_SLAB, -1.0)
        top = bottom + _THINNEST_SLAB
    if top * bottom * n <= -1.0:
        return _ROUNDING if error * n > width / 2 else _UNCHANGED

    # Every k ≥ 0 makes ‖u‖² − 1 + k(s − bottom)(s − top) ≤ 0 valid, with s = p·u/‖p‖. This k
    # gives the least volume, as the root of a quadratic free of cancellation.
    middle, half = (top + bottom) / 2, (top - bottom) / 2
    linear = (2 * n - 1) * half * half - 1.0 + middle * middle
    constant = -(1.0 + n * top * bottom)
    root = math.sqrt(linear * linear - 4 * (n - 1) * half * half * constant)
    k = -2 * constant / (root + linear)
    if linear < 0.0:
        k = (root - linear) / (2 * (n - 1) * half * half)
    shift = k * middle / (1.0 + k)
    across = math.sqrt(1.0 - shift * middle + k * half * half + 8 * EPS)
    squeeze = 1.0 / math.sqrt(1.0 + k)

    for j in range(n):
        p[j] /= width
        image[j] = dual[j] = extent[j] = a[j] = 0.0
    for i in range(n):
        for j in range(n):
            image[j] += p[i] * state[i, j]
            dual[j] += p[i] * state[n + i, j]
            extent[j] += state[i, j] * state[i, j]
    for i in range(n):
        for j in range(n):
            entry = state[n + i, j] + (1.0 / squeeze - 1.0) * p[i] * dual[j]
            a[j] += entry * entry
    # The update's own rounding moves a point by at most `drift`, in units of the new ellipsoid.
    drift = 0.0
    for j in range(n):
        moved = EPS * abs(center[j]) + rounding * math.sqrt(extent[j]) * (abs(shift) + 2 * across)
        drift += moved * math.sqrt(a[j]) / across
    across *= 1.0 + drift
    if not n * math.log(across) + math.log(squeeze) < 0.0:
        return _ROUNDING if 4 * n * n * drift > 1.0 else _UNCHANGED
    for i in range(n):
        forward, backward = (squeeze - 1.0) * p[i], (1.0 / squeeze - 1.0) * p[i]
        for j in range(n):
            state[i, j] = across * (state[i, j] + forward * image[j])
            state[n + i, j] = (state[n + i, j] + backward * dual[j]) * (1.0 / across)
    for j in range(n):
        center[j] += shift * image[j]
    return _SHRUNK


def _apply(state: Array, cuts: Sequence[Cut]) -> int:
    """Apply each cut in turn. An opposite cut next in line gives it a lower limit."""
    outcome, waiting = _UNCHANGED, list(reversed(cuts))
    while waiting:
        cut = waiting.pop()
        normal, other = cut.normal, waiting[-1].normal if waiting else None
        # One entry nearly always settles it, far sooner than all can be compared.
        paired = other is not None and other[0] == -normal[0] and (other == -normal).all()
        low = -waiting.pop().offset if paired else -math.inf
        outcome = max(outcome, _slab(state, normal, low, cut.offset))
    return outcome


class CircumscribedEllipsoid:
    """An ellipsoid around what is left, in two or more dimensions.

    Two consecutive cuts with exactly opposite normals are applied as one two-sided cut.
    """

    def __init__(self, start: Ellipsoid) -> None:
        n = self._size = start.center.size
        state = self._state = np.zeros((2 * n + 6, n))
        state[:n], state[n : 2 * n] = start.factor.T, np.linalg.inv(start.factor)
        state[2 * n] = start.center
        self._center = self._state[2 * n]
        self._origin = start.center
        self._half_widths = np.linalg.norm(start.factor, axis=1) * (1 + n * EPS)
        self._until_upkeep = self._upkeep_period = 4 * n * n + 16  # an axis grows e²-fold at most
        self._exhausted = self.empty = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._center = self._state[2 * self._size]  # pickling and copying detach a view

    def cut(self, cuts: Sequence[Cut]) -> None:
        cuts = dense_rows(cuts, self._size)
        if len(cuts) == 1:  # Python's own work shows here
            outcome = _slab(self._state, cuts[0].normal, -math.inf, cuts[0].offset)
        else:
            outcome = _apply(self._state, cuts)
        if outcome != _UNCHANGED:
            self._exhausted = outcome == _ROUNDING
            self.empty |= outcome == _EMPTY
        self._until_upkeep -= len(cuts)
        if self._until_upkeep <= 0:
            self._upkeep()

    def _upkeep(self) -> None:
        """Trim axes that no cut restrains, which grow without end, and renew the inverse."""
        n = self._size
        self._until_upkeep = self._upkeep_period
        extents = np.linalg.norm(self._state[:n], axis=0)
        for j in np.flatnonzero(extents > 2 * math.sqrt(n) * self._half_widths).tolist():
            half = self._half_widths[j] + EPS * abs(self._origin[j])
            axis = np.eye(1, n, j)[0]
            _slab(self._state, axis, self._origin[j] - half, self._origin[j] + half)
        self._state[n : 2 * n] = np.linalg.inv(self._state[:n].T)

    def center(self) -> Array | None:
        return None if self.empty or self._exhausted else self._center.copy()

    def outer(self) -> Ellipsoid:
        return trusted_ellipsoid(self._center.copy(), self._state[: self._size].T.copy())
