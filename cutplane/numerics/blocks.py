"""Dense and sparse matrices alike, a block of rows at a time.

A pass over many rows then stays in the processor's cache, and needs no copy of the whole matrix.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cutplane.numerics.accurate import exact_product
from oracles.cut import Array

# An array, or SciPy's csr_array. Importing that only for its name would slow every start.
Matrix: TypeAlias = Any
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

# Entries in a block: with its temporaries it fits the second-level cache.
_ENTRIES = 2**15
# Enough rows that a wide block's product runs at the speed of BLAS.
_LEAST_ROWS = 512
# A sparse block is made dense over the columns that it uses, so it must be short.
_SPARSE_ROWS = 128


def row_slices(m: int, n: int) -> Iterator[slice]:
    """The blocks of a dense m × n matrix."""
    step = max(_LEAST_ROWS, _ENTRIES // max(n, 1))
    return (slice(first, first + step) for first in range(0, m, step))


def blocks(A: Matrix) -> Iterator[tuple[slice, slice | Indices, Array]]:
    """Triples (rows, columns, dense block), outside which A is zero."""
    if isinstance(A, np.ndarray):
        yield from ((rows, slice(None), A[rows]) for rows in row_slices(*A.shape))
        return
    for first in range(0, A.shape[0], _SPARSE_ROWS):
        ends = A.indptr[first : first + _SPARSE_ROWS + 1]
        columns, places = np.unique(A.indices[ends[0] : ends[-1]], return_inverse=True)
        block = np.zeros((ends.size - 1, columns.size))
        block[np.repeat(np.arange(len(block)), np.diff(ends)), places] = A.data[ends[0] : ends[-1]]
        yield slice(first, first + len(block)), columns, block


def residual(A: Matrix, X: Array, B: Array) -> Array:
    """``B − A @ X`` for matrices X and B, as if computed in twice the precision and rounded."""
    out = np.empty(B.shape)
    for rows, columns, block in blocks(A):
        out[rows] = exact_product(-block, X[columns], plus=B[rows])
    return out


def largest_entries(A: Matrix) -> Array:
    """The largest absolute value in each row."""
    if not isinstance(A, np.ndarray):
        return np.ravel(abs(A).max(axis=1).toarray()) if A.nnz else np.zeros(A.shape[0])
    out = np.empty(len(A))
    for rows in row_slices(*A.shape):
        # NumPy reduces a short last axis slowly.
        out[rows] = np.abs(A[rows].T, order="C").max(axis=0, initial=0.0)
    return out


def transposed(A: Matrix) -> Matrix:
    """The transpose, stored by rows if it is sparse."""
    return A.T if isinstance(A, np.ndarray) else A.T.tocsr()
