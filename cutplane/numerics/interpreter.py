"""Runs a kernel's source in Python, with the arithmetic of compiled code.

Python's floats raise on a division by zero or the root of a negative number, where the processor
gives inf or NaN. NumPy's scalars do as the processor does, so every float is made one of those.
"""

import math
from collections.abc import Callable
from functools import cache, update_wrapper
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def _as_numpy(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_as_numpy, value))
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
    **{name: _as_numpy(value) for name, value in vars(math).items()}
    | {name: _total(getattr(math, name), getattr(np, name)) for name in ("sqrt", "log", "exp")}
    # Python has a hypot of its own, whose last bit differs from the C library's.
    | {"hypot": np.hypot, "copysign": np.copysign}
)


@cache
def _translated(function: Any) -> Callable[..., Any]:
    """A copy of `function` whose constants are NumPy's, and whose callees are such copies too."""
    code, namespace = function.__code__, dict(function.__globals__)
    for name in namespace.keys() & code.co_names:
        value = namespace[name]
        if hasattr(value, "py_func") and value.py_func is not function:
            namespace[name] = _translated(value.py_func)
        else:
            namespace[name] = _MATH if value is math else _as_numpy(value)
    code = code.replace(co_consts=_as_numpy(code.co_consts))
    return FunctionType(code, namespace, None, function.__defaults__, function.__closure__)


class Interpreted:
    """A kernel that needs no compiler. As in Numba, `py_func` is its source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.py_func = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return _as_python(_translated(self.py_func)(*_as_numpy(arguments), **keywords))
