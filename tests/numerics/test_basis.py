"""Elimination, against the ranks and zeros that rational arithmetic gives."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from cutplane.numerics.basis import Basis
from cutplane.numerics.echelon import independent
from tests.ellipsoids.checks import exact


def exact_null_space(integers, columns):
    """The rank, and the null vectors with a 1 in each free column, for these basic `columns`."""
    rows, n = exact(integers.astype(float)), integers.shape[1]
    for k, j in enumerate(columns):
        pivot = next(i for i in range(k, len(rows)) if rows[i, j] != 0)
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] = rows[k] / rows[k, j]
        for i in set(np.flatnonzero(rows[:, j])) - {k}:
            rows[i] = rows[i] - rows[i, j] * rows[k]
    assert not rows[len(columns) :].any()
    free = np.delete(np.arange(n), columns)
    null = np.eye(n)[:, free]
    null[columns] = -rows[: len(columns), free]
    return null


@pytest.mark.parametrize("store", [np.asarray, csr_array])
@given(st.integers(0, 2**32), st.integers(2, 12), st.integers(0, 6))
def test_rounded_rows_keep_their_rank_and_their_zeros(store, seed, n, orders):
    rng = np.random.default_rng(seed)
    spanning = rng.integers(-3, 4, (rng.integers(1, n + 1), n))
    spanning *= rng.random(spanning.shape) < 0.4
    integers = np.vstack([spanning, rng.integers(-2, 3, (3, len(spanning))) @ spanning])
    units = 10 ** rng.uniform(-orders, orders, n)
    A = store(integers * units * rng.uniform(0.1, 1, (len(integers), 1)))
    rows, columns = independent(A, bool)
    basis = Basis(A, rows, columns)
    expected = exact_null_space(integers, columns) / units[:, None] * np.delete(units, columns)
    found = basis.solutions(np.zeros(rows.size), bool)[0]
    assert basis.is_regular()
    assert not found[:, 0].any()
    assert found[:, 1:] == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_dense_matrix_keeps_its_rank_through_many_steps():
    rng = np.random.default_rng(0)
    assert (
        independent(rng.normal(size=(400, 300)) @ rng.normal(size=(300, 350)), bool)[0].size == 300
    )


def test_rows_that_differ_by_a_rounding_are_not_a_regular_basis():
    A, both = np.array([[1, 1], [1, 1 + 2e-16]]), np.arange(2)
    assert not Basis(A, both, both).is_regular()
