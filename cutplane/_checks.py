"""Argument checks shared by every public function. Each error names its argument."""

import math
import sys
from collections.abc import Collection, Iterator, ValuesView
from typing import Any

import numpy as np

from oracles._arguments import dense as dense
from oracles._arguments import extra_arguments as extra_arguments
from oracles._arguments import function as function
from oracles._arguments import real_array as real_array
from oracles._arguments import scalar
from oracles.cut import Array

EPS = sys.float_info.epsilon

# A limit this large is the caller's way to write infinity, and its square would overflow.
NO_LIMIT = 1e100

# A localizer holds n × n matrices, and the inscribed one spends O(n³) on a cut.
MAX_LOCALIZER_SIZE = 1_000


def real_number(name: str, value: Any) -> float:
    """`value` as a float that is not NaN."""
    value = scalar(name, value)
    if math.isnan(value):
        raise ValueError(f"{name} must not be NaN")
    return float(value)


def positive(name: str, value: Any, *, zero: bool = False) -> float:
    """`value` as a finite float above 0, or at 0 if `zero`."""
    number = real_number(name, value)
    if not (0 < number < math.inf or (zero and number == 0)):
        raise ValueError(f"{name} must be finite and {'>=' if zero else '>'} 0, got {value!r}")
    return number


def count(name: str, value: Any) -> int:
    """`value` as an integer of at least 1. Whole floats such as 1e4 pass, and so does inf."""
    if real_number(name, value) == math.inf:
        return sys.maxsize
    number = positive(name, value)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    return int(number)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, which must be one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def optional_radius(radius: Any) -> float | None:
    """`radius` as a positive float, or None where it sets no limit."""
    if radius is None or real_number("radius", radius) >= NO_LIMIT:
        return None
    return positive("radius", radius)


def localizer_size(name: str, size: int, alternative: str) -> None:
    """Refuse more variables than a localizer takes, offering `alternative`."""
    if size > MAX_LOCALIZER_SIZE:
        raise ValueError(
            f"{name} has {size:,} variables, but a localizer takes at most "
            f"{MAX_LOCALIZER_SIZE:,}. {alternative}"
        )


def _unwrapped(bounds: Any) -> Any:
    """`bounds` with a number for each end that is an array of one entry, as SciPy reads it."""
    if isinstance(bounds, np.ndarray):
        if bounds.size == 1:
            return bounds.item()
        return bounds[..., 0] if bounds.shape[-2:] == (2, 1) else bounds
    if isinstance(bounds, list | tuple | Iterator | ValuesView):
        return [_unwrapped(entry) for entry in bounds]
    return bounds


def bound_ends(bounds: Any) -> tuple[Array, Array]:
    """The lower and upper ends of `bounds` as they were given, however many."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        ends = [bounds.lb, bounds.ub]
    else:
        pairs = np.array(_unwrapped(bounds), dtype=object)
        if pairs.ndim == 0 or pairs.shape[-1] != 2:
            raise ValueError("bounds must be SciPy's Bounds or a sequence of (lower, upper) pairs")
        pairs = pairs.reshape(-1, 2)
        ends = [
            [missing if end is None else end for end in pairs[:, side]]
            for side, missing in enumerate((-np.inf, np.inf))
        ]
    lower, upper = (real_array("bounds", end, finite=False).ravel() for end in ends)
    return lower, upper


def box(bounds: Any, size: int) -> tuple[Array, Array]:
    """The lower and upper ends of `bounds`: SciPy's Bounds, a pair per variable, or one pair."""
    if bounds is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    lower, upper = bound_ends(bounds)
    if not {lower.size, upper.size} <= {1, size}:
        given = max(lower.size, upper.size)
        raise ValueError(f"bounds has {given} pairs, but x0 has {size} variables")
    lower, upper = (np.broadcast_to(end, size).copy() for end in (lower, upper))
    crossed = np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))
    if crossed.size:
        i = crossed[0]
        raise ValueError(f"bounds leave no value for variable {i}: ({lower[i]}, {upper[i]})")
    return lower, upper
