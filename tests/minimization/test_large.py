"""Hundreds to thousands of variables."""

import time

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import cutplane
from tests.marks import slow
from tests.minimization.helpers import assert_certified
from tests.problems import duals, fitting


@pytest.mark.parametrize(
    "name", slow(["tsp/kroA200", "assignment/d10400", "cover/scp41", "cover/scpa1"], "tsp/kroA200")
)
def test_a_large_lagrangian_dual(name):
    fun, x0, optimum, _, bounds = duals.large(name)
    result = cutplane.maximize(fun, x0, jac=True, bounds=bounds, max_evals=4 * x0.size + 200)
    assert_certified(result, optimum, digits=1e-8)


def test_fifty_thousand_variables_in_a_box():
    n = 50_000
    sites = np.random.default_rng(0).uniform(-1, 1, (5, n))

    def mean_distance(x):
        lengths = np.linalg.norm(x - sites, axis=1)
        return lengths.mean(), ((x - sites) / lengths[:, None]).mean(0)

    result = cutplane.minimize(
        mean_distance, np.zeros(n), jac=True, bounds=Bounds(-1, 1), max_evals=200
    )
    assert result.success
    assert result.lower_bound <= mean_distance(sites.mean(0))[0]


def worst_of(losses):
    return lambda w: ((v := losses @ w).max(), losses[v.argmax()])


def test_a_minimax_portfolio_of_many_assets():
    n = 1500
    losses = np.random.default_rng(0).standard_normal((40, n))
    rows, total = np.c_[losses, -np.ones(40)], [np.r_[np.ones(n), 0]]
    box = [(0, 1)] * n + [(None, None)]
    best = linprog(np.r_[np.zeros(n), 1], rows, np.zeros(40), total, [1], box).fun
    region = {"bounds": Bounds(0, 1), "constraints": LinearConstraint(np.ones(n), 1, 1)}
    result = cutplane.minimize(worst_of(losses), np.ones(n) / n, jac=True, max_evals=400, **region)
    assert_certified(result, best, digits=1e-9)
    assert abs(result.x.sum() - 1) < 1e-12
    assert result.x.min() >= 0


@pytest.mark.parametrize("equal", [False, True])
def test_hundreds_of_sparse_constraints_in_thousands_of_variables(equal):
    n, m = 2000, 200
    losses = np.random.default_rng(0).standard_normal((5, n))
    groups = sp.kron(sp.eye_array(m), np.ones((1, n // m)), format="csr")
    rows = LinearConstraint(groups, 1 if equal else -np.inf, 1)
    lifted = LinearConstraint(sp.hstack([groups, sp.csr_array((m, 1))]), rows.lb, rows.ub)
    epigraph = LinearConstraint(np.c_[losses, -np.ones(5)], ub=0)
    box = Bounds(np.r_[np.zeros(n), -np.inf], np.r_[np.ones(n), np.inf])
    best = milp(np.r_[np.zeros(n), 1], constraints=[lifted, epigraph], bounds=box).fun
    result = cutplane.minimize(
        worst_of(losses), np.zeros(n), jac=True, bounds=Bounds(0, 1), constraints=rows, max_evals=60
    )
    assert_certified(result, best, digits=1e-9)
    assert min(side.min() for side in rows.residual(result.x)) >= -1e-12


def test_max_time_covers_the_closing_work():
    n = 400
    fun = fitting.deviations(*fitting.regression(n, 0, 2 * n))
    options = {"jac": True, "method": "circumscribed"}
    cutplane.minimize(fitting.deviation(3, 0), np.zeros(3), **options)  # compiles the kernels
    start = time.process_time()
    result = cutplane.minimize(fun, np.zeros(n), max_time=0.5, **options)
    assert result.status == "max_time"
    assert time.process_time() - start < 2.5


@pytest.mark.parametrize(("n", "seed"), [(300, 3), (300, 6), (1000, 0)])
def test_a_ridge_in_directions_that_no_kink_spans(n, seed):
    result = cutplane.minimize(fitting.wide_hinge(n, seed), np.zeros(n), jac=True, max_evals=1500)
    assert result.success
    assert cutplane.verify(result.proof)
