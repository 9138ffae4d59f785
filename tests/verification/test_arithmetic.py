"""Every operation's interval holds the exact result, at any scale."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutplane.verification.arithmetic import EXACT, FLOATS

fractions = np.frompyfunc(Fraction, 1, 1)
seeds, scales = st.integers(0, 10**6), st.sampled_from([-320, -160, -8, 0, 100])


def draw(rng, shape, exponent, positive=False):
    """An interval, and exact numbers at its ends."""
    mid = rng.normal(size=shape) * 10.0 ** (exponent + rng.integers(0, 9, shape))
    mid = np.abs(mid) + 1e-300 if positive else mid * (rng.random(shape) < 0.9)
    rad = np.abs(mid) * rng.choice([0, 1e-15, 0.3])
    return mid, rad, fractions(mid) + fractions(rad) * rng.choice([-1, 1], shape).astype(object)


def assert_holds(interval, exact):
    low, high = np.asarray(interval.low, object), np.asarray(interval.high, object)
    assert interval.arithmetic.unit or not any(isinstance(end, float) for end in low.flat)
    finite = np.isfinite(np.asarray(interval.rad, float)) if interval.arithmetic.unit else True
    assert np.all((low <= exact) & (exact <= high) | ~np.asarray(finite))


@pytest.mark.parametrize("ar", [FLOATS, EXACT])
@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv", "matmul"])
@given(seeds, scales, scales)
def test_operations(ar, name, seed, first, second):
    rng, operation = np.random.default_rng(seed), getattr(operator, name)
    a, b = draw(rng, (3, 3), first), draw(rng, (3, 3), second, positive=name == "truediv")
    with np.errstate(all="ignore"):
        found = operation(ar(a[0]).widened(a[1]), ar(b[0]).widened(b[1]))
        assert_holds(found, operation(a[2], b[2]))


@pytest.mark.parametrize("ar", [FLOATS, EXACT])
@given(seeds, scales, st.integers(1, 70))
def test_sums_and_norms(ar, seed, exponent, count):
    rng = np.random.default_rng(seed)
    mid, rad, exact = draw(rng, (count, 2), exponent)
    interval, index = ar(mid).widened(rad), rng.integers(0, 3, count)
    with np.errstate(all="ignore"):
        assert_holds(interval.sum(), exact.sum(axis=0))
        assert_holds(interval.sum(-1), exact.sum(axis=1))
        sums = np.array([exact[index == i].sum(axis=0) for i in range(3)])
        assert_holds(interval.scatter(index, 3), sums)
        norm = interval.transposed().norm()
    squares = (exact**2).sum(axis=0)
    assert np.all(fractions(np.maximum(norm.low, 0)) ** 2 <= squares)
    assert np.all(squares <= fractions(norm.high) ** 2)


def test_intervals_are_tight_and_zero_stays_exact():
    v = FLOATS([3e200, 4e200])
    assert 5e200 <= v.norm().high < 5e200 * (1 + 1e-14)
    assert ((v * 0).sum().low, (v * 0).sum().high) == (0, 0)
    assert (EXACT(0.1) * 3 - 0.3).low == 3 * Fraction(0.1) - Fraction(0.3)
