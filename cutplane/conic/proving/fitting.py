"""Linear programs over the members, by nonnegative least squares.

That ends at rounding, where an LP solver ends at its tolerance.
"""

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.nonnegative import nonnegative_weights
from cutplane.verification.conic.data import largest
from cutplane.verification.conic.points import EXACT
from oracles.cut import Array

# The fit takes rows in the order of their pull, which grows with their length.
_PREFERENCE = 1e6

# A polish that shrinks an entry below this share of itself has found it to be noise.
_VANISHED = 1e-6

# On the edge of a curved cone, entries that should be zero are the square or fourth root of a
# small error. No one threshold tells them from the true ones.
NOISE_LEVELS = (1e-12, 1e-8, 1e-4, 1e-2)


def fit(rows: Array, target: Array, *, last_first: bool = False) -> tuple[Array, Array]:
    """The weights ≥ 0 that bring ``weights @ rows`` nearest to `target`, and what is left over."""
    if not (rows.size and target.any()):
        return np.zeros(len(rows)), target
    norms = np.linalg.norm(rows, axis=1)
    norms[norms == 0] = 1.0
    if last_first:
        norms[-1] /= _PREFERENCE
    weights = nonnegative_weights(rows / norms[:, None], target) / norms
    return weights, target - weights @ rows


def polish(matrix: Array, vector: Array, target: Array) -> Array:
    """Rescale the entries of `vector`, keeping their signs, until ``matrix @ vector = target``.

    Each equation is weighed by its own terms, so that small ones come out as exact as large ones.
    """
    for _ in range(4):
        terms = np.abs(matrix) @ np.abs(vector) + np.abs(target)
        terms[terms == 0] = 1.0
        residual = (target - matrix @ vector) / terms
        if not largest(residual) > 4 * EPS:
            break
        factors = 1 + np.linalg.lstsq(matrix * vector / terms[:, None], residual, rcond=EXACT)[0]
        vector = vector * np.where(factors > _VANISHED, factors, 0.0)
    return vector


def without_noise(vector: Array, level: float) -> Array:
    """`vector` with zeros for its entries below `level` times the largest."""
    return np.where(np.abs(vector) > level * largest(vector), vector, 0.0)
