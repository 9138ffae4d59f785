"""Sums and maxima by parts, primal answers, and subproblems that stop at a gap."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, linprog

import cutplane
import oracles
from cutplane import Evaluation
from tests.minimization.helpers import assert_certified, regression
from tests.problems import duals
from tests.problems.fitting import deviations


@pytest.mark.parametrize(("parts", "most"), [(20, 45), (100, 25)])
def test_a_sum_gives_a_cut_for_each_part(parts, most):
    n = 30
    A, y, best = regression(n, rows=1000)
    total = oracles.Sum([deviations(A[i::parts], y[i::parts]) for i in range(parts)])
    result = cutplane.minimize(total, np.zeros(n), jac=True, max_evals=most)
    assert_certified(result, best, digits=1e-9)
    assert cutplane.verify(result.proof, total)


def assert_solves_the_dual(signs, A, y, best):
    """Least deviations is the dual of: maximize -y·s over |s| ≤ 1 with sA = 0."""
    assert np.abs(signs).max() <= 1 + 1e-9
    assert signs @ A == pytest.approx(0, abs=1e-5)
    assert -y @ signs == pytest.approx(best, rel=1e-5)


# Ten thousand parts are more than the solver keeps apart.
@pytest.mark.parametrize(("n", "rows"), [(2, 3), (5, 60), (6, 10_000)])
def test_parts_and_their_primals_in_one_array(n, rows):
    A, y, best = regression(n, rows=rows)

    def terms(x):
        signs = np.sign(r := A @ x - y)
        return Evaluation(np.abs(r), signs[:, None] * A, primal=signs)

    result = cutplane.minimize(terms, np.zeros(n), jac=True, max_evals=40)
    assert_certified(result, best, digits=1e-9)
    assert_solves_the_dual(result.primal, A, y, best)


def test_the_primal_of_a_sum_is_a_list_with_one_for_each_part():
    A, y, best = regression(4, rows=60)

    def part(rows, x):
        signs = np.sign(r := A[rows] @ x - y[rows])
        return Evaluation(np.abs(r).sum(), signs @ A[rows], primal=signs)

    parts = [partial(part, rows) for rows in np.split(np.arange(60), [10, 25])]
    result = cutplane.minimize(oracles.Sum([*parts, lambda x: (0.0, 0 * x)]), np.zeros(4), jac=True)
    assert_certified(result, best, digits=1e-9)
    assert [np.shape(each) for each in result.primal[:3]] == [(10,), (15,), (35,)]
    assert result.primal[3] is None
    assert_solves_the_dual(np.concatenate(result.primal[:3]), A, y, best)


def test_the_primal_of_a_maximum_mixes_its_pieces():
    n, k = 5, 18
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(k, n)), rng.normal(size=k)
    best = linprog(np.eye(n + 1)[n], np.c_[A, -np.ones(k)], -b, bounds=(None, None))

    def piece(i, x):
        return Evaluation(A[i] @ x + b[i], A[i], primal=np.eye(k)[i])

    largest = oracles.Maximum([partial(piece, i) for i in range(k)])
    result = cutplane.minimize(largest, np.zeros(n), jac=True)
    assert_certified(result, best.fun, digits=1e-9)
    assert result.primal == pytest.approx(-best.ineqlin.marginals, abs=1e-5)
    one_cut = cutplane.minimize(lambda x: piece((A @ x + b).argmax(), x), np.zeros(n), jac=True)
    assert result.nfev < one_cut.nfev


def test_a_lagrangian_dual_gives_a_fractional_cover():
    name = "cover/scp41"
    A, cost = duals.cover_data(name)
    bound = duals.covering(A, cost)

    def evaluate(prices):
        value, slope, chosen = bound(prices)
        return Evaluation(value, slope, primal=chosen)

    result = cutplane.maximize(evaluate, np.zeros(A.shape[0]), jac=True, bounds=Bounds(0, np.inf))
    assert result.success
    assert (A @ result.primal).min() >= 1 - 1e-5
    assert cost @ result.primal == pytest.approx(duals.LARGE[name], rel=1e-4)


@pytest.fixture(scope="module")
def knapsack():
    solve, best = duals.knapsack(1, items=20, rows=2)
    return solve, best, partial(cutplane.minimize, x0=[0, 0], jac=True, bounds=[(0, None)] * 2)


@pytest.mark.parametrize(("gap", "tol"), [(1e-3, 3e-3), (1e-2, 1e-6)])
def test_subproblems_that_state_their_gap(knapsack, gap, tol):
    solve, best, minimize = knapsack
    result = minimize(lambda u: Evaluation(*solve(u, gap)), tol=tol)
    assert result.success or tol < gap
    assert best * (1 - 2 * max(gap, tol)) <= result.lower_bound <= best * (1 + 1e-9)
    assert solve(result.x)[0] <= min(result.lower_bound + result.gap + 1e-6, best * 1.005)


@pytest.mark.parametrize("gap", [1e-4, 1e-3])
def test_subproblems_that_do_not(knapsack, gap):
    solve, best, minimize = knapsack
    result = minimize(lambda u: solve(u, gap)[:2])
    assert best * (1 - 10 * gap) <= result.lower_bound <= best * (1 + 1e-9)


def test_noise_does_not_end_the_search_early(knapsack):
    solve, best, minimize = knapsack
    result = minimize(lambda u: solve(u, 1e-2)[:2], noise=1e-2 * best)
    assert solve(result.x)[0] <= best * 1.005
