"""Kernels, which are interpreted until compiling pays, and give the same bits either way.

Write plain loops over arrays and numbers. Use other kernels, lanes.py, `abs`, `min`, `max` and
`math.sqrt`, `log`, `exp`, `hypot`, `copysign` and `isfinite` freely. Write ``x * x`` for
``x ** 2``, and use no sum or product of NumPy's: the two tiers round those differently.
If one call can run long, make its inner loop a kernel too, which can then be compiled meanwhile.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from cutplane.numerics.cold_start import SPENT
from cutplane.numerics.fingerprint import globals_of, note_source
from cutplane.numerics.interpreter import Interpreted, as_numpy

hooks: Any = None
with suppress(Exception):
    from cutplane.numerics import numba_hooks as hooks

F = TypeVar("F", bound=Callable[..., Any])

# A division by zero gives inf or NaN. Nothing is reordered or fused, so the bits are Python's.
_OPTIONS = {"error_model": "numpy"}

# With an array of more entries than this, one interpreted call can outlast the compiler.
# So such a call is never interpreted, and nor is anything after it: the program is not a small one.
LARGE = 2**15

# About the seconds that the compiler takes to start, for each kernel, and for a byte of bytecode.
_TO_START, _PER_KERNEL, _PER_BYTE = 0.7, 0.05, 5e-4

# A process that has interpreted for t seconds may have compiled for t² / _patience. So a short run
# never waits, no pause is long beside the run so far, and a long run is soon all compiled.
_patience = 0.0 if os.environ.get("CUTPLANE_COMPILE") == "1" else 2.0

# The busiest kernels go first: each may take this many times its share of that allowance.
_SHARES = 4.0


class _Tiers:
    """Chooses, for each call of one kernel that finds no machine code, whether to get some."""

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self._interpreted, self._uncached = Interpreted(function), set[tuple[Any, ...]]()
        self._to_compile = _PER_KERNEL + _PER_BYTE * len(function.__code__.co_code)
        self._spent = 0.0
        self.dispatcher = hooks.hooked(function, _OPTIONS, allocates, self._choose)
        self.dispatcher.tiers, self.dispatcher.stand_in = self, self._from_interpreted_code

    @cached_property
    def _family(self) -> set["_Tiers"]:
        """This kernel and those that are compiled with it."""
        named = (getattr(value, "tiers", None) for value in globals_of(self._interpreted.py_func))
        callees = (each for each in named if isinstance(each, _Tiers) and each is not self)
        return {self}.union(*(callee._family for callee in callees))

    def _is_due(self, arguments: tuple[Any, ...]) -> bool:
        global _patience
        if _patience == 0 or _has_large(arguments):
            _patience = 0.0
            return True
        so_far = SPENT.interpreting
        left = so_far**2 / _patience - _TO_START - SPENT.compiling
        if left <= 0:
            return False
        needed = sum(each._to_compile for each in self._family if not each.dispatcher.signatures)
        return needed < min(left, _SHARES * self._spent * so_far / _patience)

    def _choose(self, *arguments: Any) -> Any:
        kinds = tuple(map(_kind, arguments))
        if kinds not in self._uncached and hooks.is_cached(self.dispatcher, arguments):
            return hooks.compiled(self.dispatcher, arguments)
        self._uncached.add(kinds)
        if self._is_due(arguments):
            return SPENT.compile(hooks.compiled, self.dispatcher, arguments)
        return partial(SPENT.interpret, self._timed, self._interpreted)

    def _from_interpreted_code(self, *arguments: Any) -> Any:
        """A callee moves up on its own, so a long interpreted call does not stay slow."""
        if self.dispatcher.signatures or self._is_due(arguments):
            return as_numpy(self.dispatcher(*arguments))
        return self._timed(self._interpreted.stand_in, *arguments)

    def _timed(self, work: Callable[..., Any], *arguments: Any) -> Any:
        start = SPENT.interpreting
        result = work(*arguments)
        self._spent += SPENT.interpreting - start
        return result


def _has_large(arguments: tuple[Any, ...]) -> bool:
    for each in arguments:
        if isinstance(each, np.ndarray) and each.size > LARGE:
            return True
        if type(each) is tuple and _has_large(each):
            return True
    return False


def _kind(argument: Any) -> Any:
    """A quick stand-in for Numba's type of `argument`."""
    return argument.flags.num if isinstance(argument, np.ndarray) else type(argument)


def tiered(function: F, *, allocates: bool = False) -> F:
    """Make `function` a kernel. Unless it `allocates`, it may neither make nor return an array."""
    if numba.config.DISABLE_JIT:
        return cast(F, Interpreted(function))
    note_source(function)
    with suppress(Exception):  # a later Numba may have moved a private hook
        return cast(F, _Tiers(function, allocates).dispatcher)
    with suppress(RuntimeError):  # there may be no folder to write to
        return cast(F, numba.njit(cache=True, **_OPTIONS)(function))
    return cast(F, numba.njit(**_OPTIONS)(function))


allocating = partial(tiered, allocates=True)


def primitive(meaning: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `intrinsic`, for which the Python function `meaning` stands in, bit for bit."""

    def decorate(definition: Callable[..., Any]) -> Any:
        if numba.config.DISABLE_JIT:
            return meaning
        note_source(definition)
        compiled = intrinsic(definition)
        compiled.stand_in = meaning
        return compiled

    return decorate
