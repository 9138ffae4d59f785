"""A digest of all that is compiled into a kernel.

Numba alone notices only edits to the kernel's own file, and so would keep a stale constant or
callee that was imported from another.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np


@cache
def _source(module: str) -> bytes:
    """The file of `module`, by way of its loader, which can also read from a zip."""
    found: Any = sys.modules[module]
    return found.__loader__.get_data(found.__file__)


def note_source(function: Callable[..., Any]) -> None:
    """Read the file of `function` on import: an upgrade may replace it before the first call."""
    with suppress(Exception):
        _source(function.__module__)


def globals_of(function: Any) -> list[Any]:
    """The global values that `function` names, directly or through a module of its package."""
    names, package = function.__code__.co_names, function.__module__.partition(".")[0]
    values = [function.__globals__.get(name) for name in names]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        if module.__name__.partition(".")[0] == package:
            values += [vars(module).get(name) for name in names]
    return values


def _ingredients(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """The source of `function`, its constants, and the same of its callees."""
    seen.add(function)
    yield _source(function.__module__)
    for value in globals_of(function):
        if isinstance(value, int | float | complex | str | tuple | np.generic):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif type(value).__module__.startswith("numba."):
            callee = getattr(value, "__wrapped__", function)
            if callee not in seen:
                yield from _ingredients(callee, seen)


def fingerprint(function: Callable[..., Any], options: dict[str, Any]) -> bytes:
    """It changes whenever `function`, compiled with `options`, might."""
    parts = [repr(options).encode(), *_ingredients(function, set())]
    return hashlib.sha256(b"\0".join(parts)).digest()
