"""The norms in which a map may contract."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from cutplane import _checks
from cutplane._checks import EPS
from oracles.cut import Array

# Between these, the squares in a Euclidean length neither overflow nor lose digits.
_SMALL, _LARGE = 1e-140, 1e140

# A matrix that a solver returned is symmetric to about this share of its entries.
_ASYMMETRY = 1e-8

# The checker's intervals widen a short computation by less than this share.
_CHECKER_ROUNDING = 1e-13


def length(v: Array) -> float:
    """The Euclidean length of `v`, at any scale."""
    plain = math.sqrt(v.dot(v))
    if _SMALL < plain < _LARGE:
        return plain
    scale = largest(v)
    return scale * math.sqrt((w := v / scale).dot(w)) if 0 < scale < math.inf else scale


def largest(v: np.ndarray) -> float:
    """The largest modulus of an entry, or NaN. On short vectors `argmax` is faster than `max`."""
    moduli = np.abs(v)
    return float(moduli[moduli.argmax()])


class Norm(ABC):
    """What the solver needs of any norm. By itself it gives only the bounds that hold in all.

    Attributes:
        order, metric: How a proof names the norm. The checker refuses one that it does not know.
        stretch: The greatest Euclidean length of a vector of norm 1.
        largest_entry: The greatest entry of one.
        rounding: The usual relative error of a computed norm.
    """

    order: float = math.nan
    metric: Array | None = None
    stretch = largest_entry = math.inf

    def __init__(self, size: int) -> None:
        self.rounding = (math.sqrt(size) + 2) * EPS

    def __call__(self, v: Array) -> float:
        return float(self.of_rows(v[None])[0])

    @abstractmethod
    def of_rows(self, rows: Array) -> Array:
        """The norm of each row."""

    def rounded_up(self, computed: float) -> float:
        """A computed norm, with room for its own rounding and for the checker's."""
        return computed * (1 + _CHECKER_ROUNDING + 64 * self.rounding)

    def whiten(self, v: Array) -> Array:
        """A vector, or rows of them, in coordinates that suit least squares."""
        return v

    def envelope(self, v: Array) -> float:
        """A bound on the norm of any vector whose entries are no larger than those of `v`."""
        return self(v)


class EntrywiseNorm(Norm):
    """The sum or the largest of the entries' moduli."""

    largest_entry = 1.0

    def __init__(self, size: int, order: float, is_complex: bool) -> None:
        super().__init__(size)
        self.order, self._is_complex = float(order), is_complex
        self.stretch = 1.0 if order == 1 else math.sqrt(size)

    def __call__(self, v: Array) -> float:
        entries = v.view(np.complex128) if self._is_complex else v
        return float(np.add.reduce(np.abs(entries))) if self.order == 1 else largest(entries)

    envelope = __call__

    def of_rows(self, rows: Array) -> Array:
        moduli = np.abs(
            np.ascontiguousarray(rows).view(np.complex128) if self._is_complex else rows
        )
        return moduli.sum(axis=-1) if self.order == 1 else moduli.max(axis=-1)


class InnerProductNorm(Norm):
    """The Euclidean norm. Only it and its subclasses give cuts."""

    order = 2.0
    stretch = largest_entry = 1.0

    def __call__(self, v: Array) -> float:
        return length(v)

    envelope = __call__

    def of_rows(self, rows: Array) -> Array:
        rows = self.whiten(rows)
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        if not _SMALL < norms.max() < _LARGE:
            return np.hypot.reduce(np.abs(rows), axis=1)
        return norms

    def dual(self, v: Array) -> Array:
        """The vector whose dot product with w is the inner product of `v` and w."""
        return v

    def unit_ball(self, size: int) -> Array:
        """The factor of the unit ball as an ellipsoid. It undoes `whiten`."""
        return np.eye(size)


class MatrixNorm(InnerProductNorm):
    """√(vᵀMv) for a positive definite M."""

    def __init__(self, matrix: Array) -> None:
        size, diagonal = len(matrix), matrix.diagonal()
        refusal = ValueError("norm must be a symmetric positive definite matrix")
        if not (diagonal > 0).all():
            raise refusal
        self._weights = np.sqrt(diagonal)
        scaled = matrix / self._weights / self._weights[:, None]
        if np.abs(scaled - scaled.T).max() > _ASYMMETRY:
            raise refusal
        scaled = (scaled + scaled.T) / 2
        spectrum = np.linalg.eigvalsh(scaled)
        self.rounding = (math.sqrt(size) + 2) * EPS * float(spectrum[-1] / max(spectrum[0], EPS))
        if self.rounding > 0.1:
            raise refusal
        self._root = np.linalg.cholesky(scaled) * self._weights[:, None]
        self._inverse = np.linalg.inv(self._root).T
        self.stretch = float(np.linalg.norm(self._inverse, 2)) * (1 + self.rounding)
        self.metric, self.largest_entry = matrix.copy(), self.stretch
        self._weights *= math.sqrt(spectrum[-1])

    def __call__(self, v: Array) -> float:
        return length(self.whiten(v))

    def whiten(self, v: Array) -> Array:
        return v @ self._root

    def dual(self, v: Array) -> Array:
        return self._root @ (v @ self._root)

    def envelope(self, v: Array) -> float:
        return length(self._weights * v)

    def unit_ball(self, size: int) -> Array:
        return self._inverse


def parse_norm(norm: Any, size: int, is_complex: bool) -> Norm:
    """The norm that the caller named, on vectors of `size` real numbers."""
    entries = size // 2 if is_complex else size
    shape = norm.shape if isinstance(norm, np.ndarray) else np.array(norm, dtype=object).shape
    if not shape:
        if isinstance(norm, bool | str) or norm not in (1, 2, math.inf):
            raise ValueError(
                f"norm must be 2, 1, np.inf or a positive definite matrix, got {norm!r}"
            )
        if norm == 2 or entries == 1:
            return InnerProductNorm(size)
        return EntrywiseNorm(size, norm, is_complex)
    if shape != (entries, entries):
        raise ValueError(f"norm has shape {shape}, expected {(entries, entries)} for x0")
    if not is_complex:
        return MatrixNorm(_checks.real_array("norm", norm))
    real, imaginary = (_checks.real_array("norm", part(norm)) for part in (np.real, np.imag))
    return MatrixNorm(np.kron(real, np.eye(2)) + np.kron(imaginary, [[0, -1], [1, 0]]))
