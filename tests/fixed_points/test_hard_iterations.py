"""Maps on which secants alone stall, or lead to a fixed point that plain iteration avoids."""

import math

import attrs
import numpy as np
import pytest

from cutplane import fixed_point
from cutplane.fixed_points.methods.secants import Secants
from tests.fixed_points.checks import solve
from tests.problems.contractions import bellman_operator, poisson_mixture


def lazy(n, rng):
    """Most states may stay where they are, and some must."""
    return rng.random((4, n, n)) * (rng.random((4, n, n)) < 3 / n) + np.eye(n)


def ring(n, rng):
    weights = np.zeros((4, n, n))
    for action, state in np.ndindex(4, n):
        np.add.at(weights[action, state], (state + rng.integers(-3, 4, 4)) % n, rng.random(4))
    return weights


def decision_process(chain, n, seed, discount=0.999):
    rng = np.random.default_rng([seed, n])
    P, rewards = chain(n, rng), rng.random((4, n))
    P /= P.sum(axis=2, keepdims=True)
    return bellman_operator(P, rewards, discount)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("chain", "n", "most"),
    [(lazy, 60, 500), (lazy, 200, 500), (lazy, 400, 500), (ring, 150, 500), (ring, 400, 900)],
)
def test_slowly_mixing_chains(chain, n, most, seed):
    result = solve(decision_process(chain, n, seed))
    assert result.success
    assert result.nfev <= most


def test_probes_stay_within_bounds():
    result = solve(decision_process(ring, 100, 0), bounds=np.tile([0.0, 1000.0], (100, 1)))
    assert result.success
    assert result.nfev <= 1_000


def test_a_slow_chain_ends_at_the_precision_limit():
    result = fixed_point(
        decision_process(ring, 100, 0).f, np.zeros(100), q=0.999, norm=np.inf, tol=1e-15
    )
    assert result.status == "precision_limit"
    assert result.nfev <= 1_500


def test_plain_steps_finish_when_every_model_misleads(monkeypatch):
    monkeypatch.setattr(Secants, "correction", lambda self, step, error: (0.9999 * step, math.inf))
    result = solve(decision_process(ring, 20, 0, discount=0.9))
    halvings = math.log2(10 / 1e-6)
    assert result.success
    assert result.nfev <= halvings * (50 + 4 * 10)


REPELLED = {
    "extinction": (lambda z: 1 - np.exp(-2 * z), [1e-7, 0.1]),
    "logistic": (lambda x: 2.8 * x * (1 - x), [0.01, 0.1]),
    "magnet": (lambda m: np.tanh(1.5 * m), [0.1, -0.02]),
    "nearly critical magnet": (lambda m: np.tanh(1.01 * m), [0.001]),
    "logarithm": (lambda x: np.log(x) + 2, [0.16, 0.2]),
    "capital": (lambda k: 0.3 * k**0.3 + 0.9 * k, [1e-4, 0.05]),
    "population": (lambda x: x + 0.5 * x * (1 - x / 1e4), [1.0, 300.0]),
}


@pytest.mark.parametrize("spread", [1.0, np.array([1.0, 1.1, 1.3])])
@pytest.mark.parametrize("name", REPELLED)
def test_the_fixed_point_is_that_of_plain_iteration(name, spread):
    f, starts = REPELLED[name]
    for start in starts:
        limit = start * spread
        for _ in range(5_000):
            limit = f(limit)
        result = fixed_point(np.errstate(all="ignore")(f), start * spread)
        assert result.x == pytest.approx(limit, abs=1e-7)
        assert result.nfev <= 150


def test_em_passes_the_saddle():
    problem = poisson_mixture()
    result = fixed_point(problem.f, [0.71, 2.07, 1.45])
    assert problem.error(result.x) <= 1e-6
    assert result.nfev <= 300


@pytest.mark.parametrize(
    ("f", "start", "bounds"),
    [
        (lambda x: 2 * x - 1, 0.0, None),
        (lambda x: 2 * x - 1, 0.0, [(-3, 3)]),
        (lambda x: x + 1e-4 * (x - 1), 5.0, None),
        (lambda x: x * x, 1.5, None),
        (lambda x: 2 * math.exp(x - 1) - 1, 1.2, None),
    ],
)
def test_a_repelling_point_is_found_where_plain_iteration_diverges(f, start, bounds):
    result = fixed_point(f, start, bounds=bounds)
    assert abs(result.x - 1) <= result.error_bound <= 1e-8
    assert result.nfev <= 200


@pytest.mark.parametrize(("noise", "tol"), [(1e-9, 1e-4), (1e-6, 3e-2)])
def test_noise_does_not_mislead_the_probes(noise, tol):
    problem, rng = decision_process(ring, 100, 1), np.random.default_rng(0)
    noisy = attrs.evolve(problem, f=lambda v: problem.f(v) + rng.uniform(-noise, noise, 100))
    result = solve(noisy, noise=noise, tol=tol)
    assert result.success
    assert result.nfev <= 1_000
