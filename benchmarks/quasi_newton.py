"""Two peers for large nonsmooth losses. They prove nothing, so a known value stops them."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2
from scipy.optimize import Bounds, minimize

from cutplane import Evaluation
from tests.problems.losses import Case

# The weak Wolfe conditions: the shares of the first slope for a step's fall and for its last slope.
_ARMIJO, _WOLFE = 1e-4, 0.5

# A line search gives up after this many trials, when bisection has reached rounding.
_TRIALS = 60


class _Ended(Exception):
    """Its argument says why a peer was stopped."""


def total(answer: Any) -> tuple[float, np.ndarray]:
    """The value and the subgradient of an answer that may come in parts."""
    if isinstance(answer, Evaluation):
        return np.sum(answer.value), np.sum(answer.subgradient, axis=0)
    return answer


def _weak_wolfe(fun: Callable, x: np.ndarray, value: float, fall: float, way: np.ndarray) -> Any:
    """By doubling and bisection. It gives the step, and the value and slope there, or None."""
    low, high, length = 0.0, math.inf, 1.0
    for _ in range(_TRIALS):
        after, slope = fun(x + length * way)
        if not after < value + _ARMIJO * length * fall:
            high = length
        elif slope @ way < _WOLFE * fall:
            low = length
        else:
            return length * way, after, slope
        length = (low + high) / 2 if high < math.inf else 2 * low
    return None


def bfgs(fun: Callable, x0: np.ndarray, lower: np.ndarray) -> None:
    """Dense BFGS with a weak Wolfe search (Lewis and Overton, 2013).

    It takes no bounds, so the function is mirrored in them.
    """

    def mirrored(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = fun(np.maximum(x, 2 * lower - x))
        return value, np.where(x < lower, -slope, slope)

    x, inverse = x0, np.eye(x0.size, order="F")  # BLAS keeps its upper triangle only
    value, slope = mirrored(x)
    way = -slope
    while slope @ way < 0 and (found := _weak_wolfe(mirrored, x, value, slope @ way, way)):
        step, value, after = found
        change = after - slope
        curvature = step @ change
        if x is x0:
            inverse *= curvature / (change @ change)
        image = dsymv(1 / curvature, inverse, change)
        other = (1 + change @ image) / (2 * curvature) * step - image
        inverse = dsyr2(1.0, step, other, a=inverse, overwrite_a=True)
        x, slope, way = x + step, after, dsymv(-1.0, inverse, after)


def lbfgsb(fun: Callable, x0: np.ndarray, lower: np.ndarray) -> None:
    """SciPy's, with its own tests for stopping turned off."""
    options = {"ftol": 0, "gtol": 0, "maxfun": 10**9, "maxiter": 10**9, "maxls": _TRIALS}
    minimize(fun, x0, jac=True, method="L-BFGS-B", bounds=Bounds(lower), options=options)


def race(peer: Callable, case: Case, enough: float, limit: float, fun: Callable) -> tuple[int, str]:
    """The calls of `fun` that a peer makes, and how it ends. The case has no upper bounds."""
    calls, deadline = 0, time.perf_counter() + limit

    def watched(x: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal calls
        value, slope = total(fun(x))
        calls += 1
        if value <= enough:
            raise _Ended("reached")
        if time.perf_counter() > deadline:
            raise _Ended(f"{limit} s are up")
        return value, slope

    bounds = case.keywords.get("bounds", [(None, None)] * case.x0.size)
    try:
        peer(watched, case.x0, np.array([-np.inf if low is None else low for low, _ in bounds]))
    except _Ended as end:
        return calls, end.args[0]
    return calls, "stalls"
