"""Functions whose first answers suggest a wrong conclusion."""

import numpy as np
import pytest

from cutplane import Minimizer, Status, find_point, minimize
from tests.minimization.helpers import assert_certified, distance_l1


@pytest.mark.parametrize(
    "spare",
    [
        lambda x: 0.01 * x[0] - 1 - x[1] ** 2,
        lambda x: np.float32(x.sum() - 1e4),
        lambda x: x.sum() - 1e12,
    ],
)
def test_an_uncertain_slope_is_not_taken_for_an_empty_set(spare):
    result = find_point({"type": "ineq", "fun": spare}, [0, 0])
    assert result.success
    assert spare(result.x) >= 0


def test_disjoint_sets_known_only_by_values():
    near = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    far = {"type": "ineq", "fun": lambda x: 1 - (x - 3) @ (x - 3)}
    assert find_point([near, far], [0, 1]).status is Status.INFEASIBLE


@pytest.mark.parametrize("seed", range(25))
def test_values_computed_in_single_precision_and_returned_in_double(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(50, rng.integers(1, 6))).astype(np.float32)
    y = X @ rng.normal(size=X.shape[1]).astype(np.float32)

    def fun(x):
        return float(np.abs(X @ x.astype(np.float32) - y).sum() + np.float32(1))

    result = minimize(fun, np.zeros(X.shape[1]))
    assert result.status is Status.PRECISION_LIMIT
    assert result.lower_bound <= 1


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("jac", [True, None])
def test_least_squares_with_its_large_terms_expanded(seed, jac):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(50, rng.integers(1, 6)))
    y = X @ rng.normal(size=X.shape[1]) * 10 ** rng.uniform(2, 5)
    Q, p = X.T @ X, X.T @ y

    def fun(x):
        value = x @ Q @ x - 2 * p @ x + y @ y
        return (value, 2 * (Q @ x - p)) if jac else value

    result = minimize(fun, np.zeros(len(p)), jac=jac)
    assert result.status in (Status.SOLVED, Status.PRECISION_LIMIT)
    assert result.lower_bound <= 0


@pytest.mark.parametrize("outside", [-1, -3])
def test_a_told_point_beyond_where_the_function_is_convex(outside):
    solver, x = Minimizer([2], bounds=[(0, 5)]), np.array([outside])
    while True:
        solver.tell(x, x[0] ** 3 - 3 * x[0], 3 * x**2 - 3)
        if solver.done:
            break
        x = solver.ask()
    assert_certified(solver.result, -2)


def test_a_slope_that_is_faint_beside_the_value_is_still_followed():
    assert_certified(minimize(distance_l1(2e9), [0], jac=True, tol=1e-3), 0, tol=1e-3)
    result = minimize(lambda x: (1e9 + 1e-4 * x[0], [1e-4]), [0], jac=True)
    assert result.status is Status.UNBOUNDED


@pytest.mark.parametrize("unit", [1e-3, 1e-5])
def test_a_minimum_very_near_an_edge_known_only_by_inf(unit):
    def fun(x):
        return (np.sum(x / unit - np.log(x / unit)), 1 / unit - 1 / x) if x.min() > 0 else np.inf

    assert_certified(minimize(fun, [1.0], jac=True), 1)


def test_a_huge_radius_is_grown_into():
    assert_certified(minimize(lambda x: np.sum((x - [1.3, -2]) ** 2), [0, 0], radius=1e15), 0)
    result = minimize(distance_l1(np.array([1e10, 3])), [0, 0], jac=True, radius=1e9)
    assert (result.status, result.radius) == (Status.ON_BOUNDARY, 1e9)
