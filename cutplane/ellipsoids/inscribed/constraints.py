"""The arguments of `inscribed_ellipsoid`, as one table of rows."""

import math
from typing import Any

import numpy as np

from cutplane._checks import bound_ends, dense, real_array
from cutplane.ellipsoids.arguments import MAX_DIMENSIONS, shape_of
from cutplane.numerics.blocks import Matrix
from cutplane.verification.polyhedron import Polyhedron
from oracles.cut import Array

# The factor has a row for each variable, and takes 320 MB at both limits.
MAX_VARIABLES = 20_000
ALTERNATIVE = "Add equalities, or fit a ball by linear programming (linprog)."

# A dense matrix with more entries than this is not even read, if it is too wide to solve as it is.
_MOST_ENTRIES = 2e9
# SciPy's sparse operations pay for their overhead above this many entries and below this density.
_LEAST_SPARSE, _DENSITY = 4e5, 0.05


def read(A: Any, b: Any, A_eq: Any, b_eq: Any, bounds: Any) -> Polyhedron:
    """The inequalities, then the equalities, then the finite bounds."""
    given = [_rows("A", A, "b", b, False), _rows("A_eq", A_eq, "b_eq", b_eq, True)]
    parts = [part for part in given if part is not None]
    ends = None if bounds is None else bound_ends(bounds)
    if parts:
        n = parts[0].A.shape[1]
    elif ends is not None:
        n = max(end.size for end in ends)
        _check_width("bounds", n)
    else:
        raise ValueError("A and b, A_eq and b_eq, or bounds must be given")
    if parts and parts[-1].A.shape[1] != n:
        raise ValueError(f"A_eq must have the {n} columns of A, got shape {parts[-1].A.shape}")
    if ends is not None:
        parts.append(_bounds(*ends, n))
    return Polyhedron.scaled(
        _stack([part.A for part in parts]),
        np.concatenate([part.b for part in parts]),
        np.concatenate([part.equal for part in parts]),
    )


def _check_width(name: str, n: int) -> None:
    if n == 0:
        raise ValueError(f"{name} must describe at least one variable")
    if n > MAX_VARIABLES:
        raise ValueError(
            f"{name} has {n:,} variables, but the limit is {MAX_VARIABLES:,}, with at most "
            f"{MAX_DIMENSIONS:,} dimensions left by the equalities. {ALTERNATIVE}"
        )


def _rows(name: str, A: Any, side: str, b: Any, equal: bool) -> Polyhedron | None:
    if A is None and b is None:
        return None
    if A is None or b is None:
        raise ValueError(f"{name} and {side} must be given together")
    shape = shape_of(A)
    if len(shape) == 2:
        _check_width(name, shape[1])
    if hasattr(A, "tocsr") and len(shape) == 2:
        from scipy.sparse import csr_array

        A = csr_array(A, copy=True)
        A.data = real_array(name, A.data)
        A.sum_duplicates()
        A.eliminate_zeros()
    elif len(shape) == 2 and shape[1] > MAX_DIMENSIONS and math.prod(shape) > _MOST_ENTRIES:
        raise ValueError(
            f"{name} has {shape[0]:,} dense rows in more than {MAX_DIMENSIONS:,} variables. Pass "
            "it as a sparse matrix, or fit a ball by linear programming (linprog)."
        )
    else:
        A = real_array(name, A, 2)
        _check_width(name, A.shape[1])
    m, b = A.shape[0], real_array(side, b, finite=equal)
    if b.shape not in ((m,), (m, 1)):
        raise ValueError(
            f"{side} must have shape ({m},), an entry per row of {name}, got {b.shape}"
        )
    return Polyhedron(A, b.ravel(), np.full(m, equal))


def _bounds(lower: Array, upper: Array, n: int) -> Polyhedron:
    if not {lower.size, upper.size} <= {1, n}:
        raise ValueError(f"bounds has {max(lower.size, upper.size)} pairs, for {n} variables")
    b = np.concatenate([np.broadcast_to(upper, n), -np.broadcast_to(lower, n)])
    finite = np.flatnonzero(b < np.inf)
    m, signs = finite.size, np.where(finite < n, 1.0, -1.0)
    if m * n > _LEAST_SPARSE:
        from scipy.sparse import csr_array

        A = csr_array((signs, finite % n, np.arange(m + 1)), shape=(m, n))
    else:
        A = np.zeros((m, n))
        A[np.arange(m), finite % n] = signs
    return Polyhedron(A, b[finite], np.zeros(m, dtype=bool))


def _stack(matrices: list[Matrix]) -> Matrix:
    """One matrix, sparse if that pays, however the parts were given."""
    m, n = sum(A.shape[0] for A in matrices), matrices[0].shape[1]
    if m * n > _LEAST_SPARSE and n * _DENSITY > 1:
        count = sum(np.count_nonzero(A) if isinstance(A, np.ndarray) else A.nnz for A in matrices)
        if count < _DENSITY * m * n:
            from scipy.sparse import csr_array, vstack

            return vstack([csr_array(A) for A in matrices], format="csr")
    return np.vstack([dense(A) for A in matrices]) if matrices[1:] else dense(matrices[0])
