"""A quick part of the campaign for false minima, and its hardest problems."""

import numpy as np
import pytest

import cutplane
from tests.problems.fitting import deviation
from tests.soundness.minima import KINDS

# In most of these, `tol` is within a few times of an error that the values hide well.
HARD = {
    "equalities": [113, 305, 2007],
    "hidden single precision": [781, 998, 1056, 1193, 1350, 1798, 2479, 2909, 2912, 10259],
    "rounded outputs": [1821],
    "cancelling terms": [1269, 2679],
    "inner solver": [616, 890, 1132, 1394, 1414, 1736, 2032, 2194, 2712],
}


@pytest.mark.parametrize("kind", KINDS)
def test_no_false_success(kind):
    outcomes = [KINDS[kind](seed) for seed in range(25)]
    assert not any(outcome.false for outcome in outcomes)
    solved = [outcome.solved for outcome in outcomes if outcome.solvable]
    assert sum(solved) >= 0.9 * len(solved) > 0


@pytest.mark.parametrize("kind", HARD)
def test_the_hardest_problems(kind):
    assert [seed for seed in HARD[kind] if KINDS[kind](seed).false] == []


@pytest.mark.parametrize("seed", range(5))
def test_measuring_exact_values_costs_at_most_one_call(seed):
    fun, x0 = deviation(6, seed), np.zeros(6)
    stated, measured = (cutplane.minimize(fun, x0, jac=True, noise=noise) for noise in (0, None))
    assert measured.success
    assert stated.nfev <= measured.nfev <= stated.nfev + 1
