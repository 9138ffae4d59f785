import numpy as np
import pytest
from scipy.optimize import linprog

from cutplane import Cut
from tests.problems import fitting

METHODS = ["auto", "circumscribed"]
each_method = pytest.mark.parametrize("method", METHODS)


class Recorder:
    """A function that keeps the points at which it is called."""

    def __init__(self, fun):
        self.fun, self.points = fun, []

    def __call__(self, x, *args):
        self.points.append(np.array(x))
        return self.fun(x, *args)


def distance_l1(target):
    return lambda x: (np.abs(x - target).sum(), np.sign(x - target))


def linear(*slope):
    return lambda x: (np.dot(slope, x), np.array(slope, float))


def ball(center, radius):
    def oracle(x):
        away = x - center
        length = np.linalg.norm(away)
        return None if length <= radius else Cut(away, away @ center + radius * length)

    return oracle


def assert_certified(result, optimum, tol=1e-6, digits=1e-12):
    """The true `optimum`, known to relative `digits`, lies in an interval that meets `tol`."""
    assert result.success, result
    low, high = (
        (result.lower_bound, result.fun)
        if hasattr(result, "lower_bound")
        else (result.fun, result.upper_bound)
    )
    assert low - digits * abs(optimum) <= optimum <= high + digits * max(1, abs(optimum))
    assert result.gap == high - low <= tol * max(1, abs(result.fun))


def regression(n, seed=0, rows=200):
    """Data, and the least sum of absolute residuals."""
    A, y = fitting.regression(n, seed, rows)
    return A, y, -linprog(-y, A_eq=A.T, b_eq=np.zeros(n), bounds=(-1, 1)).fun
