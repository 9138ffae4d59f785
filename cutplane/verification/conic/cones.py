"""How far a vector lies from a standard cone, at most."""

import math

import numpy as np

from cutplane._checks import EPS
from oracles.cones import Nonnegative, PositiveSemidefinite, SecondOrder, Zero
from oracles.cones.standard import StandardCone
from oracles.cones.zero import Free
from oracles.cut import Array

# A shift of this share of the diagonal, for each entry of the matrix, is only rounding.
_SLIGHT = 16 * EPS


def outside(cone: StandardCone, vector: Array, error: Array) -> Array:
    """Entry by entry, how far from `cone` any vector within `error` of `vector` can be."""
    match cone:
        case Free():
            return np.zeros(cone.size)
        case Zero():
            return np.abs(vector) + error
        case Nonnegative():
            return np.maximum(error - vector, 0.0)
        case SecondOrder():
            rest = math.hypot(*(np.abs(vector[1:]) + error[1:]).tolist())
            miss = np.zeros(cone.size)
            miss[0] = max((rest + error[0]) * (1 + 4 * EPS) - vector[0], 0.0)
            return miss
        case PositiveSemidefinite():
            return cone.pack(np.diag(_diagonal_shift(cone.unpack(vector), cone.unpack(error))))
    raise TypeError(f"{type(cone).__name__} is not a standard cone")


def envelope(cone: StandardCone, vector: Array) -> Array:
    """The size of each entry of a point of `cone`, as the cone itself limits it."""
    match cone:
        case SecondOrder():
            return np.full(cone.size, abs(vector[0]))
        case PositiveSemidefinite():
            roots = np.sqrt(np.abs(cone.unpack(vector).diagonal()))
            return cone.pack(np.outer(roots, roots))
    return np.abs(vector)


def _diagonal_shift(matrix: Array, error: Array) -> Array:
    """What, added to the diagonal, makes every matrix within `error` of `matrix` semidefinite."""
    shift = np.zeros(len(matrix))
    used = (matrix != 0).any(axis=0) | error.any(axis=0)
    if not used.any():
        return shift
    if not used.all():
        matrix, error = matrix[used][:, used], error[used][:, used]
    # A shift in proportion to the diagonal spares small entries, and an even one large entries.
    diagonal, k = matrix.diagonal(), len(matrix)
    share = _least_shift(matrix, error, np.sqrt(diagonal)) if (diagonal > 0).all() else math.inf
    if share <= _SLIGHT * k * k:
        shift[used] = share * diagonal
    else:
        size = float((np.abs(matrix) + error).max())
        even = size * _least_shift(matrix, error, np.full(k, math.sqrt(size)))
        shift[used] = share * diagonal if share * size < even else even
    return shift


def _least_shift(matrix: Array, error: Array, units: Array) -> float:
    """A t for which ``matrix + t * diag(units²)`` is semidefinite, whatever the `error`.

    A Cholesky factorization that runs to its end is exact for a matrix within (k + 1) roundings
    of the trace (Higham, 2002, Theorem 10.3). The eigenvalue only suggests t.
    """
    k, scale = len(matrix), np.outer(units, units)
    matrix, error = matrix / scale, error / scale
    if not np.abs(matrix).max() < 1e100:
        return math.inf
    least = float(np.linalg.eigvalsh(matrix)[0])
    size = np.abs(matrix.diagonal()).sum() + k * max(-least, 0.0)
    rounding = (k + 6) * EPS * float(size)
    doubt = float(np.linalg.norm(error)) * (1 + k * k * EPS) + rounding
    shift = max(doubt + rounding / 2 - least, 0.0)
    try:
        np.linalg.cholesky(matrix + (shift - doubt) * np.eye(k))
    except np.linalg.LinAlgError:
        return math.inf
    return shift * (1 + 4 * EPS)
