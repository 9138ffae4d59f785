import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracles.contraction import contraction_cuts, distance_bound, residual_ball
from tests.problems.contractions import orthogonal

cases = given(
    seed=st.integers(0, 10**6),
    n=st.integers(1, 6),
    q=st.sampled_from([0.0, 0.3, 0.99, 1 - 1e-8]),
    noise=st.sampled_from([1e-14, 1e-6, 0.1]),
)


def worst_evaluations(seed, n, q, noise):
    """Points and steps at the very limits that q and `noise` allow, around a fixed point at 1."""
    rng = np.random.default_rng(seed)
    for sign in (1, -1, 0, 0, 0, 0):
        x = 1 + rng.normal(size=n)
        image = sign * (x - 1) if sign else orthogonal(n, rng) @ (x - 1)
        for error in (x - 1, 1 - x, rng.normal(size=n)):
            yield x, 1 + q * image - x + 0.9 * noise * error / np.linalg.norm(error)


@cases
def test_cuts_keep_the_fixed_point(seed, n, q, noise):
    for x, step in worst_evaluations(seed, n, q, noise):
        residual, reach = np.linalg.norm(step), np.linalg.norm(x - 1)
        for stated, within in ((q, reach), (q, math.inf), (1.0, reach)):
            for cut in contraction_cuts(x, step / residual, residual, stated, noise, within):
                assert cut.violation(np.ones(n)) <= 0


@cases
def test_balls_hold_the_fixed_point(seed, n, q, noise):
    for x, step in worst_evaluations(seed, n, q, noise):
        residual = np.linalg.norm(step)
        assert np.linalg.norm(x - 1) <= distance_bound(residual, q, noise)
        for euclidean in (True, False):
            t, radius = residual_ball(residual, q, noise, euclidean=euclidean)
            assert np.linalg.norm(x + t * step - 1) <= radius


def test_exact_cuts_are_the_bisection_envelope():
    near, far = contraction_cuts(np.zeros(1), np.ones(1), 0.3, 0.5, 0.0, 10.0)
    assert near.offset / near.normal[0] == pytest.approx(0.3 / 1.5)
    assert far.offset / far.normal[0] == pytest.approx(0.3 / 0.5)
    assert np.array_equal(near.normal, -far.normal)


def test_a_residual_within_its_error_gives_no_cut():
    assert contraction_cuts(np.zeros(2), np.array([1.0, 0]), 1e-9, 0.5, 1e-9, 1.0) == []
