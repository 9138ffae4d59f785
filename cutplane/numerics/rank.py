"""The rank of a dense matrix. echelon.py finds that of a sparse one, entry by entry."""

import numpy as np

from cutplane.numerics.blocks import Indices
from oracles.cut import Array


def pivoted_triangle(A: Array) -> tuple[Array, Indices]:
    """The R of ``A[:, order] = QR``, and the order, in which each column adds the most it can."""
    from scipy.linalg import qr

    return qr(A, mode="r", pivoting=True, check_finite=False)


def independent_columns(A: Array, noise: float) -> Indices:
    """Columns that span the others to within a length of `noise`, the clearest first."""
    R, order = pivoted_triangle(A)
    return order[: np.count_nonzero(np.abs(R.diagonal()) > noise)]
