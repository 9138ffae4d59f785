"""Every way that a minimization can end."""

import time

import numpy as np
import pytest

from cutplane import Cut, Status, find_point, maximize, minimize
from tests.minimization.helpers import (
    Recorder,
    assert_certified,
    ball,
    distance_l1,
    each_method,
    linear,
)
from tests.problems import convex


@each_method
@pytest.mark.parametrize("target", [(5, 5), (1.2, 0.1), (-3e4, 1)])
def test_a_radius_that_holds_the_answer_back(method, target):
    result = minimize(distance_l1(np.array(target)), [0, 0], jac=True, radius=1, method=method)
    assert (result.status, result.success, result.radius) == (Status.ON_BOUNDARY, False, 1)


@each_method
@pytest.mark.parametrize("distance", [0.9, 0.99, 0.99999])
def test_an_answer_just_inside_the_radius(method, distance):
    target = distance * np.array([0.6, 0.8])
    assert_certified(minimize(distance_l1(target), [0, 0], jac=True, radius=1, method=method), 0)


@each_method
@pytest.mark.parametrize("radius", [None, 3])
def test_a_flat_direction_is_solved(method, radius):
    def fun(x):
        residual = x[0] + 2 * x[1] - 1
        return abs(residual), np.sign(residual) * np.array([1.0, 2.0])

    assert_certified(minimize(fun, [0, 0], jac=True, radius=radius, method=method), 0)


@each_method
@pytest.mark.parametrize("slope", [1.0, 1e-4])
def test_unbounded(method, slope):
    def fun(x):
        return slope * x[0] + abs(x[1]), np.array([slope, np.sign(x[1])])

    result = minimize(fun, [0, 1], jac=True, method=method)
    assert result.status is Status.UNBOUNDED
    assert np.linalg.norm(result.x) > 1e12
    assert "still falling" in result.message


def test_unbounded_by_values_and_when_maximizing():
    assert minimize(lambda x: x[0] + abs(x[1]), [0, 0]).status is Status.UNBOUNDED
    assert maximize(lambda x: np.log(x[0]), 1, bounds=[(1, None)]).status is Status.UNBOUNDED


@each_method
@pytest.mark.parametrize("far", [1e4, 1e8, 9e11])
def test_a_far_minimum_is_not_unbounded(method, far):
    def fun(x):
        value, slope = distance_l1(np.array([far, -2]))(x)
        return value / far, slope / far

    assert_certified(minimize(fun, [0, 0], jac=True, method=method), 0)


@each_method
@pytest.mark.parametrize("jac", [lambda x: 0.2 * x - 3 * np.sin(3 * x), None])
def test_a_function_that_is_not_convex(method, jac):
    def fun(x):
        return np.cos(3 * x).sum() + 0.1 * x @ x

    result = minimize(fun, [4, -5, 3], jac=jac, radius=20, method=method)
    assert (result.status, result.lower_bound) == (Status.ASSUMPTION_VIOLATED, -np.inf)
    assert "not convex" in result.message


@each_method
@pytest.mark.parametrize("wrong", [-1, 0.5, 3, np.array([1, 0.1, 1])])
def test_a_wrong_subgradient(method, wrong):
    fun = distance_l1(np.array([1.0, 2, 3]))
    result = minimize(
        lambda x: fun(x)[0], [0, 0, 0], jac=lambda x: wrong * fun(x)[1], method=method
    )
    assert result.status is Status.ASSUMPTION_VIOLATED
    assert "subgradient" in result.message


@each_method
def test_cancellation_inside_the_function_is_not_taken_for_concavity(method):
    def fun(x):
        return np.sum(x * x - 2e4 * x + 1e8), 2 * x - 2e4

    result = minimize(fun, [0, 0], jac=True, method=method)
    assert result.success
    assert result.lower_bound <= 0


@pytest.mark.parametrize("seed", range(10))
def test_cancellation_is_allowed_for_in_differences(seed):
    z = np.random.default_rng(seed).uniform(100, 1000, 2)
    result = minimize(lambda x: x @ x - 2 * z @ x + z @ z, [0, 0])
    assert result.success
    assert result.lower_bound <= 0


@each_method
@pytest.mark.parametrize("part", [0, 1])
@pytest.mark.parametrize("lasting", [False, True])
def test_nan_ends_the_run_only_if_it_lasts(method, part, lasting):
    problem, values = convex.maxquad(), []

    def fun(x):
        answer = list(problem.fun(x))
        if len(values) == 12 or (lasting and len(values) > 12):
            answer[part] = answer[part] * np.nan
        values.append(answer[0])
        return answer

    result = minimize(fun, problem.x0, jac=True, radius=10, method=method)
    assert result.status is (Status.NON_FINITE if lasting else Status.SOLVED)
    assert result.fun == np.nanmin(values)
    assert result.nfev < 40 or not lasting
    assert -np.inf < result.lower_bound <= problem.optimum


