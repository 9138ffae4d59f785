"""Published problems: certified, and in few calls."""

from functools import cache

import numpy as np
import pytest

from cutplane import Cut, Inscribed, maximize, minimize
from tests.minimization.helpers import METHODS, Recorder, assert_certified, linear
from tests.problems import convex


def solve(problem, solver=minimize, tol=1e-6, **options):
    fun = Recorder(problem.fun)
    options = {"radius": problem.radius, "bounds": problem.bounds} | options
    result = solver(fun, problem.x0, jac=True, tol=tol, **options)
    assert_certified(result, problem.optimum, tol, digits=1e-9 if tol > 1e-9 else 1e-11)
    assert result.nfev == len(fun.points)
    assert result.fun == problem.fun(result.x)[0]
    distances = np.linalg.norm(np.array(fun.points) - problem.x0, axis=1)
    assert distances.max() <= (options["radius"] or np.inf)
    return result


@cache
def calls_with_radius(name):
    return solve(convex.LUKSAN_VLCEK[name]()).nfev


@pytest.mark.parametrize("name", convex.LUKSAN_VLCEK)
def test_luksan_vlcek(name):
    problem = convex.LUKSAN_VLCEK[name]()
    assert calls_with_radius(name) <= 12 * problem.x0.size + 20
    assert solve(problem, radius=None).nfev <= 2 * calls_with_radius(name) + 20


def test_as_few_calls_as_a_tuned_bundle_code():
    assert sum(map(calls_with_radius, list(convex.LUKSAN_VLCEK)[:12])) <= 600


@pytest.mark.parametrize(("method", "most"), [("inscribed", 130), ("circumscribed", 3000)])
def test_maxquad(method, most):
    result = solve(convex.maxquad(), method=method)
    assert result.nfev <= most
    assert result.radius == np.inf


def test_maxquad_through_box_restarts():
    assert solve(convex.maxquad(), method=Inscribed(drop_rows=False, max_rows=40)).restarts > 0


@pytest.mark.parametrize("method", METHODS)
def test_values_only(method):
    problem = convex.maxquad() if method == "auto" else convex.LUKSAN_VLCEK["Rosen-Suzuki"]()
    result = minimize(lambda x: problem.fun(x)[0], problem.x0, radius=10, method=method)
    assert_certified(result, problem.optimum, digits=1e-9)
    assert result.nfev <= 5000


@pytest.mark.parametrize("name", [*convex.HELD_KARP, *convex.ASSIGNMENT])
def test_lagrangian_bounds(name):
    problem = (convex.held_karp if name in convex.HELD_KARP else convex.assignment)(name)
    assert solve(problem, maximize).nfev <= 12 * problem.x0.size + 20


@pytest.mark.parametrize("level", convex.ENGEL)
def test_quantile_fit(level):
    assert solve(convex.engel(level)).nfev <= 44


@pytest.mark.parametrize("repeated", [False, True])
def test_stack_loss_even_with_a_repeated_column(repeated):
    result = solve(convex.stackloss(repeated))
    assert np.isfinite(result.radius) == repeated == ("flat" in result.message)


@pytest.mark.parametrize("n", [1, 3, 10, 30, 40])
def test_least_deviations_to_nine_digits(n):
    assert solve(convex.least_deviations(n, seed=n), tol=1e-9, radius=None).nfev <= 15 * n + 20


@pytest.mark.parametrize("method", METHODS)
def test_a_million_faces_from_a_two_line_oracle(method):
    def one_norm_ball(x):
        return None if np.abs(x).sum() <= 1 else Cut(np.sign(x), 1)

    cost = np.random.default_rng(0).normal(size=20)
    result = minimize(
        linear(*cost), np.zeros(20), jac=True, constraints=one_norm_ball, radius=2, method=method
    )
    assert_certified(result, -np.abs(cost).max())
    assert np.abs(result.x).sum() <= 1
