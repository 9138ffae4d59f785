"""What any positive multipliers prove about a polytope, with rounding allowed for.

Take unit rows a_i with AᵀYA ⪰ λI, and any v with Av ≤ b. Summing
y_i (b_i − a_i·v)(‖v‖ + a_i·v) ≥ 0 gives

    ‖v‖ ≤ D = (y·b + ‖AᵀYb‖)/(λ − ρ),   where ρ = ‖Aᵀy‖ < λ,

so the polytope lies in the ball of radius D. It holds the ball of radius t = min b. Summing the
conditions for an ellipsoid to be inside it, with the same weights, bounds the trace of its factor
by (y·b + ρD)/λ, so no ellipsoid inside exceeds that ball's log volume by more than
n·ln((y·b + ρD)/(nλt)).
"""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.dense import blank, multiply, padded
from cutplane.numerics.jit import kernel
from oracles.cut import Array


def multiplier_frame(A: Array, y: Array) -> Array:
    """An E with EᵀAᵀYAE = I. Raises LinAlgError if AᵀYA is singular."""
    return np.linalg.inv(np.linalg.cholesky((A.T * y) @ A)).T


@kernel
def localize(
    normals: Array, offsets: Array, center: Array, factor: Array, A: Array, b: Array, errors: Array
) -> float:
    """Write ``normals @ x <= offsets`` as unit rows ``A @ v <= b`` for x = center + factor @ v.

    Row i of `errors` (m × 2) gets bounds on the rounding in A[i], as a length, and in b[i].
    Returns the largest of them, which is infinite if a row overflows or vanishes.
    """
    m, n = A.shape
    size, zero = center.size, n - n
    first = padded(m)
    sources, product = blank(size, first + n), blank(m + 1, n)
    extents = blank(zero + 1, size)[0]
    for k in range(size):
        row, square = sources[k, first:], 0.0
        for j in range(n):
            row[j] = factor[k, j]
            square += factor[k, j] * factor[k, j]
        extents[k] = math.sqrt(square)
        for i in range(m):
            sources[k, i] = normals[i, k]
    multiply(
        product, sources, sources, (zero, m), (zero, n), (zero, size), (zero, first), 1.0, n < 0
    )
    worst = 0.0
    for i in range(m):
        square = at_center = magnitude = blur = terms = 0.0
        for j in range(n):
            square += product[i, j] * product[i, j]
        for k in range(size):
            at_center += normals[i, k] * center[k]
            magnitude += abs(normals[i, k] * center[k])
            blur += abs(normals[i, k]) * extents[k]
            terms += normals[i, k] != 0.0
        scale = 1.0 / math.sqrt(square)
        for j in range(n):
            A[i, j] = product[i, j] * scale
        b[i] = (offsets[i] - at_center) * scale
        rounding = (terms + 1.0) * EPS / 2
        errors[i, 0] = rounding * blur * scale + (n + 4) * EPS
        errors[i, 1] = rounding * magnitude * scale + 2 * EPS * abs(b[i])
        error = errors[i, 0] + errors[i, 1]
        worst = max(worst, error) if error < math.inf and scale > 0.0 else math.inf
    return worst


@kernel
def certify(A: Array, b: Array, y: Array, errors: Array) -> tuple[float, float, float]:
    """The radii t and D and the log-volume gap, for rows as `localize` writes them and y ≥ 0.

    D and the gap are infinite where nothing is proved. t is negative if the origin is outside.
    """
    m, n = A.shape
    zero, first = n - n, padded(n)
    rows, gram = blank(m, first + n + 2), blank(n, n + 2)
    inner, weighted, blur, blur_square, total = math.inf, 0.0, 0.0, 0.0, 0.0
    for i in range(m):
        # The exact row satisfies a·v ≤ reach + errors[i, 0]·‖v‖.
        reach, right = b[i] + errors[i, 1], rows[i, first:]
        for j in range(n):
            rows[i, j] = y[i] * A[i, j]
            right[j] = A[i, j]
        right[n], right[n + 1] = 1.0, reach
        inner = min(inner, (b[i] - errors[i, 1]) / (1.0 + errors[i, 0]))
        weighted += y[i] * reach
        total += y[i] * abs(reach)
        blur += y[i] * errors[i, 0]
        blur_square += y[i] * errors[i, 0] ** 2
    multiply(gram, rows, rows, (zero, n), (zero, n + 2), (zero, m), (zero, first), 1.0, n > 0)
    skew = imbalance = tilt = 0.0
    for i in range(n):
        row, square = gram[i, i + 1 : n], 0.0
        for j in range(row.size):
            square += row[j] * row[j]
        skew += 2 * square + (gram[i, i] - 1.0) ** 2
        imbalance += gram[i, n] ** 2
        tilt += gram[i, n + 1] ** 2
    rounding = (m + n + 8) * EPS
    skew = math.sqrt(skew) + 2 * n * rounding
    imbalance = math.sqrt(imbalance) + 2 * n * rounding + blur
    weighted += rounding * total
    room = 1.0 - skew - imbalance - math.sqrt((1.0 + skew) * blur_square)
    if not (room > 0.0 and skew < 1.0):
        return inner, math.inf, math.inf
    outer = max(weighted + math.sqrt(tilt) + rounding * total, 0.0) / room * (1.0 + 8 * EPS)
    if not (inner > 0.0 and outer < math.inf):
        return inner, outer, math.inf
    trace = (weighted + (imbalance + blur) * outer) / (1.0 - skew)
    return inner, outer, n * math.log(trace / (n * inner))
