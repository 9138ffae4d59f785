"""NaN for the edge of the domain, matrices of variables, and sparse subgradients."""

import numpy as np
import pytest
import scipy.optimize as so
import scipy.sparse as sp
from numpy.linalg import norm

import cutplane
from tests.minimization.helpers import assert_certified, distance_l1, regression
from tests.problems.fitting import deviations

quiet = np.errstate(invalid="ignore", divide="ignore")


def test_nan_beyond_the_domain():
    returns = np.random.default_rng(0).standard_normal((250, 5)) * 0.02 + 0.002

    @quiet
    def loss(w):
        wealth = 1 + returns @ w
        return -np.log(wealth).mean(), -(returns / wealth[:, None]).mean(0)

    best = so.minimize(loss, np.zeros(5), jac=True, tol=1e-12).fun
    assert_certified(cutplane.minimize(loss, np.zeros(5), jac=True), best)


def test_a_value_that_is_nan_at_the_start():
    c = np.array([1.0, 2, 3])
    entropy = quiet(lambda x: (x @ np.log(x) + c @ x, np.log(x) + 1 + c))
    result = cutplane.minimize(entropy, np.zeros(3), jac=True, bounds=so.Bounds(0, np.inf))
    assert_certified(result, -np.exp(-1 - c).sum())


def test_a_subgradient_that_is_nan_at_the_start():
    @quiet
    def distances(x):
        away = x - [3, 4]
        return norm(x) + 2 * norm(away), x / norm(x) + 2 * away / norm(away)

    assert_certified(cutplane.minimize(distances, [0, 0], jac=True), 5)


def test_a_matrix_of_variables():
    target = np.arange(6.0).reshape(2, 3)
    result = cutplane.minimize(distance_l1(target), 0 * target, jac=True)
    assert_certified(result, 0)
    assert result.x == pytest.approx(target, abs=1e-5)


def test_a_sparse_subgradient():
    A, y, best = regression(10, 1)
    fun = deviations(A, y)
    result = cutplane.minimize(
        lambda x: (fun(x)[0], sp.coo_array(fun(x)[1])), np.zeros(10), jac=True
    )
    assert_certified(result, best, digits=1e-9)


def test_a_three_part_answer_is_pointed_to_evaluation():
    with pytest.raises((TypeError, ValueError), match="Evaluation"):
        cutplane.minimize(lambda x: (x @ x, 2 * x, x), [1, 2], jac=True)
