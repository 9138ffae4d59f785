"""The numbers that the ellipsoid examples find, against answers worked out another way."""

import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_flux_polytope_is_rounded_and_sampled():
    found = runpy.run_path(str(EXAMPLES / "round_a_polytope.py"))
    ellipsoid, samples = found["ellipsoid"], found["samples"]
    assert found["result"].success
    # Rates 1, 2 and 5 are free, and all but fill a box of 1000 × 2 × 0.01.
    free = ellipsoid.factor[[1, 2, 5]]
    assert abs(np.linalg.det(free)) == pytest.approx(500 * 1 * 0.005, rel=0.01)
    assert samples.mean(axis=0)[[1, 2]] == pytest.approx([500, 1], rel=0.1)
    assert ((found["lower"] <= samples) & (samples <= found["upper"])).all()
    assert np.abs(samples @ found["balances"].T).max() < 1e-11


def test_the_design_meets_the_equivalence_theorem():
    found = runpy.run_path(str(EXAMPLES / "optimal_design.py"))
    result, X = found["result"], found["regressors"]
    X = np.column_stack([np.ones(len(X)), (X - X.mean(axis=0)) / X.std(axis=0)])
    # A design is D-optimal just if no prediction's variance exceeds the number of parameters.
    variances = (X @ np.linalg.inv((X.T * result.weights) @ X) * X).sum(axis=1)
    assert result.success
    assert variances.max() == pytest.approx(6, abs=1e-6)
    assert 6 <= result.core_set.size <= 21
