"""Argument checks, shared with `cutplane`. Each error names its argument."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from oracles._frameworks import as_numpy
from oracles.cones import as_oracle
from oracles.cut import Array, SeparationOracle


def real_array(
    name: str, value: Any, ndim: int | None = None, *, finite: bool = True, pad: bool = False
) -> Array:
    """A fresh C-ordered float64 copy of `value`. NaN is refused; so is inf, if `finite`.

    With `pad`, a value with fewer than `ndim` axes gets leading ones.
    """
    try:
        raw = as_numpy(value)
        if raw.dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = np.array(raw, dtype=np.float64, order="C", ndmin=ndim if pad and ndim else 0)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of real numbers") from None
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), got shape {array.shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, but holds NaN or inf")
    if not finite and np.isnan(array).any():
        raise ValueError(f"{name} must not hold NaN")
    return array


def point(x: Any, size: int | None = None) -> Array:
    """A copy of the point `x`, which must have `size` entries if that is given."""
    vector = real_array("x", x, 1, pad=True)
    if size is not None and vector.size != size:
        raise ValueError(f"x must have shape {(size,)}, got {vector.shape}")
    return vector


def dense(matrix: Any) -> Any:
    """A SciPy sparse `matrix` as an array, and anything else as it is."""
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def extra_arguments(args: Any) -> tuple[Any, ...]:
    """`args` as SciPy reads it: anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)


def scalar(name: str, value: Any) -> Any:
    """`value`, which must be a real number or any library's array of no dimensions."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    return value


def number(name: str, value: Any, least: float = -math.inf) -> float:
    """`value` as a finite float of at least `least`."""
    value = scalar(name, value)
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value!r}")
    if float(value) < least:
        raise ValueError(f"{name} must be at least {least:g}, got {value!r}")
    return float(value)


def function(name: str, value: Any) -> Callable[..., Any]:
    """`value`, which must be callable."""
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {type(value).__name__}")
    return value


def separation(name: str, value: Any) -> SeparationOracle:
    """`value` as a separation oracle. A cone with only `size` and `separate` becomes one."""
    if not callable(value) and hasattr(value, "separate"):
        return as_oracle(value)
    return function(name, value)


def each(
    name: str, values: Any, check: Callable[[str, Any], Callable[..., Any]]
) -> tuple[Callable[..., Any], ...]:
    """The entries of the iterable `values`, each passed through `check`."""
    if not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of callables, got {type(values).__name__}")
    return tuple(check(f"{name}[{index}]", value) for index, value in enumerate(values))
