"""Maps that are less accurate than float64 suggests, mostly with no `noise` given."""

from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp
import scipy.sparse.linalg as sl

from cutplane import fixed_point
from tests.problems.contractions import family
from tests.problems.iterations import Iteration
from tests.soundness.fixed_points import cancelling_terms


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rtol", [1e-5, 1e-9])
def test_a_warm_started_inner_solver(seed, rtol):
    n = 100
    K, c = (
        sp.diags([-1, 2.05, -1], [-1, 0, 1], (n, n)).tocsc(),
        np.random.default_rng(seed).random(n),
    )
    exact = Iteration(lambda u: sl.spsolve(K, c + 0.04 * np.sin(u)), np.zeros(n)).limit()

    def f(u):
        return sl.cg(K, c + 0.04 * np.sin(u), x0=u, rtol=rtol)[0]

    result = fixed_point(f, np.zeros(n), q=0.8, norm=np.inf)
    assert np.abs(result.x - exact).max() <= result.error_bound < 1e5 * rtol
    assert "noise" in result.message


@pytest.mark.parametrize("seed", [0, 1, 58])
def test_a_single_precision_product_inside(seed):
    rng = np.random.default_rng(seed)
    W = rng.normal(size=(20, 20))
    W, c = (0.5 * W / np.linalg.norm(W, 2)).astype("f4"), rng.normal(size=20)
    exact = Iteration(lambda z: np.tanh(W.astype(float) @ z + c), np.zeros(20)).limit()
    result = fixed_point(lambda z: np.tanh(W @ z.astype("f4") + c), np.zeros(20))
    assert np.linalg.norm(result.x - exact) <= min(result.error_bound, 1e-5)


def test_a_single_precision_map_returns_its_best_point_promptly():
    rng = np.random.default_rng(0)
    W = rng.normal(size=(50, 50))
    W, b = (0.9 * W / np.linalg.norm(W, 2)).astype("f4"), rng.normal(size=50).astype("f4")
    exact = Iteration(lambda z: np.tanh(W.astype(float) @ z + b), np.zeros(50)).limit()
    result = fixed_point(lambda z: np.tanh(W @ z.astype("f4") + b), np.zeros(50, "f4"), tol=1e-3)
    assert np.linalg.norm(result.x - exact) < 5e-5
    assert result.nfev < 200


def test_terms_that_cancel_at_the_fixed_point():
    result = fixed_point(lambda x: 1 - np.exp(-x), 0.5)
    assert abs(result.x) <= min(result.error_bound, 1e-6)


def test_terms_too_large_to_measure_are_covered_once_stated():
    outcomes = [cancelling_terms(seed, (8, 14), stated=True) for seed in range(60)]
    assert not any(outcome.false for outcome in outcomes)
    assert any(outcome.solved for outcome in outcomes)


def test_long_sums_added_in_order():
    n = 1_000
    P = sp.csr_array(np.full((n, n), 1 / n))
    result = fixed_point(lambda v: 1.1 + 0.999 * (P @ v), np.zeros(n), q=0.999 + 1e-15, norm=np.inf)
    exact = Fraction(1.1) / (1 - Fraction(0.999) * Fraction(1 / n) * n)
    assert np.abs(result.x - float(exact)).max() <= result.error_bound


def test_an_inner_maximizers_tolerance_does_not_refute_q():
    grid = np.linspace(0.05, 2, 10)

    def f(v, xatol=1e-5):
        def best(y):
            def loss(c):
                return -np.log(c) - 0.9 * np.interp((y - c) ** 0.4, grid, v)

            return -so.fminbound(loss, 1e-8, y - 1e-3, xtol=xatol, full_output=True)[1]

        return np.array([best(y) for y in grid])

    result = fixed_point(f, np.zeros(10), q=0.9, norm=np.inf, tol=1e-4)
    exact = result.x
    for _ in range(60):
        exact = f(exact, 1e-12)
    assert result.status in ("solved", "precision_limit")
    assert np.abs(result.x - exact).max() <= min(result.error_bound, 2e-4)


@pytest.mark.parametrize("name", ["fold", "kink", "plateau", "tanh"])
@pytest.mark.parametrize("q", [0.9, None])
def test_measuring_takes_at_most_five_evaluations_and_a_kink_costs_no_success(name, q):
    problem = family(name, 5, q=0.9)
    measured, stated = (fixed_point(problem.f, problem.x0, q=q, noise=noise) for noise in (None, 0))
    assert measured.success
    assert (
        4 <= measured.nfev - stated.nfev <= 6
    )  # one more for the share that an inner solver hides


def test_exact_short_values_are_not_taken_for_printed_ones():
    assert fixed_point(lambda x: np.minimum(x / 2 + 0.75, 1.4375), np.zeros(3), q=0.5).success
