"""False successes and false refusals that come from noise and from wild points."""

import numpy as np
import pytest
from scipy.special import expit

import cutplane


@pytest.mark.parametrize("afterwards", ["a penalty is added", "it is divided by 3"])
def test_a_printed_value_gives_no_false_bound_after_further_arithmetic(afterwards):
    ridge, divisor = (1, 1) if "penalty" in afterwards else (0, 3)
    false = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        A, y = rng.normal(size=(40, 3)), rng.normal(size=40)

        def fun(b, decimals=4, A=A, y=y):
            r = A @ b - y
            value = round(float(r @ r), decimals) + ridge * b @ b
            return value / divisor, 2 * (r @ A + ridge * b) / divisor

        least = fun(np.linalg.solve(A.T @ A + ridge * np.eye(3), A.T @ y), 20)[0]
        result = cutplane.minimize(fun, np.zeros(3), jac=True)
        if result.success and result.lower_bound > least + 1e-12:
            false.append(seed)
    assert not false


def test_an_exact_logistic_loss_is_solved_from_values_alone():
    """The columns have their own units."""
    rng, n, m = np.random.default_rng(1), 6, 110
    Z = rng.normal(size=(m, n)) + 0.7 * rng.normal(size=(m, 1))
    units = 10 ** rng.uniform(-2, 4, n)
    X = (Z + rng.uniform(0, 5, n)) * units
    X[:, 0] = 1
    chances = expit(Z[:, 1:] @ rng.normal(size=n - 1) / np.sqrt(n))
    y = np.where(rng.random(m) < chances, 1.0, -1.0)
    result = cutplane.minimize(lambda b: np.logaddexp(0, -y * (X @ b)).mean(), np.zeros(n))
    assert result.success, result.message


@pytest.mark.parametrize("seed", range(4))
def test_one_huge_slope_far_away_does_not_make_every_other_slope_flat(seed):
    """A Poisson regression with one column in tiny units. Its slope there never falls."""
    rng, n, m = np.random.default_rng(seed), 60, 400
    W = rng.normal(size=(m, n))
    W[:, 0] = 1
    rates = W[:, 1:-1] @ rng.normal(size=n - 2) * 0.5 / np.sqrt(n) + 0.5 * W[:, -1] + 1
    counts, units = rng.poisson(np.exp(rates)), np.ones(n)
    units[1], units[-1] = 100, 1e-12
    X = W * units

    @np.errstate(all="ignore")
    def fun(b):
        t = X @ b
        return (np.exp(t) - counts * t).sum(), X.T @ (np.exp(t) - counts)

    better = np.eye(n)[0] * np.log(counts.mean())
    for _ in range(30):
        means = np.exp(W @ better)
        better -= np.linalg.solve(W.T @ (W * means[:, None]), W.T @ (means - counts))
    result = cutplane.minimize(fun, np.zeros(n), jac=True, max_evals=600)
    assert not result.success or result.lower_bound <= fun(better / units)[0]
