"""The shortest solution of linear equations, dense or sparse, that may be dependent."""

from typing import Any

import numpy as np

from cutplane._checks import dense
from oracles.cut import Array

# Up to this many multiplications the SVD, which is the most accurate, takes no time to speak of.
_SMALL = 3e6

# Up to this order the normal equations of a sparse matrix are quickly factored as a dense one.
_DENSE_SQUARE = 1000

# The normal equations get this share of their diagonal as a ridge. Refinement takes it out again.
_RIDGE, _REFINEMENTS = 1e-13, 6


def scaled(A: Any, rows: Array, columns: Array) -> Any:
    """``diag(rows) @ A @ diag(columns)``."""
    if isinstance(A, np.ndarray):
        return rows[:, None] * A * columns
    return A.multiply(rows[:, None]).multiply(columns).tocsr()


def least_norm(A: Any, b: Array) -> Array:
    """The shortest x that brings ``A @ x`` nearest to `b`, with each row at unit length."""
    (m, n), is_dense = A.shape, isinstance(A, np.ndarray)
    lengths = np.sqrt((A * A).sum(axis=1))
    if not (m and n and np.isfinite(lengths).all() and np.isfinite(b).all()):
        return np.zeros(n)
    units = 1 / np.where(lengths > 0, lengths, np.inf)
    A, b = scaled(A, units, np.ones(n)), b * units
    if m * n * min(m, n) <= _SMALL:
        return np.linalg.lstsq(dense(A), b, rcond=1e-14)[0]
    solve = (_normal_solver if is_dense or min(m, n) <= _DENSE_SQUARE else _sparse_solver)(A)
    x = np.zeros(n)
    for _ in range(_REFINEMENTS):
        x += solve(b - A @ x)
    return x


def _normal_solver(A: Any) -> Any:
    from scipy.linalg import cho_factor, cho_solve

    wide = A.shape[0] <= A.shape[1]
    square = dense(A @ A.T if wide else A.T @ A)
    square[np.diag_indices_from(square)] += _RIDGE * square.diagonal() + 1e-200
    try:
        factor = cho_factor(square, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        return lambda b: np.linalg.lstsq(dense(A), b, rcond=1e-14)[0]
    return (lambda b: cho_solve(factor, b) @ A) if wide else (lambda b: cho_solve(factor, b @ A))


def _sparse_solver(A: Any) -> Any:
    """By the augmented system, which a few dense rows or columns do not fill in."""
    from scipy.sparse import block_array, eye_array
    from scipy.sparse.linalg import splu

    m, n = A.shape
    system = block_array([[eye_array(n), A.T], [A, -_RIDGE * eye_array(m)]], format="csc")
    factor = splu(system, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return lambda b: factor.solve(np.append(np.zeros(n), b))[:n]
