"""Maps from economics, statistics and control, called as their users would call them."""

import math
import time

import numpy as np
import pytest

from cutplane import fixed_point, verify
from cutplane.fixed_points import claims
from tests.problems import iterations
from tests.problems.contractions import bellman, family


def test_the_cereal_markets_are_proved_by_monotonicity():
    """SQUAREM takes 2,260 evaluations for them without a proof, and plain iteration 6,819."""
    proved = default = 0
    for market in iterations.cereal_markets():
        result = fixed_point(market.f, market.x0, norm=np.inf, monotone=True, tol=1e-10)
        assert result.success
        assert market.error(result.x, limit := market.limit()) <= result.error_bound + 1e-12
        proved += result.nfev
        result = fixed_point(market.f, market.x0, tol=1e-10)
        assert np.linalg.norm(result.x - limit) <= result.error_bound + 1e-12
        default += result.nfev
    assert proved <= 2_260
    assert default <= 8_000


@pytest.mark.parametrize("norm", [1, 2, np.inf])
def test_a_bracket_in_each_norm(norm):
    market = iterations.demand(0)
    result = fixed_point(market.f, market.x0, norm=norm, monotone=True)
    assert result.success
    assert np.linalg.norm(result.x - market.limit(), norm) <= result.error_bound + 1e-11
    assert verify(result.proof, market.f, exact=True)


@pytest.mark.parametrize("seed", [1, 2])
def test_shortest_paths(seed):
    paths = iterations.shortest_paths(seed)
    exact = paths.limit()
    assert paths.error(fixed_point(paths.f, paths.x0, q=1, norm=np.inf).x, exact) <= 1e-8
    result = fixed_point(paths.f, paths.x0, norm=np.inf, monotone=True, tol=1e-6)
    assert result.success
    assert paths.error(result.x, exact) <= result.error_bound


def test_a_false_claim_of_monotonicity_is_caught():
    result = fixed_point(lambda x: 1 - 3 * x[::-1], np.zeros(2), norm=np.inf, monotone=True)
    assert (result.status, result.error_bound) == ("assumption_violated", np.inf)
    assert "monotone" in result.message


def test_a_caller_may_ask_for_a_residual_only():
    problem = iterations.sinkhorn(0)
    loose, tight = (fixed_point(problem.f, problem.x0, residual_tol=t) for t in (1e-3, 1e-10))
    assert (loose.success, tight.success, tight.error_bound) == (True, True, np.inf)
    assert loose.nfev < tight.nfev <= 72
    assert np.linalg.norm(problem.f(tight.x) - tight.x) <= 1e-10
    assert "not proved" in tight.message
    assert verify(tight.proof, problem.f)


@pytest.mark.parametrize("method", ["auto", "inscribed", "banach"])
@pytest.mark.parametrize("x0", [1.0, [1.0, 2.0]])
def test_residual_tol_takes_the_place_of_tol(method, x0):
    result = fixed_point(lambda x: np.cos(x) / 2, x0, q=0.5, residual_tol=1e-12, method=method)
    assert result.success
    assert result.residual <= 1e-12
    assert result.residual <= result.error_bound < 1e-11


@pytest.mark.parametrize("options", [{}, {"norm": np.inf}, {"norm": np.inf, "monotone": True}])
@pytest.mark.parametrize("n", [10, 80])
def test_a_hopeless_proof_is_given_up(n, options):
    problem = iterations.sinkhorn(0, n, blur=0.03)
    result = fixed_point(problem.f, problem.x0, **options)
    assert result.status == "uncertified"
    assert result.residual < 1e-10
    assert result.nfev <= 2 * n + 150
    assert "residual_tol" in result.message
    assert "continuum" in result.message


def test_the_default_call_on_large_values_ends_promptly_and_names_rtol():
    n = 100
    ground = np.random.default_rng(0).uniform(9e4, 1.01e5, n)

    def f(p):
        return ground * (0.9 + 0.05 * np.log(p / ground))

    result = fixed_point(f, ground)
    assert not result.success
    assert result.nfev <= 2 * n + 50
    assert "rtol" in result.message
    assert fixed_point(f, ground, rtol=1e-9).success


