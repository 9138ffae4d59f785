"""A polytope in the frame of an ellipsoid, as the Newton kernels hold it.

The point v of the frame is ``center + factor @ v``, and the polytope is ``A @ v <= b``. A kernel
packs A and the factor into padded work arrays, changes the frame at every step so that its
systems stay well scaled however thin the polytope is, and unpacks them when it ends:

    B = A, padded                     F = [ n × n scratch | Aᵀ | factorᵀ ]
"""

from cutplane.numerics.dense import blank, cholesky, multiply, padded
from cutplane.numerics.jit import allocating, tiered
from cutplane.numerics.lanes import LANES, load, mul_add, splat, store, times, transpose_tile
from oracles.cut import Array


@allocating
def pack(A: Array, factor: Array) -> tuple[Array, Array]:
    """The work arrays B and F."""
    m, n = A.shape
    B, F = blank(m, n), blank(n, padded(n) + padded(m) + factor.shape[0])
    for i in range(m):
        for j in range(n):
            B[i, j] = A[i, j]
    first = padded(n) + padded(m)
    for j in range(n):
        row = F[j, first:]
        for i in range(factor.shape[0]):
            row[i] = factor[i, j]
    return B, F


@tiered
def unpack(B: Array, F: Array, A: Array, factor: Array) -> None:
    """Write the work arrays back to A and the factor."""
    m, n = A.shape
    for i in range(m):
        for j in range(n):
            A[i, j] = B[i, j]
    first = padded(n) + padded(m)
    for j in range(n):
        row = F[j, first:]
        for i in range(factor.shape[0]):
            factor[i, j] = row[i]


@tiered
def whiten(B: Array, F: Array, scratch: Array, y: Array, n: int) -> bool:
    """Change to the frame in which AᵀYA = I. False if that matrix is singular.

    `scratch` is at least as large as B.
    """
    m, width, zero = y.size, padded(n), n - n
    for i in range(m):
        for j in range(0, n, LANES):
            store(scratch, i, j, times(splat(y[i]), load(B, i, j)))
    for j in range(width):
        for i in range(0, n, LANES):
            store(F, j, i, splat(0.0))
    multiply(F, scratch, B, (zero, n), (zero, n), (zero, m), (zero, zero), 1.0, n > 0)
    for i in range(0, m, LANES):
        for j in range(0, n, LANES):
            transpose_tile(F, j, width + i, B, i, j)
    if not cholesky(F, n, F.shape[1]):
        return False
    for i in range(0, m, LANES):
        for j in range(0, n, LANES):
            transpose_tile(B, i, j, F, j, width + i)
    return True


@tiered
def move(F: Array, m: int, n: int, step: Array, length: float, center: Array) -> None:
    """Move `center` by `length` times `step`, which is given in the frame."""
    first = padded(n) + padded(m)
    for i in range(0, center.size, LANES):
        total = splat(0.0)
        for j in range(n):
            total = mul_add(splat(step[j]), load(F, j, first + i), total)
        store(F, 0, i, total)  # the scratch corner
    for i in range(center.size):
        center[i] += length * F[0, i]