@each_method
def test_a_spent_budget_keeps_the_best_point_and_a_bound(method):
    problem = convex.maxquad()
    fun = Recorder(problem.fun)
    result = minimize(fun, problem.x0, jac=True, radius=10, max_evals=30, method=method)
    assert (result.status, result.nfev, len(fun.points)) == (Status.MAX_EVALS, 30, 30)
    assert result.fun == min(problem.fun(x)[0] for x in fun.points)
    assert -np.inf < result.lower_bound <= problem.optimum


def test_time_and_callback():
    def slow(x):
        time.sleep(0.01)
        return convex.maxquad().fun(x)

    def stop(result):
        if result.nfev == 7:
            raise StopIteration

    assert minimize(slow, np.ones(10), jac=True, max_time=0.03).status is Status.MAX_TIME
    result = minimize(slow, np.ones(10), jac=True, callback=stop)
    assert (result.status, result.nfev) == (Status.STOPPED, 7)


@each_method
def test_a_tolerance_finer_than_rounding_ends_promptly(method):
    problem = convex.LUKSAN_VLCEK["LQ"]()
    result = minimize(problem.fun, problem.x0, jac=True, tol=1e-18, method=method)
    assert result.status is Status.PRECISION_LIMIT
    assert result.lower_bound <= problem.optimum < result.lower_bound + 1e-11
    assert result.nfev <= (100 if method == "auto" else 400)


@pytest.mark.parametrize(("tol", "status"), [(1e-3, Status.SOLVED), (1e-9, Status.PRECISION_LIMIT)])
def test_single_precision(tol, status):
    def fun(x):
        offset = x.astype(np.float32) - np.float32(0.5)
        return np.abs(offset).sum() + np.float32(3), np.sign(offset) + np.float32(offset == 0)

    result = minimize(fun, [2, -1, 4], jac=True, tol=tol)
    assert result.status is status
    assert 2.99 < result.lower_bound <= 3


def test_a_symmetric_start_does_not_hide_the_edge_of_the_level_set():
    def fun(x):
        return np.float32(np.abs(x - 1).sum()), np.sign(x - 1).astype(np.float32)

    assert minimize(fun, [0, 0], jac=True, tol=1e-4).success


def test_noise_must_be_stated():
    rng, exact = np.random.default_rng(0), distance_l1(np.array([1.0, 2.0]))

    def fun(x):
        return exact(x)[0] + rng.uniform(-1e-3, 1e-3), exact(x)[1]

    assert "noise=" in minimize(fun, [0, 0], jac=True).message
    assert minimize(fun, [0, 0], jac=True, noise=1e-3).status is Status.PRECISION_LIMIT
    result = minimize(fun, [0, 0], jac=True, noise=1e-3, tol=1e-2)
    assert result.success
    assert exact(result.x)[0] <= result.gap


@each_method
@pytest.mark.parametrize("radius", [None, 20])
@pytest.mark.parametrize("apart", [3, 1e-4])
def test_disjoint_balls_are_infeasible(method, radius, apart):
    balls = [ball(np.zeros(3), 1), ball(np.array([2 + apart, 0, 0]), 1)]
    options = {"radius": radius, "method": method}
    assert find_point(balls, [1, 2, 3], **options).status is Status.INFEASIBLE
    result = minimize(linear(1, 1, 1), [1, 2, 3], jac=True, constraints=balls, **options)
    assert (result.status, result.nfev, result.fun) == (Status.INFEASIBLE, 0, np.inf)


@each_method
@pytest.mark.parametrize("radius", [None, 20])
@pytest.mark.parametrize("other", [(3, 1), (2.1, 0), (1, -2, 2, 0.5)])
def test_disjoint_balls_known_only_by_cuts_through_the_point(method, radius, other):
    def central(center):
        return lambda x: None if np.linalg.norm(x - center) <= 1 else Cut.through(x, x - center)

    start = np.zeros(len(other))
    result = find_point([central(start), central(other)], start, radius=radius, method=method)
    assert result.status is Status.INFEASIBLE


@each_method
@pytest.mark.parametrize("radius", [None, 20])
def test_a_set_without_interior(method, radius):
    def line(x):
        excess = x[0] * np.pi + x[1] - np.e
        return Cut(np.sign(excess or 1) * np.array([np.pi, 1]), np.sign(excess or 1) * np.e)

    assert find_point(line, [0, 0], radius=radius, method=method).status is Status.NO_INTERIOR


def test_a_minimum_on_an_edge_known_only_by_inf_is_found_but_not_certified():
    def fun(x):
        return (x.sum(), np.ones(2)) if x @ x <= 1 else (np.inf, None)

    result = minimize(fun, [0, 0.5], jac=True)
    assert result.status is Status.UNCERTIFIED
    assert result.lower_bound <= -np.sqrt(2) <= result.fun < -1.4


def test_an_oracle_that_contradicts_itself():
    def two_discs(x):
        return None if abs(abs(x[0]) - 3) < 1 else Cut([1, 0], -2)

    result = minimize(distance_l1(np.array([0, 1])), [3, 0], jac=True, constraints=two_discs)
    assert result.status is Status.ASSUMPTION_VIOLATED


def test_a_cut_with_nan():
    assert find_point(lambda x: Cut([np.nan, 1], 0), [0, 0]).status is Status.NON_FINITE
