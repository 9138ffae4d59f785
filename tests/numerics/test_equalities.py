import numpy as np
import pytest

from cutplane.numerics.equalities import eliminate, solve_independent


@pytest.mark.parametrize("bits", [20, 31, 40, 44])
def test_a_row_that_is_independent_beyond_rounding_is_kept(bits):
    A = np.array([[1, 1, 0], [1, 1 + 2.0**-bits, 0]])
    subspace = eliminate(A, A @ [0.25, 0.75, 0], np.zeros(3)).subspace
    assert subspace.size == 1
    np.testing.assert_allclose(subspace.origin, [0.25, 0.75, 0], rtol=1e-9)


def test_a_tiny_column_counts_unless_the_variables_have_the_same_units():
    A, b = np.array([[0.3, 0.3, 1e-20], [0.7, 0.7, -1e-20]]), np.array([1.3, -0.3])
    subspace = eliminate(A, b, np.zeros(3)).subspace
    assert subspace.size == 1
    np.testing.assert_allclose(A @ subspace.lift(np.ones(1)), b, rtol=1e-14)
    assert solve_independent(A, b, same_units=True).subspace.size == 2
