"""Argument checks shared by the two ellipsoid functions."""

from typing import Any

import numpy as np

from cutplane._checks import dense, real_array
from oracles.cut import Array

# Both functions hold several n × n matrices and spend O(n³) on a step.
MAX_DIMENSIONS = 2_000


def shape_of(value: Any) -> tuple[int, ...]:
    """The shape of a matrix, as far as it is known without copying it."""
    if isinstance(value, list | tuple) and value:
        first = value[0]
        row = (len(first),) if isinstance(first, list | tuple) else getattr(first, "shape", ())
        return (len(value), *row)
    return tuple(getattr(value, "shape", ()))


def matrix(name: str, value: Any, alternative: str) -> Array:
    """A finite, dense copy of `value`. Too many columns are refused before anything is copied."""
    shape = shape_of(value)
    if len(shape) == 2 and shape[1] > MAX_DIMENSIONS:
        raise ValueError(
            f"{name} has {shape[1]:,} columns, but the limit is {MAX_DIMENSIONS:,} dimensions. "
            f"{alternative}"
        )
    array = real_array(name, dense(value), 2)
    if array.shape[1] > MAX_DIMENSIONS:  # its shape was not to be had without converting it
        return matrix(name, array, alternative)
    if array.shape[1] == 0:
        raise ValueError(f"{name} must have at least one column, got shape {array.shape}")
    return array


def optional_center(center: Any, size: int) -> Array | None:
    """`center` as a finite vector of length `size`, or None."""
    if center is None:
        return None
    point = np.atleast_1d(real_array("center", center))
    if point.shape != (size,):
        raise ValueError(f"center must have shape ({size},), got {point.shape}")
    return point
