"""Equalities: their elimination, and the ways in which users write them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint

from cutplane import Minimizer, find_point, minimize
from cutplane.numerics.equalities import eliminate
from tests.ellipsoids.checks import exact
from tests.minimization.helpers import assert_certified, linear
from tests.problems.convex import quantile_loss

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(1, 5), st.integers(0, 4))
def test_the_blur_covers_the_residual_of_every_lifted_point(seed, rank, free):
    rng = np.random.default_rng(seed)
    units = 10 ** rng.uniform(-6, 6, rank + free)
    A = rng.normal(size=(rank, rank + free)) / units * 10 ** rng.uniform(-9, 9, (rank, 1))
    b = A @ (units * rng.normal(size=units.size))
    found = eliminate(np.vstack([A, 2 * A[0]]), np.append(b, 2 * b[0]), 0 * units)
    basis = found.subspace.basis
    np.testing.assert_allclose(basis.T @ basis, np.eye(free), atol=1e-14)
    w = found.subspace.project(units * rng.normal(size=units.size))
    residual = exact(A) @ exact(found.subspace.lift(w)) - exact(b)
    assert np.all(np.abs(residual) <= np.abs(A) @ found.error(w))
    assert np.all(found.error(w) <= 1e-9 * units)


def test_contradictory_equations_have_no_solution():
    for A in [[1, 1], [2, 2]], [[1, 0], [1, 0]], [[1, 1], [0, 0]]:
        assert eliminate(np.array(A, float), np.array([1, 1.5]), np.zeros(2)) is None


@given(seeds, st.integers(8, 15))
def test_a_redundant_row_that_was_rounded(seed, decimals):
    rng = np.random.default_rng(seed)
    A, inside = rng.normal(size=(2, 6)), rng.random(6)
    A = np.vstack([A, A[0] / 3 + A[1] / 7]).round(decimals)
    equal = LinearConstraint(A, A @ inside, A @ inside)
    result = minimize(linear(*A[0] ** 2), inside, jac=True, constraints=equal, bounds=(0, 1))
    assert result.success
    assert result.lower_bound <= A[0] ** 2 @ inside
    np.testing.assert_allclose(A @ result.x, A @ inside, atol=1e-8)


def test_coefficients_of_very_different_sizes():
    equal = LinearConstraint([1e8, 1e-8], 1, 1)
    assert find_point(equal, [0, 1e8], bounds=[(0, 0.5e-8), (0, 2e8)]).success
    options = {"constraints": equal, "bounds": [(0, 1), (0, 2e8)]}
    assert_certified(minimize(linear(0, -1e-8), [1e-8, 0], jac=True, **options), -1)


@given(seeds, st.booleans())
def test_variables_in_very_different_units(seed, values_only):
    rng = np.random.default_rng(seed)
    units, answer = 10 ** rng.uniform(-3, 3, 4), rng.uniform(-1, 1, 4)
    M, row = rng.normal(size=(8, 4)), np.eye(4)[0] if values_only else rng.normal(size=4)
    loss = quantile_loss(M / units, M @ answer)
    result = minimize(
        (lambda x: loss(x)[0]) if values_only else loss,
        np.zeros(4),
        jac=not values_only,
        bounds=Bounds(-5 * units, 5 * units),
        constraints=LinearConstraint(row / units, row @ answer, row @ answer),
    )
    assert result.success
    assert result.lower_bound <= 0


@pytest.mark.parametrize("total", [3.0, 7e9, 3e12])
def test_a_function_with_faint_coefficients(total):
    equal = {"type": "eq", "fun": lambda x: x.sum() / total - 1}
    options = {"constraints": equal, "bounds": [(0, None), (None, 0)]}
    assert_certified(minimize(linear(1 / total, 0), [0, 0], jac=True, **options), 1)


def test_a_function_that_is_affine_only_near_the_start():
    equal = {"type": "eq", "fun": lambda x: np.abs(x).sum() - 1}
    with pytest.raises(ValueError, match="not affine"):
        find_point(equal, [0.5, 0.5])
    assert find_point(equal, [0.5, 2], bounds=(0, None)).success


def test_the_only_point_is_asked_for_again_after_another_is_told():
    solver = Minimizer([0, 0], constraints=LinearConstraint([[1, 1], [1, -1]], [2, 0], [2, 0]))
    solver.ask()
    solver.tell([3, 3], 6, [1, 1])
    solver.tell(solver.ask(), 2, [1, 1])
    assert_certified(solver.result, 2)
