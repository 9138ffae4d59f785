"""Anderson steps with their safeguards, in every norm."""

import tracemalloc

import pytest

from cutplane import fixed_point
from tests.fixed_points.checks import solve
from tests.problems.contractions import (
    AFFINE,
    FAMILIES,
    bellman,
    easy,
    family,
    pagerank,
    poisson_mixture,
)


@pytest.mark.parametrize("n", [2, 7, 20])
@pytest.mark.parametrize("name", FAMILIES)
def test_families(name, n):
    problem = family(name, n, seed=1)
    result = solve(problem)
    assert result.success
    assert result.nfev <= 1.5 * solve(problem, method="inscribed").nfev + 10
    assert name not in AFFINE or result.nfev <= 4 * n + 10
    assumed = solve(problem, q=None, radius=None)
    assert assumed.success
    assert "non-expansive" in assumed.message


@pytest.mark.parametrize("n", [1, 2, 6])
@pytest.mark.parametrize("name", FAMILIES)
def test_a_tolerance_below_rounding_ends_promptly(name, n):
    for method in ("auto", "inscribed"):
        result = solve(family(name, n), tol=1e-17, method=method)
        assert result.status == "precision_limit"
        assert result.nfev <= 150 * n
        assert result.error_bound < 1e-7


@pytest.mark.parametrize("seed", range(3))
def test_cuts_alone_reach_tol_on_a_slow_kink_in_20_variables(seed):
    assert solve(family("wedge", 20, 10 + 3 * seed), q=None, radius=None).success


def test_cuts_certify_where_q_is_too_near_1_for_the_residual():
    assert solve(family("kink", 4, q=0.9), q=1 - 1e-14, tol=1e-9).success


@pytest.mark.parametrize("successors", [1, 4])
@pytest.mark.parametrize("n", [5, 30, 120, 400])
def test_bellman(n, successors):
    result = solve(bellman(n, successors=successors))
    assert result.success
    assert result.nfev <= 500


@pytest.mark.parametrize("links", [1, 2, 4])
def test_pagerank(links):
    result = solve(pagerank(links=links), tol=1e-8)
    assert result.success
    assert result.nfev <= 200


# From the last two, the way leads past a local minimum of the residual.
@pytest.mark.parametrize("start", [(0.6, 2.5, 1.0), (0.11, 4.44, 1.76), (0.17, 4.5, 1.56)])
def test_em(start):
    problem = poisson_mixture()
    result = fixed_point(problem.f, start)
    assert problem.error(result.x) <= min(1e-6, result.error_bound + 1e-9)
    assert result.nfev <= 300


@pytest.mark.parametrize("q", [0.9, None])
def test_an_easy_map_needs_no_localizer(q):
    result = solve(easy(300), q=q, tol=1e-8)
    assert result.success
    assert result.enclosure is None
    assert result.nfev <= (100 if q else 700)


@pytest.mark.slow
def test_a_million_variables_fit_in_60_vectors():
    problem = easy(1_000_000)
    tracemalloc.start()
    result = fixed_point(problem.f, problem.x0, q=0.9, tol=1e-2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert problem.error(result.x) <= result.error_bound <= 1e-2
    assert peak <= 60 * problem.x0.nbytes


def test_banach_iterates_plainly():
    points = []
    result = fixed_point(lambda x: points.append(x) or x / 2 + 1, 0, q=0.5, method="banach")
    assert points[:4] == [0, 1, 1.5, 1.75]
    assert abs(result.x - 2) <= result.error_bound <= 1e-8
