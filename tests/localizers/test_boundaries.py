"""A localizer refuses a cut of the wrong length, and survives pickling and copying."""

import copy
import pickle

import numpy as np
import pytest

from cutplane import Circumscribed, Cut, Ellipsoid, Engine, Inscribed
from tests.engine.test_loop import Box, Guessing, too_high

METHODS = [Inscribed(), Circumscribed()]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("size", "length"), [(3, 1), (3, 2), (3, 100_000), (1, 2), (1, 0)])
@pytest.mark.parametrize("good", [0, 1])
def test_a_cut_of_the_wrong_length_changes_nothing(method, size, length, good):
    localizer = method(Ellipsoid.ball(np.zeros(size), 1))
    before = localizer.center().copy()
    with pytest.raises(ValueError, match=rf"expected \({size},\)"):
        localizer.cut([Cut(np.ones(size), -0.1)] * good + [Cut(np.ones(length), -0.1)])
    np.testing.assert_array_equal(localizer.center(), before)


@pytest.mark.parametrize("method", [*METHODS, Box])
def test_the_engine_refuses_it_for_any_localizer(method):
    class Careless(Guessing):
        def cuts(self, x, answer):
            return [Cut([1.0], 0.0)]

    with pytest.raises(ValueError, match=r"expected \(3,\)"):
        Engine(Careless(method)).run(too_high)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_goes_on_like_the_original(method, size, clone):
    original, copied = (method(Ellipsoid.ball(np.zeros(size), 1)) for _ in range(2))
    for normal in np.random.default_rng(0).normal(size=(30, size)):
        copied = clone(copied)
        for localizer in (original, copied):
            localizer.cut([Cut.through(localizer.center(), normal)])
        np.testing.assert_array_equal(copied.center(), original.center())
    np.testing.assert_array_equal(copied.outer().center, original.outer().center)
