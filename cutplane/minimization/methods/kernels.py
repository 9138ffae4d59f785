"""The work that a bundle does on its rows at every step. A negative part marks a constraint."""

import numpy as np

from cutplane.minimization.problem.table import ROUNDING, VALUE
from cutplane.numerics.active_set import dot
from cutplane.numerics.jit import tiered
from oracles.cut import Array

# This share of the Gram matrix's diagonal keeps it positive definite whatever the rounding.
RIDGE = 1e-14


@tiered
def heights_at(
    center: Array,
    values: Array,
    points: Array,
    slopes: Array,
    info: Array,
    parts: np.ndarray,
    out: Array,
) -> None:
    """The heights of the record's rows at `center`, less their parts' `values` there."""
    for i in range(out.size):
        rise = 0.0
        for j in range(center.size):
            rise += slopes[i, j] * (center[j] - points[i, j])
        out[i] = (
            info[i, VALUE] - (values[parts[i]] if parts[i] >= 0 else 0.0) - info[i, ROUNDING] + rise
        )


@tiered
def highest_sum(heights: Array, rises: Array, parts: np.ndarray, highest: Array) -> float:
    """The sum over the parts of their highest ``heights + rises``."""
    for part in range(highest.size):
        highest[part] = -np.inf
    for i in range(rises.size):
        if parts[i] >= 0 and not heights[i] + rises[i] <= highest[parts[i]]:
            highest[parts[i]] = heights[i] + rises[i]
    total = 0.0
    for part in range(highest.size):
        total += highest[part]
    return total


@tiered
def count_idle(weights: Array, idle: np.ndarray, count: int) -> int:
    """Count a step for the rows that have no weight. Returns the longest such run."""
    longest = 0
    for i in range(count):
        idle[i] = 0 if weights[i] > 0.0 else idle[i] + 1
        longest = max(longest, idle[i])
    return longest


@tiered
def fill_gram(
    matrix: Array,
    products: Array,
    images: Array,
    slopes: Array,
    parts: np.ndarray,
    squares: Array,
    penalty: float,
) -> None:
    """Enter the `products` of the last rows with all, with the penalty and the ridge."""
    new, count = products.shape
    for k in range(new):
        i = count - new + k
        for j in range(i + 1):
            same = parts[i] >= 0 and parts[i] == parts[j]
            matrix[i, j] = matrix[j, i] = products[k, j] + (penalty if same else 0.0)
        squares[i] = dot(images[k], slopes[i])
        matrix[i, i] += RIDGE * (squares[i] + (penalty if parts[i] >= 0 else 0.0)) + 1e-300


@tiered
def typical_square(
    squares: Array, heights: Array, weights: Array, parts: np.ndarray, count: int, part_count: int
) -> float:
    """The weighted sum of the cuts' squared lengths, or if larger that of the highest cut.

    That cut limits the promise, and so how far a sum of weights can fall short of 1.
    """
    weighted = longest = at_highest = 0.0
    highest = -np.inf
    for i in range(count):
        if parts[i] >= 0:
            weighted += weights[i] * squares[i]
            longest = max(longest, squares[i])
            if heights[i] > highest:
                highest, at_highest = heights[i], squares[i]
    return part_count * longest if part_count > 1 and weighted == 0.0 else max(weighted, at_highest)


@tiered
def right_side(
    matrix: Array,
    heights: Array,
    t: float,
    weights: Array,
    parts: np.ndarray,
    pulls: Array,
    out: Array,
) -> None:
    """The dual's linear term. Centred on the last weights, the ridge hardly biases the new ones."""
    for i in range(out.size):
        out[i] = (
            heights[i] / t
            + RIDGE * matrix[i, i] * weights[i]
            + (pulls[parts[i]] if parts[i] >= 0 else 0.0)
        )


@tiered
def shortfalls(weights: Array, parts: np.ndarray, out: Array) -> float:
    """By how much each part's weights miss a sum of 1. Returns the largest miss."""
    for part in range(out.size):
        out[part] = 1.0
    for i in range(weights.size):
        if parts[i] >= 0:
            out[parts[i]] -= weights[i]
    worst = 0.0
    for part in range(out.size):
        worst = max(worst, abs(out[part]))
    return worst
