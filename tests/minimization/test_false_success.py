"""Ordinary inputs that invite a wrong `solved`, or a wrong refusal."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import cutplane
from tests.minimization.helpers import assert_certified, distance_l1, regression
from tests.problems.fitting import deviations


def square(x):
    return x @ x, 2 * x


def test_a_newsvendor_with_one_good_in_millions():
    size = 1e7
    demand = np.random.default_rng(0).lognormal(0, 0.3, (100, 3)) * [size, 3, 3]
    price = np.array([1, size / 3, size / 3])

    def cost(x):
        short = np.maximum(demand - x, 0)
        return price @ (x + 4 * short.mean(0)), price * (1 - 4 * (short > 0).mean(0))

    best = cost(np.quantile(demand, 0.75, axis=0, method="inverted_cdf"))[0]
    bounds = [(0, 10 * size), (0, 30), (0, 30)]
    result = cutplane.minimize(cost, np.zeros(3), jac=True, bounds=bounds, tol=1e-2)
    assert_certified(result, best, tol=1e-2)


@pytest.mark.parametrize("radius", [1e11, None])
def test_a_regressor_in_tiny_units(radius):
    n = 10
    A, y, best = regression(n, 1)
    A[:, 0] *= 1e-9
    result = cutplane.minimize(deviations(A, y), np.zeros(n), jac=True, radius=radius)
    assert_certified(result, best, digits=1e-9)


def test_a_faint_slope_is_not_flat():
    def fun(x):
        return abs(x[0]) - 1e-11 * x[1], [np.sign(x[0]), -1e-11]

    assert not cutplane.minimize(fun, [1, 0], jac=True).success


def test_an_unfinished_run_says_where_its_bound_holds():
    fun = distance_l1(np.random.default_rng(0).uniform(50, 150, 100))
    result = cutplane.minimize(fun, np.zeros(100), jac=True, max_evals=6)
    assert result.lower_bound <= 0 or "within" in result.message


def test_a_small_objective_is_not_solved_at_its_start():
    n = 20
    returns = 1e-3 * np.random.default_rng(0).standard_normal((500, n)) * np.linspace(0.5, 3, n)
    C, budget = np.cov(returns.T), LinearConstraint(np.ones(n), 1, 1)
    result = cutplane.minimize(
        lambda w: (w @ C @ w, 2 * C @ w), np.ones(n) / n, jac=True, constraints=budget
    )
    assert result.success
    assert result.fun <= 1.001 / np.linalg.solve(C, np.ones(n)).sum()


def test_contradictory_equalities_are_seen_from_a_far_start():
    both = LinearConstraint([[1, -1], [1, -1]], [0, 1e-3], [0, 1e-3])
    assert not cutplane.minimize(square, [1e6, 1e6], jac=True, constraints=both).success


def test_nearly_parallel_equalities_both_hold():
    d = 2.0**-32
    both = LinearConstraint([[1, 1, 0], [1, 1 + d, 0]], [1, 1 + 4 * d], [1, 1 + 4 * d])
    result = cutplane.minimize(square, [0, 0, 1], jac=True, constraints=both)
    assert not result.success or abs(result.fun - 25) < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_values_printed_to_eight_decimals(seed):
    c = np.random.default_rng(seed).standard_normal(3) * 2
    result = cutplane.minimize(lambda x: round(float(((x - c) ** 2).sum() + 1), 8), np.zeros(3))
    assert result.lower_bound <= 1 + 1e-8
    assert result.fun <= 1 + 1e-4


@pytest.mark.parametrize("seed", range(5))
def test_rounding_in_an_expanded_quadratic_is_not_called_nonconvexity(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((100, 5))
    y = A @ rng.standard_normal(5) * 10 + rng.standard_normal(100) * 0.1
    Q, p, c, best = A.T @ A, A.T @ y, y @ y, np.linalg.lstsq(A, y)[1][0] / 3
    result = cutplane.minimize(lambda x: (x @ Q @ x - 2 * p @ x + c) / 3, np.zeros(5))
    assert result.status != "assumption_violated"
    assert result.lower_bound - 1e-9 <= best
    assert result.fun <= best + 1e-5
