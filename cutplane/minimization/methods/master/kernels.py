"""The work that a bundle does on its rows at every step. A negative part marks a constraint."""

import numpy as np

from cutplane.minimization.problem.table import ROUNDING, VALUE
from cutplane.numerics.active_set import descend
from cutplane.numerics.jit import tiered
from cutplane.numerics.lanes import dot
from oracles.cut import Array

# This share of the Gram matrix's diagonal keeps it positive definite whatever the rounding.
RIDGE = 1e-14

# The most passes over the multipliers of the sums.
_PASSES = 12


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
        out[i] = info[i, VALUE] - values[parts[i]] - info[i, ROUNDING] + rise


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
def add_rank_two(matrix: Array, u: Array, v: Array) -> None:
    """Add uᵀv + vᵀu to the corner of `matrix` that they span."""
    for i in range(u.size):
        row, first, second = matrix[i], u[i], v[i]
        for j in range(u.size):
            row[j] += first * v[j] + second * u[j]


@tiered
def solve_dual(
    matrix: Array,
    heights: Array,
    t: float,
    penalty: float,
    weights: Array,
    parts: np.ndarray,
    factor: Array,
    used: np.ndarray,
    factored: int,
    active: int,
    work: Array,
    pulls: Array,
    pivots: int,
) -> tuple[int, bool]:
    """The augmented Lagrangian's passes over `descend`. Returns what that returns.

    `pulls` has the multiplier of each part's sum of weights, and a row of work space.
    """
    right, count = work[2, : heights.size], pulls.shape[1]
    for _ in range(_PASSES):
        for i in range(heights.size):
            # Centred on the last weights, the ridge hardly biases the new ones.
            right[i] = heights[i] / t + RIDGE * matrix[i, i] * weights[i]
            if parts[i] >= 0:
                right[i] += pulls[0, parts[i]]
        active, done = descend(matrix, right, weights, factor, used, factored, active, work, pivots)
        if not done:
            return active, False
        factored, worst = active, 0.0
        for part in range(count):
            pulls[1, part] = 1.0
        for i in range(heights.size):
            if parts[i] >= 0:
                pulls[1, parts[i]] -= weights[i]
        for part in range(count):
            worst = max(worst, abs(pulls[1, part]))
        # With one part, a sum that is a little off only changes t by as much.
        if worst < (0.2 if count == 1 else 1e-10):
            break
        for part in range(count):
            pulls[0, part] += penalty * pulls[1, part]
    return active, True
