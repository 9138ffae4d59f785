import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cutplane.engine.subspace import Subspace


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 5))
def test_a_solution_is_within_the_drift_of_the_subspace(seed, rank, free):
    rng = np.random.default_rng(seed)
    A = rng.integers(-9, 10, (rank, rank + free)).astype(float)
    A = np.vstack([A, A[0] + A[-1]]) * 2.0 ** rng.integers(-30, 30, (rank + 1, 1))
    x = rng.integers(-1000, 1000, rank + free).astype(float)
    subspace = Subspace.solving(A, A @ x, np.zeros(x.size))
    assert subspace.size == x.size - np.linalg.matrix_rank(A / (np.abs(A).max(1)[:, None] + 1e-300))
    size = np.linalg.norm(subspace.origin) + np.linalg.norm(x - subspace.origin)
    assert np.linalg.norm(subspace.lift(subspace.project(x)) - x) <= (subspace.drift + 1e-15) * size


def test_a_fixed_variable_keeps_its_exact_value():
    subspace = Subspace.solving(np.array([[1.0, 0, 0], [1, 1, 1]]), np.array([0.1, 2]), np.ones(3))
    assert subspace.lift(np.array([1e6]))[0] == 0.1


def test_contradictory_equations_have_no_subspace():
    for A in [[1, 1], [2, 2]], [[1, 0], [1, 0]], [[1, 1], [0, 0]]:
        assert Subspace.solving(np.array(A, float), np.array([1, 1.5]), np.zeros(2)) is None