def test_a_stencil_in_many_variables_is_weighed_without_a_search(monkeypatch):
    monkeypatch.setattr(claims, "enclosure", pytest.fail)
    rng, n = np.random.default_rng(0), 320
    W, b = rng.normal(size=(n, n)) / n**0.5, rng.normal(size=n)
    for tol, solved in ((1e-8, True), (1e-11, False)):
        result = fixed_point(lambda x: 0.3 * np.tanh(W @ x) + b, np.zeros(n), tol=tol)
        assert result.success == solved
        assert result.nfev <= 2 * n + 50


def test_max_time_holds_while_a_localizer_works():
    problem = family("plateau", 150)
    fixed_point(problem.f, problem.x0, method="inscribed", max_evals=3)  # loads the kernels
    start = time.process_time()
    result = fixed_point(problem.f, problem.x0, method="inscribed", max_time=0.3)
    assert result.status == "max_time"
    assert time.process_time() - start < 2


@pytest.mark.parametrize("options", [{}, {"residual_tol": 1e-8}])
def test_riccati_iteration_reaches_the_stabilizing_solution(options):
    reached = []
    for problem, exact in map(iterations.riccati, range(50)):
        result = fixed_point(problem.f, problem.x0, **options)
        reached.append(problem.error(result.x, exact) <= 1e-6 * max(1, np.abs(exact).max()))
    assert np.mean(reached) >= 0.98


@pytest.mark.parametrize(
    ("mixture", "bounds"),
    [
        (iterations.gaussian_mixture, iterations.GAUSSIAN_BOUNDS),
        (iterations.poisson_mixture, iterations.POISSON_BOUNDS),
    ],
)
def test_em_reaches_plain_iterations_limit(mixture, bounds):
    reached = []
    for problem in map(mixture, range(10, 20)):
        limit = problem.limit()
        results = [fixed_point(problem.f, problem.x0, bounds=box) for box in (None, bounds)]
        reached.append([problem.error(result.x, limit) <= 1e-6 for result in results])
    assert np.mean(reached) >= 0.95


def test_a_bellman_operator_needs_no_keywords_to_be_found():
    problem = bellman(20)
    result = fixed_point(problem.f, problem.x0)
    assert problem.error(result.x) <= 1e-8
    assert result.nfev <= 600


def test_a_map_may_raise_at_an_invented_point_but_not_at_a_plain_step():
    problem, refused = iterations.gaussian_mixture(1), []

    def f(theta):
        refused.append((theta[2] < 0).any())
        return problem.f(theta)

    assert fixed_point(f, problem.x0).residual < 1e-12
    assert any(refused)
    with pytest.raises(ValueError, match=r"math domain|positive input"):
        fixed_point(math.log, 2.0, method="banach")
    with pytest.raises(ValueError, match=r"math domain|positive input"):
        fixed_point(math.log, 2.0)


@pytest.mark.parametrize("x0", [0.0, [0.0, 5.0]])
def test_a_point_that_repels_is_called_so(x0):
    result = fixed_point(lambda x: 2 * x - 1, x0)
    assert result.x == pytest.approx(np.ones_like(x0))
    assert "repels" in result.message


@pytest.mark.parametrize("side", [30, 100])
def test_a_gridworld(side):
    """Plain iteration is exact after 2·side − 2 steps."""
    problem = iterations.gridworld(side)
    result = fixed_point(problem.f, problem.x0, **problem.keywords, tol=1e-6)
    assert result.success
    assert result.nfev <= 3 * side + 20


def test_bus_engine_replacement():
    problem = iterations.bus_engines()
    result = fixed_point(problem.f, problem.x0, **problem.keywords, tol=1e-6)
    assert result.success
    assert result.nfev <= 1_200
