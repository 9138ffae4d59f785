"""The polytope localizer's rows in its frame, and the dilation of that frame which holds them.

The radius is the D of cutplane/verification/inscribed.py, in a kernel that is quick enough to run
after every cut.
"""

import math

from cutplane._checks import EPS
from cutplane.numerics.dense import blank, multiply, padded
from cutplane.numerics.jit import allocating
from cutplane.numerics.lanes import dot
from cutplane.verification.inscribed import outer_radius
from oracles.cut import Array


@allocating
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
    vectors = blank(zero + 3, size)
    extents, distances, sizes = vectors[0], vectors[1], vectors[2, :size]
    for k in range(size):
        row = sources[k, first:]
        for j in range(n):
            row[j] = factor[k, j]
        extents[k], distances[k] = math.sqrt(dot(factor[k], factor[k])), abs(center[k])
        for i in range(m):
            sources[k, i] = normals[i, k]
    multiply(
        product, sources, sources, (zero, m), (zero, n), (zero, size), (zero, first), 1.0, n < 0
    )
    worst = 0.0
    for i in range(m):
        terms = 0
        for k in range(size):
            sizes[k] = abs(normals[i, k])
            terms += 1 if normals[i, k] != 0.0 else 0
        magnitude, blur = dot(sizes, distances), dot(sizes, extents)
        scale = 1.0 / math.sqrt(dot(product[i, :n], product[i]))
        for j in range(n):
            A[i, j] = product[i, j] * scale
        b[i] = (offsets[i] - dot(center, normals[i])) * scale
        rounding = (terms + 1.0) * EPS / 2
        errors[i, 0] = rounding * blur * scale + (n + 4) * EPS
        errors[i, 1] = rounding * magnitude * scale + 2 * EPS * abs(b[i])
        error = errors[i, 0] + errors[i, 1]
        worst = max(worst, error) if error < math.inf and scale > 0.0 else math.inf
    return worst


@allocating
def dilation(A: Array, b: Array, y: Array, errors: Array) -> float:
    """The radius of a ball that holds the rows as `localize` writes them, from any y ≥ 0.

    It is infinite where nothing is proved.
    """
    m, n = A.shape
    zero, first = n - n, padded(n)
    rows, gram = blank(m, first + n + 2), blank(n, n + 2)
    weighted = blur = blur_square = total = 0.0
    for i in range(m):
        # The exact row satisfies a·v ≤ reach + errors[i, 0]·‖v‖.
        reach, right = b[i] + errors[i, 1], rows[i, first:]
        for j in range(n):
            rows[i, j] = y[i] * A[i, j]
            right[j] = A[i, j]
        right[n], right[n + 1] = 1.0, reach
        weighted += y[i] * reach
        total += y[i] * abs(reach)
        blur += y[i] * errors[i, 0]
        blur_square += y[i] * errors[i, 0] * errors[i, 0]
    multiply(gram, rows, rows, (zero, n), (zero, n + 2), (zero, m), (zero, first), 1.0, n > 0)
    skew = imbalance = tilt = 0.0
    for i in range(n):
        row, excess = gram[i, i + 1 : n], gram[i, i] - 1.0
        skew += 2 * dot(row, row) + excess * excess
        imbalance += gram[i, n] * gram[i, n]
        tilt += gram[i, n + 1] * gram[i, n + 1]
    rounding = (m + n + 8) * EPS
    skew = math.sqrt(skew) + 2 * n * rounding
    imbalance = math.sqrt(imbalance) + 2 * n * rounding + blur
    weighted += rounding * total
    least = 1.0 - skew - math.sqrt((1.0 + skew) * blur_square)
    return outer_radius(weighted, math.sqrt(tilt) + rounding * total, imbalance, least)
