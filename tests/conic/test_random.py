import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutplane import solve_conic
from oracles.cones import Nonnegative, PositiveSemidefinite, SecondOrder, Zero
from tests.conic.helpers import METHODS, solved_as
from tests.problems.conic import (
    Opaque,
    by_linprog,
    check,
    moved,
    planted,
    rescaled,
    small_integers,
)

seeds = st.integers(0, 10**6)
ROUTES = [{}, {"method": "circumscribed"}, {"dual": "parallel"}]
MIXED = [Zero(1), Nonnegative(4), SecondOrder(3), PositiveSemidefinite(3)]
CLASSES = {
    "both regular": (5, [Nonnegative(3), SecondOrder(3)], [SecondOrder(3), Nonnegative(2)]),
    "equalities": (6, [Zero(3)], [PositiveSemidefinite(3)]),
    "free": (4, [Nonnegative(4), PositiveSemidefinite(3)], None),
    "mixed": (6, MIXED, [Zero(1), Nonnegative(2), SecondOrder(3)]),
}


def linear(seed):
    problem = small_integers(seed)
    status, optimum = by_linprog(problem)
    return status, attrs.evolve(problem, optimum=optimum)


def with_free_variables(problem):
    if problem.x_cones is None:
        return problem
    A, b = np.vstack([problem.A, -np.eye(problem.c.size)]), np.append(problem.b, 0 * problem.c)
    return attrs.evolve(problem, A=A, b=b, cones=problem.cones + problem.x_cones, x_cones=None)


def disguises(problem, seed):
    rng, free = np.random.default_rng(seed), with_free_variables(problem)
    yield rescaled(problem, seed, decades=6)
    yield moved(free, np.round(1e6 * rng.normal(size=free.c.size)))
    rotation = np.linalg.qr(rng.normal(size=(free.c.size,) * 2))[0]
    yield attrs.evolve(free, c=free.c @ rotation, A=free.A @ rotation)
    yield attrs.evolve(problem, cones=[problem.cones[0], Opaque(problem.cones[1])])


@pytest.mark.parametrize("options", ROUTES, ids=str)
def test_linear_programs_agree_with_linprog(options):
    statuses = {solved_as(*linear(seed), **options).status for seed in range(60)}
    assert statuses == {"solved", "infeasible", "unbounded"}


@given(seeds)
def test_disguised_linear_programs_agree_with_linprog(seed):
    status, problem = linear(seed)
    for disguised in disguises(problem, seed):
        solved_as(status, disguised)


# In these, equalities fix the slack of an inequality at zero, give or take a rounding.
@pytest.mark.parametrize("seed", [9, 276, 317, 481, 530, 589, 601, 963, 1182, 1214])
def test_implied_equalities_neither_hide_nor_inflate_a_certificate(seed):
    status, problem = linear(seed)
    for disguised in disguises(problem, seed):
        solved_as(status, disguised)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dual", ["cuts", "parallel"])
@pytest.mark.parametrize("kind", CLASSES)
def test_every_class_by_every_route(kind, dual, method):
    for seed in range(2):
        solved_as("solved", planted(seed, *CLASSES[kind]), method=method, dual=dual)


@given(seeds, st.sampled_from([1e-8, 1.0, 1e8]), st.sampled_from([1e-3, 1e-6, 1e-8]))
def test_the_gap_holds_at_any_size_of_solution(seed, size, tol):
    problem = planted(seed, 4, MIXED)
    problem = attrs.evolve(problem, b=problem.b * size, optimum=problem.optimum * size)
    solved_as("solved", rescaled(problem, seed, decades=3), tol=tol)


@given(seeds, st.booleans())
def test_random_data_always_gets_a_certificate(seed, opaque):
    rng = np.random.default_rng(seed)
    problem = planted(seed, rng.integers(3, 13), MIXED)
    cones = [MIXED[0], *map(Opaque, MIXED[1:])] if opaque else MIXED
    b, c = rng.normal(size=problem.b.size), rng.normal(size=problem.c.size)
    problem = attrs.evolve(problem, b=b, c=c, cones=cones)
    result = solve_conic(*problem.arguments)
    assert result.status in ("solved", "infeasible", "unbounded")
    check(problem, result)
