"""Feasible sets in all the forms that are accepted, and functions with a domain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog
from scipy.sparse import csr_array
from scipy.special import xlogy

from cutplane import Cut, Status, find_point, minimize
from oracles import Product, SecondOrder, Zero
from tests.minimization.helpers import (
    METHODS,
    Recorder,
    assert_certified,
    ball,
    distance_l1,
    each_method,
    linear,
)
from tests.problems.convex import least_deviations

DISCS = {
    "oracle": ball(np.zeros(2), 1),
    "central cuts": lambda x: None if x @ x <= 1 else Cut.through(x, x),
    "several cuts": lambda x: None if x @ x <= 1 else (Cut(x, np.hypot(*x)), Cut([1e9, 0], 1e9)),
    "object": NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x),
    "object, no jac": NonlinearConstraint(lambda x: [x @ x, x[0]], -np.inf, [1, 5]),
    "dict": {
        "type": "ineq",
        "fun": lambda x, r: r - x @ x,
        "jac": lambda x, r: -2 * x,
        "args": (1,),
    },
    "dict, no jac": {"type": "ineq", "fun": lambda x: 1 - np.hypot(*x)},
}


@each_method
@pytest.mark.parametrize("disc", DISCS)
@pytest.mark.parametrize("x0", [(0, 0), (30, -7)])
def test_the_unit_disc(method, disc, x0):
    fun = Recorder(linear(-1, -1))
    result = minimize(fun, x0, jac=True, constraints=DISCS[disc], method=method)
    assert_certified(result, -np.sqrt(2))
    assert result.radius >= 1000
    assert np.linalg.norm(fun.points, axis=1).max() <= 1 + 1e-15
    assert np.linalg.norm(find_point(DISCS[disc], x0, method=method).x) <= 1 + 1e-15


BUDGETS = {
    "object": LinearConstraint([1, 1], 5000, 5000),
    "sparse, repeated": LinearConstraint(csr_array([[1, 1], [2, 2]]), [5e3, 1e4], [5e3, 1e4]),
    "two inequalities": [LinearConstraint([1, 1], ub=5000), LinearConstraint([1, 1], lb=5000)],
    "dict": {"type": "eq", "fun": lambda x: x[0] + x[1] - 5000},
    "function": NonlinearConstraint(np.sum, 5000, 5000, jac=np.ones_like),
}


@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("x0", [(2500, 2500), (0, 5000), (1, 1)])
@pytest.mark.parametrize("exact", [False, True])
def test_splitting_a_budget(budget, x0, exact):
    weights, powers = np.array([0.05, 0.4]), np.array([0.64, 0.36])
    fun = Recorder(lambda x: -weights @ x**powers)

    def jac(x):
        with np.errstate(divide="ignore"):
            return -weights * powers * x ** (powers - 1)

    options = {"bounds": Bounds(0, 5000), "constraints": BUDGETS[budget]}
    result = minimize(fun, x0, jac=jac if exact else None, **options)
    grid = np.linspace(0, 5000, 500_001)
    assert_certified(result, -np.max(0.05 * grid**0.64 + 0.4 * (5000 - grid) ** 0.36), digits=1e-10)
    np.testing.assert_allclose(np.sum(fun.points, axis=1), 5000, rtol=1e-14)
    assert np.min(fun.points) >= 0


@each_method
@pytest.mark.parametrize("jac", [True, None])
def test_bounds_and_fixed_variables(method, jac):
    exact = distance_l1(np.array([5, -5, 0.3, 7]))
    fun = Recorder(exact if jac else lambda x: exact(x)[0])
    bounds = [(None, 1), (0, None), (-1e9, 1e9), (0.1, 0.1)]
    result = minimize(fun, [9, 9, 9, 9], jac=jac, bounds=bounds, method=method)
    assert_certified(result, 4 + 5 + 6.9)
    points = np.array(fun.points)
    assert np.all((points[:, 0] <= 1) & (points[:, 1] >= 0) & (points[:, 3] == 0.1))


@pytest.mark.parametrize("jac", [True, None])
def test_every_variable_fixed(jac):
    fun = linear(1, 2) if jac else lambda x: x[0] + 2 * x[1]
    result = minimize(fun, [0, 0], jac=jac, bounds=[(1, 1), (3, 3)])
    assert_certified(result, 7)
    assert (result.nfev, result.radius) == (1, np.inf)


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": LinearConstraint([[1, 1], [1, 1]], [0, 1], [0, 1])},
        {"constraints": LinearConstraint([[1, 1], [1, 1]], [1, -np.inf], [np.inf, 0])},
        {"constraints": LinearConstraint([1, 1], 5, 5), "bounds": [(0, 1)] * 2},
        {"constraints": LinearConstraint([1, 1], 5, 5), "radius": 1},
        {"constraints": LinearConstraint([0, 0], 1, 2)},
        {"constraints": ball(np.zeros(2), 1), "bounds": [(2, 2)] * 2},
        {"bounds": [(3, 4)] * 2, "radius": 1},
        {"bounds": [(0.9, 4)] * 2, "radius": 1},
    ],
)
def test_sets_that_are_empty(options):
    result = minimize(linear(1, 1), [0, 0], jac=True, **options)
    assert (result.status, result.nfev) == (Status.INFEASIBLE, 0)


@given(st.integers(0, 10**6), st.sampled_from(METHODS))
def test_linear_programs_agree_with_linprog(seed, method):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 7)
    A, E, cost = rng.normal(size=(3 * n, n)), rng.normal(size=(n // 2, n)), rng.normal(size=n)
    inside = rng.normal(size=n)
    b = A @ inside + rng.uniform(-0.2, 2, 3 * n)
    reference = linprog(cost, A, b, E, E @ inside, bounds=(-10, 10))
    constraints = [LinearConstraint(A, ub=b), LinearConstraint(E, E @ inside, E @ inside)]
    options = {"bounds": Bounds(-10, 10), "constraints": constraints, "method": method}
    result = minimize(linear(*cost), np.zeros(n), jac=True, **options)
    if reference.success:
        assert_certified(result, reference.fun, digits=1e-9)
        assert np.all(A @ result.x <= b + 1e-13)
        np.testing.assert_allclose(E @ result.x, E @ inside, atol=1e-12)
    else:
        assert result.status is Status.INFEASIBLE


def test_more_linear_constraints_than_a_long_run_keeps_cuts():
    A = np.random.default_rng(0).normal(size=(10_000, 4))
    reference = linprog(np.ones(4), A, np.ones(len(A)), bounds=(None, None))
    result = minimize(linear(1, 1, 1, 1), [0] * 4, jac=True, constraints=LinearConstraint(A, ub=1))
    assert_certified(result, reference.fun, digits=1e-9)


def test_a_run_long_enough_to_forget_its_oldest_cuts():
    problem = least_deviations(22)
    result = minimize(problem.fun, problem.x0, jac=True, bounds=(-9, 9), method="circumscribed")
    assert result.nfev > 8200
    assert_certified(result, problem.optimum, digits=1e-9)


def test_a_cone_is_a_constraint():
    options = {"bounds": [(None, 1), (None, None), (None, None)], "constraints": SecondOrder(3)}
    assert_certified(minimize(linear(0, 3, 4), [0, 0, 0], jac=True, **options), -5)
    options["constraints"] = Product(SecondOrder(2), Zero(1))
    assert_certified(minimize(linear(0, 3, 4), [1, 1, 1], jac=True, **options), -3)


@pytest.mark.parametrize("n", [1, 2, 5])
def test_a_start_where_the_slope_is_infinite(n):
    def entropy(x):
        with np.errstate(divide="ignore"):
            return xlogy(x, x).sum(), np.log(x) + 1

    def root_slopes(x):
        with np.errstate(divide="ignore"):
            return 0.5 / np.sqrt(x)

    options = {"x0": np.zeros(n), "jac": True, "bounds": Bounds(0, np.inf)}
    assert_certified(minimize(entropy, **options), -n / np.e)
    roots = {"type": "INEQ", "fun": lambda x: np.sqrt(x).sum() - n, "jac": root_slopes}
    assert_certified(minimize(linear(*np.ones(n)), constraints=roots, **options), n)


@each_method
@pytest.mark.parametrize("size", [1e-6, 1.0])
@pytest.mark.parametrize("far", [0.5, 1e3, 1e7])
def test_find_point_reaches_a_small_far_set(method, size, far):
    center = far * np.array([1, -2, 0.5])
    oracle = Recorder(ball(center, size))
    result = find_point(oracle, [0, 0, 0], method=method)
    assert result.success
    assert np.linalg.norm(result.x - center) <= size
    assert result.nfev == len(oracle.points)


def test_constraints_that_are_not_convex():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    with pytest.raises(ValueError, match=r"constraints.*not affine"):
        minimize(linear(1, 1), [1, 0], jac=True, constraints=circle)
    for jac in (lambda x: 2 * x, "2-point"):
        outside = NonlinearConstraint(lambda x: x @ x, 1, np.inf, jac=jac)
        result = minimize(distance_l1(np.array([0.1, 0])), [-2, 1], jac=True, constraints=outside)
        assert result.status is Status.ASSUMPTION_VIOLATED


@each_method
@pytest.mark.parametrize("x0", [0, 7])
@pytest.mark.parametrize("jac", [True, None, lambda x: -1])
def test_a_function_that_answers_with_a_cut(method, x0, jac):
    def fun(u):
        if u[0] > 1:
            return Cut([1], 1)
        return (-u[0], [-1]) if jac is True else -u[0]

    assert_certified(minimize(fun, [x0], jac=jac, method=method), -1)


@each_method
@pytest.mark.parametrize("n", [1, 2, 6])
@pytest.mark.parametrize("start", [0.0, 1e-3, 5.0])
def test_a_barrier_that_answers_with_inf(method, n, start):
    weights = np.logspace(-1, 2, n)

    def fun(x):
        return (weights @ x - np.log(x).sum(), weights - 1 / x) if x.min() > 0 else np.inf

    result = minimize(fun, np.full(n, start), jac=True, method=method)
    assert_certified(result, n + np.log(weights).sum())


@each_method
@pytest.mark.parametrize("seed", range(6))
def test_a_minimum_inside_a_domain_known_only_by_inf(method, seed):
    rng = np.random.default_rng(seed)
    target, M = rng.uniform(0.02, 1, 4), rng.normal(size=(6, 4))

    def fun(x):
        residual = M @ (x - target)
        return (np.abs(residual).sum(), np.sign(residual) @ M) if x.min() >= 0 else (np.inf, x)

    assert_certified(minimize(fun, rng.uniform(0, 3, 4), jac=True, method=method), 0)


def test_a_function_that_is_infinite_everywhere():
    result = minimize(lambda x: np.inf, [0, 0])
    assert result.status is Status.NON_FINITE
    assert result.nfev < 100
