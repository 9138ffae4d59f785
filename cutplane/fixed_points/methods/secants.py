"""A multisecant model of a map, on an updated QR factorization (Walker and Ni, 2011)."""

import math

import numpy as np

from cutplane.fixed_points.problem.norms import length
from cutplane.numerics.dense import back_substitute
from cutplane.numerics.jit import tiered
from oracles.cut import Array

# The secants take at most this many numbers (16 MB), unless that would leave too few of them.
_MOST_NUMBERS, _FEWEST, _MOST = 2_000_000, 10, 400

# A secant with less than this share outside the span of the others displaces the oldest.
_INDEPENDENT = 1e-12


@tiered
def _drop_oldest(Q: Array, R: Array, images: Array, k: int) -> None:
    """Delete the first of k columns, and restore the triangle by Givens rotations."""
    for j in range(k - 1):
        for i in range(j + 2):
            R[i, j] = R[i, j + 1]
        for i in range(images.shape[1]):
            images[j, i] = images[j + 1, i]
    for i in range(k - 1):
        radius = math.hypot(R[i, i], R[i + 1, i])
        c, s = R[i, i] / radius, R[i + 1, i] / radius
        for j in range(i, k - 1):
            R[i, j], R[i + 1, j] = c * R[i, j] + s * R[i + 1, j], c * R[i + 1, j] - s * R[i, j]
        for j in range(Q.shape[1]):
            Q[i, j], Q[i + 1, j] = c * Q[i, j] + s * Q[i + 1, j], c * Q[i + 1, j] - s * Q[i, j]


def has_full_memory(size: int) -> bool:
    """Whether the limit on memory leaves as many secants as are ever useful."""
    return 2 * size * _MOST <= _MOST_NUMBERS


class Secants:
    """The latest changes of the residual vector, each with the change of f that came with it."""

    def __init__(self, size: int) -> None:
        self.capacity = min(size, _MOST, max(_MOST_NUMBERS // (2 * size), _FEWEST))
        self._Q, self._images = np.empty((2, self.capacity, size))
        self._R = np.empty((self.capacity, self.capacity))
        self._inverse_scales = np.empty(self.capacity)
        self.count = 0

    def add(self, change: Array, image: Array, scale: float) -> None:
        """Take a `change` of length `scale`."""
        self.keep(self.capacity - 1)
        while True:
            k, rest = self.count, change / scale
            Q = self._Q[:k]
            column = Q.dot(rest)
            rest -= column.dot(Q)
            again = Q.dot(rest)  # a second pass makes Gram–Schmidt orthogonal to rounding
            rest -= again.dot(Q)
            if (height := length(rest)) > _INDEPENDENT or not k:
                break
            self.keep(k - 1)
        self._R[:k, k], self._R[k, k] = column + again, height
        self._inverse_scales[k] = 1 / scale
        np.divide(rest, height, out=self._Q[k])
        np.divide(image, scale, out=self._images[k])
        self.count += 1

    def keep(self, count: int) -> None:
        """Forget all but the latest `count`."""
        if not count:
            self.count = 0
        while self.count > count:
            _drop_oldest(self._Q, self._R, self._images, self.count)
            self._inverse_scales[:-1] = self._inverse_scales[1:]
            self.count -= 1

    @property
    def newest(self) -> Array:
        """The unit vector that the latest change added to the span of the others."""
        return self._Q[self.count - 1]

    def growth(self) -> float:
        """The largest modulus of an eigenvalue of the map, as far as the secants show it."""
        k = self.count
        images = self._Q[:k] @ self._images[:k].T
        try:
            model = np.linalg.solve(images - np.triu(self._R[:k, :k]), images)
            return float(np.abs(np.linalg.eigvals(model)).max(initial=0.0))
        except np.linalg.LinAlgError:
            return math.inf

    def unexplained(self, step: Array) -> Array:
        """The part of the residual `step` that no combination of the secants cancels."""
        Q = self._Q[: self.count]
        return step - (Q @ step) @ Q

    def correction(self, step: Array, error: float) -> tuple[Array, float]:
        """What to take off f(x) to cancel most of the residual `step`, and the length left."""
        Q = self._Q[: self.count]
        weights = Q.dot(step)
        left = length(step - weights.dot(Q))
        back_substitute(self._R, weights, self.count)
        left += error * float(np.abs(weights).dot(self._inverse_scales[: self.count]))
        return weights.dot(self._images[: self.count]), left
