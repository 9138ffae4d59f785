"""The map from an ellipsoid back to the unit ball, and how far points may miss a flat one."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.accurate import power_of_two, row_norms
from oracles.cut import Array

# Points computed to lie in a subspace miss it by a few roundings of each coordinate.
FLAT_ROUNDINGS = 8.0


def left_inverse(center: Array, factor: Array) -> Array:
    """An approximate W with ``W @ factor = I``, or a pseudo-inverse if the columns are dependent.

    A flat factor's W projects along the coordinates whose rounding is largest.
    """
    rows = row_norms(factor)
    if not rows.all() and rows.any():  # a constant coordinate says nothing about the others
        wide, varying = np.zeros(factor.shape[::-1]), rows != 0
        wide[:, varying] = left_inverse(center[varying], factor[varying])
        return wide
    if factor.shape[0] == factor.shape[1]:
        scale = power_of_two(rows)
        try:
            inverse = np.linalg.inv(factor / scale[:, None])
            if np.abs(inverse).max(initial=0.0) * EPS < 1.0:
                return inverse / scale
        except np.linalg.LinAlgError:
            pass
    scale = power_of_two(np.abs(center) + rows)
    scaled = factor / scale[:, None]
    columns = power_of_two(row_norms(scaled.T))
    return np.linalg.pinv(scaled / columns) / columns[:, None] / scale


def hull_rounding(center: Array, factor: Array) -> Array:
    """By how much, in each coordinate, a point of the ellipsoid may miss its affine hull."""
    return 4 * FLAT_ROUNDINGS * math.sqrt(center.size) * EPS * (np.abs(center) + row_norms(factor))
