"""Minimization at real sizes."""

import time

import numpy as np
import pytest
import scipy.optimize

import cutplane
import oracles
from cutplane import Evaluation
from tests.marks import slow
from tests.problems.losses import (
    chained_lq,
    completion,
    lasso,
    quantile,
    shortfalls,
    solve,
    svm,
    svm_on,
    total_variation,
    unit_commitment,
)

# Each with the calls after which a bundle method with no metric has the tangents for a proof.
PROVABLE = {
    "svm": (lambda: svm(500), 464),
    "total variation": (lambda: total_variation(16), 805),
    "lasso": (lambda: lasso(200), 1262),
    "completion": (lambda: completion(12), 933),
    "unit commitment": (lambda: unit_commitment(168), 552),
    "chained LQ": (lambda: chained_lq(1000), 691),
    "quantile": (lambda: quantile(300), 1074),
}


@pytest.mark.parametrize("name", slow(PROVABLE, "chained LQ", "total variation"))
def test_the_proof_keeps_up_with_the_value(name):
    make, calls = PROVABLE[name]
    assert solve(make(), max_evals=int(1.25 * calls) + 50).success


def test_a_radius_does_not_delay_the_proof():
    assert solve(svm(500), radius=40, max_evals=600).success


def test_running_out_of_time_keeps_the_bound_that_the_evaluations_prove(monkeypatch):
    case, calls, now = svm(100), [], time.time()
    by_count = solve(case, max_evals=100)
    monkeypatch.setattr(time, "time", lambda: now + 1e6 * (len(calls) >= 100))

    def fun(x):
        calls.append(x)
        return case.fun(x)

    by_time = solve(case._replace(fun=fun), max_time=1000)
    assert (by_time.status, by_time.nfev) == ("max_time", 100)
    assert by_time.gap <= 10 * by_count.gap < 1


def test_one_more_variable_does_not_double_the_calls():
    at_100 = solve(quantile(100, spread=1e3), max_evals=1500)
    assert solve(quantile(101, spread=1e3), max_evals=int(1.5 * at_100.nfev)).success


def test_a_start_at_the_last_answer_of_a_path_costs_about_as_much_as_a_cold_one():
    """Most calls go into finding the tangents around the answer, from any start."""
    X, y, _ = svm(60).data
    x, cold, warm = np.zeros(60), 0, 0
    for lam in np.geomspace(1e-1, 1e-4, 10):
        case = svm_on(X, y, lam)
        cold += solve(case, max_evals=2000).nfev
        result = solve(case._replace(x0=x), max_evals=2000)
        x, warm = result.x, warm + result.nfev
    assert warm <= 1.45 * cold


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_an_error_of_1e_10_in_each_of_20_parts_does_not_block_a_gap_of_1e_6(seed):
    result = solve(shortfalls(10, 20, seed), max_evals=200)
    assert result.success, result.message


def regression(n, penalty, dtype=np.float64):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, n))
    y = X @ rng.normal(size=n) + rng.normal(size=2000)
    X, y, penalty = X.astype(dtype), y.astype(dtype), dtype(penalty)

    def loss(w):
        w = w.astype(dtype)
        r = X @ w - y
        value = np.mean(r * r) + penalty * np.abs(w).sum()
        return value, dtype(2 / 2000) * (r @ X) + penalty * np.sign(w)

    return loss


def test_single_precision_least_squares_ends_soon_after_it_has_converged():
    result = cutplane.minimize(regression(100, 0, np.float32), np.zeros(100), jac=True)
    assert result.nfev < 200
    assert result.success or "float32" in result.message


def test_the_message_names_single_precision_when_that_is_the_limit():
    def loss(x):
        r = x.astype(np.float32) - np.float32([0.3, 1.7, 2.9])
        return r @ r + np.float32(1), 2 * r

    result = cutplane.minimize(loss, np.zeros(3), jac=True)
    assert result.success or "float32" in result.message or "single" in result.message


def deviations():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(300, 8)), rng.normal(size=300)
    return lambda w: Evaluation(np.abs(X @ w - y), np.sign(X @ w - y)[:, None] * X)


def test_bounds_of_1e20_do_not_defeat_a_sum_of_many_parts():
    result = cutplane.minimize(deviations(), np.zeros(8), jac=True, bounds=[(-1e20, 1e20)] * 8)
    assert result.success


def test_a_linear_limit_of_1e20_does_not_defeat_a_sum_of_many_parts():
    A = np.random.default_rng(1).normal(size=(2, 8))
    limit = scipy.optimize.LinearConstraint(A, -1e20, [0, 1e20])
    result = cutplane.minimize(deviations(), np.zeros(8), jac=True, constraints=limit)
    assert result.success
    assert result.nfev < 40


def test_nothing_is_printed_for_a_limit_of_1e30(capfd):
    A = np.random.default_rng(1).normal(size=(2, 8))
    limit = scipy.optimize.LinearConstraint(A, -1e30, [0, 1e30])
    cutplane.minimize(deviations(), np.zeros(8), jac=True, constraints=limit)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("weight", [0.5, 0.001])
def test_a_convex_sum_with_a_concave_part_is_still_solved(weight):
    parts = [
        lambda x: (np.abs(x - [1, 2]).sum() + x @ x, np.sign(x - [1, 2]) + 2 * x),
        lambda x: (-weight * x @ x, -2 * weight * x),
    ]
    assert cutplane.minimize(oracles.Sum(parts), [0, 0], jac=True).success
