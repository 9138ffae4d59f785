"""Every way to end, and the traps that must not end in a success."""

import attrs
import numpy as np
import pytest

from cutplane import fixed_point
from tests.fixed_points.checks import solve
from tests.problems.contractions import FAMILIES, bellman, family, pagerank

methods = pytest.mark.parametrize("method", ["auto", "inscribed", "circumscribed", "banach"])
cutting = pytest.mark.parametrize("method", ["auto", "inscribed", "circumscribed"])


def slow(x):
    return x + 1e-9 * (2 - x)


@methods
def test_a_spent_budget_keeps_the_best_point(method):
    problem = family("tanh", 4)
    result = solve(problem, max_evals=3, method=method)
    assert (result.status, result.nfev) == ("max_evals", 3)
    assert result.residual < np.linalg.norm(problem.f(problem.x0))
    assert solve(problem, max_time=0, method=method).status == "max_time"


def test_the_callback_stops_the_run():
    def stop(result):
        raise StopIteration

    result = fixed_point(np.cos, [1, 2], callback=stop)
    assert (result.status, result.nfev) == ("stopped", 1)


@methods
@pytest.mark.parametrize("q", [None, 1 - 1e-6])
@pytest.mark.parametrize("good", [0, 3])
def test_nan_ends_the_run(method, q, good):
    problem, calls = family("tanh", 3), []

    def f(x):
        calls.append(x)
        return problem.f(x) * [1, 1 if len(calls) <= good else np.nan, 1]

    result = fixed_point(f, problem.x0, q=q, radius=1, method=method)
    assert result.status == "non_finite"
    assert result.nfev <= good + 1 + bool(good)
    assert problem.error(result.x) <= result.error_bound


@cutting
@pytest.mark.parametrize("start", [1.001, [1.001, 2.0]])
def test_nan_at_an_extrapolated_point_falls_back(method, start):
    @np.errstate(all="ignore")
    def f(x):
        return np.log(3 / x) / np.log(3.7477525683 * x / (x - 1)) + 1

    result = fixed_point(f, start, method=method)
    assert result.success
    assert result.x == pytest.approx(1.3)


@cutting
@pytest.mark.parametrize("q", [1 - 1e-9, None])
def test_a_small_step_is_not_convergence(method, q):
    result = fixed_point(slow, 1, q=q, tol=1e-4, method=method)
    assert abs(result.x - 2) <= result.error_bound <= 1e-4


@methods
def test_a_q_that_is_too_small_is_caught(method):
    result = fixed_point(slow, 1, q=0.5, method=method)
    assert (result.status, result.error_bound) == ("assumption_violated", np.inf)
    assert "above q = 0.5" in result.message


@cutting
@pytest.mark.parametrize("seed", range(4))
def test_the_wrong_norm_gives_no_wrong_success(method, seed):
    for problem in (bellman(2 + 3 * seed, seed), pagerank(5 + seed, seed)):
        for q in (problem.q, None):
            result = fixed_point(problem.f, problem.x0, q=q, tol=1e-6, method=method)
            assert attrs.evolve(problem, norm=2).error(result.x) <= result.error_bound
            assert result.success or "norm" in result.message


@cutting
@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("q", [1 - 1e-6, None])
def test_a_fixed_point_beyond_the_region(method, name, q):
    problem = family(name, 3)
    bounds = [(None, problem.solution[0] - 0.01), (None, None), (None, None)]
    for region in ({"radius": 0.3}, {"radius": 0.599}, {"bounds": bounds}):
        result = fixed_point(problem.f, problem.x0, q=q, tol=1e-4, method=method, **region)
        assert result.status == "on_boundary"
        assert next(iter(region)) in result.message
        assert problem.error(result.x) <= result.error_bound


@cutting
@pytest.mark.parametrize("n", [1, 2])
def test_a_faint_push_through_a_bound_is_noticed(method, n):
    bounds = [(0, 1.5), (0, 3)][:n]
    assert (
        fixed_point(slow, np.ones(n), tol=1e-3, bounds=bounds, method=method).status
        == "on_boundary"
    )


def test_a_success_near_a_wrong_radius_does_not_rest_on_it():
    for seed in range(20):
        problem = family("tanh", 2, seed, q=0.99)
        result = fixed_point(problem.f, [0, 0], q=0.99, radius=0.599, tol=1e-2, method="inscribed")
        assert problem.error(result.x) <= result.error_bound


@cutting
@pytest.mark.parametrize("n", [1, 2, 6])
@pytest.mark.parametrize(
    "f", [lambda x: x + 1, lambda x: x * x + 1, lambda x: np.hypot(x, 1), lambda x: x + 1e-20]
)
def test_no_fixed_point(method, n, f):
    with np.errstate(over="ignore"):
        result = fixed_point(f, np.ones(n), method=method)
    assert (result.success, result.error_bound) == (False, np.inf)
    assert result.nfev <= 2_000


@cutting
@pytest.mark.parametrize("q", [None, 1])
@pytest.mark.parametrize("f", [lambda x: x, lambda x: np.clip(x, -1, 1), lambda x: x - x.mean()])
def test_many_fixed_points_are_uncertified(method, q, f):
    result = fixed_point(f, [3, 4, 9], q=q, method=method)
    assert result.status == "uncertified"
    assert result.residual < 1e-12


def test_an_expanding_map_is_solved_but_uncertified():
    result = fixed_point(lambda x: 3 * x - [1, 2], [0, 0])
    assert (result.status, result.error_bound) == ("uncertified", np.inf)
    assert result.x == pytest.approx([0.5, 1])
    assert "expands by 3" in result.message


@pytest.mark.parametrize("method", ["auto", "ben"])
def test_in_one_variable_a_sign_change_is_a_proof_but_a_jump_is_not(method):
    result = fixed_point(lambda x: 3.9 * x * (1 - x), 0.3, method=method)
    assert abs(result.x - (1 - 1 / 3.9)) <= result.error_bound <= 1e-8
    jump = fixed_point(lambda x: x + (1 if x < 0.3 else -1), 0, tol=1e-3, method=method)
    assert (jump.status, jump.error_bound) == ("assumption_violated", np.inf)


@methods
@pytest.mark.parametrize("returned", [np.float32, np.float64])
def test_single_precision_is_allowed_for(method, returned):
    problem = family("tanh", 3, q=0.9)
    rounded = attrs.evolve(problem, f=lambda x: problem.f(x).astype(np.float32).astype(returned))
    assert solve(rounded, tol=1e-4, method=method).success
    assert solve(rounded, tol=1e-10, method=method).status == "precision_limit"


def test_exact_arithmetic_on_short_numbers_is_not_taken_for_single_precision():
    assert fixed_point(lambda x: x / 2 + 1, 0, q=0.5, tol=1e-12, method="banach").success


@methods
def test_noise(method):
    problem, rng = family("stiff", 3, q=0.9), np.random.default_rng(0)
    noisy = attrs.evolve(problem, f=lambda x: problem.f(x) + rng.uniform(-1e-6, 1e-6, 3))
    assert solve(noisy, noise=1e-6, tol=1e-4, method=method).success
    assert solve(noisy, noise=1e-6, tol=1e-8, method=method).status == "precision_limit"
    undeclared = fixed_point(noisy.f, problem.x0, q=0.9, method=method)
    assert undeclared.status == "precision_limit"
    assert problem.error(undeclared.x) <= undeclared.error_bound < 1e-2
    assert "noise" in undeclared.message
