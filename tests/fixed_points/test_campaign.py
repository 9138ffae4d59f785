import attrs
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cutplane import fixed_point
from tests.fixed_points.campaign import random_problem
from tests.fixed_points.checks import solve


def test_no_false_bound_and_nearly_all_solved():
    cases = map(random_problem, range(108))
    assert np.mean([solve(problem, **options).success for problem, options in cases]) >= 0.98


@settings(max_examples=18)
@given(st.integers(0, 10**6))
def test_bounds_hold_at_the_precision_limit(seed):
    problem, options = random_problem(seed)
    result = solve(problem, **options | {"tol": 1e-16 * options["tol"]})
    assert result.status not in ("solved", "max_evals")


@given(st.integers(0, 10**6), st.sampled_from([0.2, 0.9, 0.999]))
def test_a_radius_that_is_too_small_gives_no_false_bound(seed, share):
    problem, options = random_problem(seed)
    radius = share * attrs.evolve(problem, norm=2).error(problem.x0)
    result = fixed_point(problem.f, problem.x0, **options | {"radius": radius, "bounds": None})
    assert problem.error(result.x) <= result.error_bound
