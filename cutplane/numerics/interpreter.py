"""Runs a kernel's source in Python, with the arithmetic of compiled code.

Python's floats raise on a division by zero or the root of a negative number, where the processor
gives inf or NaN. NumPy's scalars do as the processor does, so every float is made one of those.
"""

import math
from collections.abc import Callable
from functools import cached_property, update_wrapper
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def as_numpy(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(as_numpy, value))
    return np.float64(value) if type(value) is float else value


def _as_python(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_python, value))
    return value.item() if isinstance(value, np.generic) else value


def _total(exact: Callable[[float], float], at_edges: np.ufunc) -> Callable[[float], Any]:
    """`exact` from the C library, as in compiled code, but with inf or NaN where it would raise."""

    def function(x: float) -> Any:
        try:
            return np.float64(exact(x))
        except (ValueError, OverflowError):
            return at_edges(x)

    return function


_MATH = SimpleNamespace(
    **{name: as_numpy(value) for name, value in vars(math).items()}
    | {name: _total(getattr(math, name), getattr(np, name)) for name in ("sqrt", "log", "exp")}
    # Python has a hypot of its own, whose last bit differs from the C library's.
    | {"hypot": np.hypot, "copysign": np.copysign}
)


class Interpreted:
    """A kernel that needs no compiler. As in Numba, `py_func` is its source."""

    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self.py_func = function

    def __call__(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return _as_python(self.stand_in(*as_numpy(arguments)))

    @cached_property
    def stand_in(self) -> Callable[..., Any]:
        """What other interpreted code calls: a copy whose constants are NumPy's scalars."""
        function = self.py_func
        code, namespace = function.__code__, dict(function.__globals__)
        for name in namespace.keys() & code.co_names:
            value = _MATH if namespace[name] is math else namespace[name]
            namespace[name] = getattr(value, "stand_in", as_numpy(value))
        code = code.replace(co_consts=as_numpy(code.co_consts))
        return FunctionType(code, namespace, None, function.__defaults__, function.__closure__)
