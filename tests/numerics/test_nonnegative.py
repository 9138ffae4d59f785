import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from cutplane.numerics.nonnegative import nonnegative_weights


@settings(max_examples=200)
@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 15), st.floats(0, 6))
def test_as_near_as_scipys(seed, count, size, decades):
    rng = np.random.default_rng(seed)
    vectors = rng.normal(size=(count, size)) * np.logspace(0, -decades, size)
    vectors = np.vstack([vectors, vectors[:2]])
    vectors /= np.abs(vectors).max(axis=1)[:, None]
    target = rng.normal(size=size)
    x = nonnegative_weights(vectors, target)
    assert x.min() >= 0
    assert np.linalg.norm(x @ vectors - target) <= nnls(vectors.T, target, maxiter=9999)[1] + 1e-7
