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
            matrix = cone.unpack(vector)
            if _is_definite(matrix, math.hypot(*error.tolist())):
                return np.zeros(cone.size)
            shift = _diagonal_shift(matrix, cone.unpack(error))
            return cone.pack(np.diag(shift)) if shift.max() < math.inf else error + math.inf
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
    """A t for which ``matrix + t * diag(units²)`` is semidefinite. The eigenvalue only suggests."""
    k, scale = len(matrix), np.outer(units, units)
    matrix, distance = matrix / scale, math.hypot(*(error / scale).ravel().tolist())
    if not np.abs(matrix).max() + distance < 1e100:
        return math.inf
    distance += 4 * EPS * float(np.linalg.norm(matrix))  # unpacking, scaling and shifting it
    least = float(np.linalg.eigvalsh(matrix)[0])
    shifted = matrix + max(distance - least, 0.0) * np.eye(k)
    shift = max(distance + 1.5 * _doubt(shifted, distance) + k * EPS * abs(least) - least, 0.0)
    return shift * (1 + 4 * EPS) if _is_definite(matrix + shift * np.eye(k), distance) else math.inf


def _doubt(matrix: Array, distance: float) -> float:
    """How far a Cholesky factorization that runs to its end can be from exact.

    That is k + 1 roundings of the trace (Higham, 2002). The rest covers the
    unpacking of `matrix`, and the rounding of `distance`.
    """
    return (len(matrix) + 6) * EPS * (float(np.abs(matrix.diagonal()).sum()) + distance)


def _is_definite(matrix: Array, distance: float) -> bool:
    """Whether every matrix within `distance` of `matrix`, in Frobenius's norm, surely is."""
    try:
        margin = (distance + _doubt(matrix, distance)) * np.eye(len(matrix))
        return bool(np.linalg.cholesky(matrix - margin)[-1, -1] > 0)
    except np.linalg.LinAlgError:
        return False
