"""The kernels' own linear algebra, against NumPy's, at sizes on both sides of every block."""

import numpy as np
import pytest

from cutplane.numerics.dense import back_substitute, blank, cholesky, eliminate, multiply, padded

SIZES = [1, 3, 4, 8, 13, 33, 70, 141]


def pad(matrix):
    out = blank(*matrix.shape)
    out[: len(matrix), : matrix.shape[1]] = matrix
    return out


@pytest.mark.parametrize("size", SIZES)
def test_multiply(size):
    rng = np.random.default_rng(size)
    A, B, C = (rng.normal(size=shape) for shape in [(size + 2, size), (size + 2, 19), (size, 11)])
    out = pad(C)
    multiply(out, pad(A), pad(B), (0, size), (0, 11), (0, size + 2), (0, 8), -1.0, False)
    np.testing.assert_allclose(out[:size, :11], C - A.T @ B[:, 8:], atol=1e-12)


@pytest.mark.parametrize("size", SIZES)
def test_cholesky_solves_its_extra_columns(size):
    rng = np.random.default_rng(size)
    root, X = rng.normal(size=(2 * size, size)), rng.normal(size=(size, 5))
    K, first = root.T @ root, padded(size)
    W = pad(np.hstack([np.triu(K), np.zeros((size, first - size)), X]))
    assert cholesky(W, size, first + 5)
    np.testing.assert_allclose(np.triu(W[:size, :size]), np.linalg.cholesky(K).T, atol=1e-10)
    solution = W[:size, first].copy()
    back_substitute(W, solution, size)
    np.testing.assert_allclose(K @ solution, X[:, 0], atol=1e-9)


@pytest.mark.parametrize("last", [-1.0, 0.0, np.nan])
def test_cholesky_refuses_what_is_not_positive_definite(last):
    assert not cholesky(pad(np.diag([1, 1, 1, 1, last])), 5, 5)


@pytest.mark.parametrize("size", SIZES)
def test_elimination_pivots(size):
    system = np.random.default_rng(size).normal(size=(size, size + 1))
    system[0, 0] *= size == 1
    S = pad(system)
    eliminate(S, size, size + 1)
    solution = S[:size, size].copy()
    back_substitute(S, solution, size)
    np.testing.assert_allclose(system[:, :size] @ solution, system[:, size], atol=1e-9)
