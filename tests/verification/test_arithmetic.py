"""Every operation's interval holds the exact result, in one to three dimensions, at any scale."""

import operator
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutplane.verification.arithmetic import CAUTIOUS, EXACT, FLOATS
from cutplane.verification.rationals import fractions, sparse_product

# From subnormal numbers, past squares that underflow, to products that overflow.
EXPONENTS = [-320, -305, -160, -8, 0, 0, 100, 200]

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def cases(test):
    """Calls ``test(ar, rng, shape)``. The axes differ in length, so a transposition shows."""

    @pytest.mark.parametrize("ar", [FLOATS, EXACT], ids=["floats", "exact"])
    @settings(max_examples=25)
    @given(seed=st.integers(0, 10**6), dimensions=st.integers(1, 3))
    def run(ar, seed, dimensions):
        rng = np.random.default_rng(seed)
        test(ar, rng, tuple(rng.permutation([2, 3, rng.choice([1, 4, 9, 19])])[:dimensions]))

    return run


def draw(ar, rng, shape, positive=False):
    """An interval, which may have no width, and exact numbers at its ends."""
    mid = rng.normal(size=shape) * 10.0 ** (rng.choice(EXPONENTS) + rng.integers(0, 9, shape))
    mid = np.abs(mid) + 1e-300 if positive else mid * (rng.random(shape) < 0.9)
    if rng.random() < 0.3:
        return ar(mid), fractions(mid)
    rad = np.abs(mid) * rng.choice([0, 1e-15, 0.3]) + (mid == 0) * rng.choice([0, 1e-320, 1])
    signs = rng.choice([-1, 1], shape).astype(object)
    return ar(mid).widened(rad), fractions(mid) + fractions(rad) * signs


def assert_holds(interval, exact, squared=False):
    """Where it overflowed it claims nothing. With `squared`, it holds the root of `exact`."""
    exact, low, high = (np.asarray(a, object) for a in (exact, interval.low, interval.high))
    assert low.shape == high.shape == exact.shape
    for least, number, most in zip(low.flat, exact.flat, high.flat, strict=True):
        if not interval.arithmetic.unit:
            assert not isinstance(least, float)
        elif not np.isfinite([least, most]).all():
            continue
        if squared:
            assert most >= 0
            least, most = Fraction(max(least, 0)) ** 2, Fraction(most) ** 2
        assert least <= number <= most


@cases
def test_entry_by_entry(ar, rng, shape):
    for name in "add", "sub", "mul", "truediv":
        shapes = [shape, shape[rng.integers(len(shape)) :]][:: rng.choice([1, -1])]
        a, b = draw(ar, rng, shapes[0]), draw(ar, rng, shapes[1], positive=name == "truediv")
        operation = getattr(operator, name)
        assert_holds(operation(a[0], b[0]), operation(a[1], b[1]))


@cases
def test_matrix_products(ar, rng, shape):
    a = draw(ar, rng, shape)
    for other in shape[-1:], (shape[-1], 2), (*shape[:-2], shape[-1], 1):
        b = draw(ar, rng, other)
        assert_holds(a[0] @ b[0], a[1] @ b[1])


@cases
def test_sums(ar, rng, shape):
    interval, exact = draw(ar, rng, shape)
    for axis in range(-len(shape), len(shape)):
        assert_holds(interval.sum(axis), exact.sum(axis=axis))
    index = rng.integers(0, 3, shape[0])
    assert_holds(interval.scatter(index, 4), [exact[index == i].sum(axis=0) for i in range(4)])


@cases
def test_norms_and_roots(ar, rng, shape):
    interval, exact = draw(ar, rng, shape)
    assert_holds(interval.norm(), (exact**2).sum(axis=-1), squared=True)
    root = rng.integers(-3, 4, shape[-1:] * 2)
    metric = root @ root.T + np.eye(shape[-1])
    squares = (exact * (exact @ fractions(metric))).sum(axis=-1)
    assert_holds(interval.norm(ar(metric)), squares, squared=True)
    assert_holds(interval.sqrt(), np.maximum(exact, 0), squared=True)


@cases
def test_signs_ends_and_shapes(ar, rng, shape):
    (a, x), (b, y) = draw(ar, rng, shape), draw(ar, rng, shape)
    axis = rng.integers(len(shape))
    for interval, exact in [
        (-a, -x),
        (abs(a), abs(x)),
        (a.widened(b), x - y),
        (ar.hull(a.low, b.high), fractions(a.low)),
        (ar.hull(a.low, b.high), fractions(b.high)),
        (ar.stack([a, b], axis), np.concatenate([x, y], axis)),
        (a.transposed(), x.T),
        (a.reshape(-1), x.ravel()),
        (a[..., -1], x[..., -1]),
    ]:
        assert_holds(interval, exact)
    assert np.all(abs(x) <= a.size)


@given(st.integers(0, 10**6))
def test_sparse_products_are_exact(seed):
    rng = np.random.default_rng(seed)
    left, entry = draw(FLOATS, rng, (2, 3))[0].mid, draw(FLOATS, rng, 9)[0].mid
    row, column, right = rng.integers(0, 3, 9), rng.integers(0, 4, 9), np.zeros((3, 4), object)
    np.add.at(right, (row, column), fractions(entry))
    assert (sparse_product(left, row, column, entry, 4) == fractions(left) @ right).all()


@pytest.mark.parametrize("ar", [FLOATS, CAUTIOUS, EXACT])
def test_a_divisor_that_may_be_zero_is_refused(ar):
    with pytest.raises(ZeroDivisionError):
        ar([1]) / ar([1]).widened([1])


def test_intervals_are_tight_and_zero_stays_exact():
    v = FLOATS([3e200, 4e200])
    assert 5e200 <= v.norm().high < 5e200 * (1 + 1e-14)
    for zero in (v * 0).sum(), (v * 0).norm(), (v * 0 / 3)[0]:
        assert (zero.low, zero.high) == (0, 0)
    assert (EXACT(0.1) * 3 - 0.3).low == 3 * Fraction(0.1) - Fraction(0.3)
