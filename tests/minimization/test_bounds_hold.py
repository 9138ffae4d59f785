"""No lower bound is above the true minimum, whatever the status."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cutplane import Status, minimize
from tests.problems.random_convex import random_case


def run(case, **options):
    arguments = case.arguments | options
    result = minimize(**arguments)
    if np.linalg.norm(case.answer - arguments["x0"]) <= result.radius:
        assert result.lower_bound <= case.optimum, case.name
    if result.success:
        assert result.fun - case.optimum <= arguments["tol"] * max(1, abs(result.fun)), case.name
    assert result.status not in (Status.ASSUMPTION_VIOLATED, Status.INFEASIBLE, Status.UNBOUNDED)
    return result


def test_campaign():
    assert np.mean([run(random_case(seed)).success for seed in range(100, 250)]) >= 0.98


@settings(max_examples=60)
@given(st.integers(1000, 10**6), st.integers(1, 80))
def test_after_any_number_of_evaluations(seed, budget):
    assert run(random_case(seed), max_evals=budget).nfev <= budget


@settings(max_examples=25)
@given(st.integers(1000, 10**6), st.sampled_from([1e-12, 1e-15, 1e-20]))
def test_at_tolerances_finer_than_rounding(seed, tol):
    assert run(random_case(seed, largest=4), tol=tol).status is not Status.MAX_EVALS


@given(st.integers(1000, 10**6))
def test_at_every_step(seed):
    case, steps = random_case(seed, largest=3), []
    run(case, callback=steps.append, max_evals=150)
    distance = np.linalg.norm(case.answer - case.arguments["x0"])
    assert all(step.lower_bound <= case.optimum for step in steps if step.radius >= distance)


@given(st.integers(1000, 10**6), st.floats(-8, -1))
def test_with_stated_noise(seed, exponent):
    case, rng = random_case(seed, largest=4), np.random.default_rng(seed)
    fun, noise = case.arguments["fun"], 10**exponent * max(1, abs(case.optimum))

    def noisy(x):
        answer, error = fun(x), noise * rng.choice([-1, 1, rng.uniform(-1, 1)])
        return (answer[0] + error, answer[1]) if case.arguments["jac"] else answer + error

    result = run(case, fun=noisy, noise=noise, max_evals=3000)
    if result.gap < np.inf and np.linalg.norm(case.answer - case.arguments["x0"]) <= result.radius:
        assert (
            np.ravel(fun(result.x)[0] if case.arguments["jac"] else fun(result.x))[0] - case.optimum
            <= result.gap
        )
