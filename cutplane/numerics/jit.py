"""The decorators that compile kernels."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.cpu import CPUTargetOptions
from numba.extending import intrinsic

from cutplane.numerics.interpreter import Interpreted
from cutplane.numerics.kernel_cache import KernelCache, note_source

F = TypeVar("F", bound=Callable[..., Any])

# Lets sums vectorize and fuse. The flags that would delete NaN and inf checks stay off, and
# every rounding bound in the kernels holds for any order of summation.
_FASTMATH = {"reassoc", "contract"}

# With an array of more entries than this, one interpreted call can outlast the compiler.
_LARGE = 2**15

# The seconds that this process may still spend interpreting: about what compiling would cost.
_patience = 1.0


def kernel(function: F, *, reorder: bool = True, allocates: bool = True) -> F:
    """Compile `function` on its first call, caching on disk where a folder is writable.

    Unless `reorder` is False, sums may be reordered and fused. See `lean_kernel` for `allocates`.
    """
    if numba.config.DISABLE_JIT:
        return cast(F, Interpreted(function))
    options = {
        "fastmath": reorder and _FASTMATH,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }
    if not allocates and hasattr(CPUTargetOptions, "_nrt"):
        options["_nrt"] = False
    dispatcher = numba.njit(**options)(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


lean_kernel = partial(kernel, allocates=False)
"""For a kernel that makes and returns no array: it skips Numba's counting of references."""


def tiered(function: F) -> F:
    """A lean kernel that is interpreted until compiling pays, with the same bits either way.

    Cached code is always loaded. Any kernel may call this one, and this one may call other tiered
    kernels. Write plain loops over arrays and numbers. Use `abs`, `min`, `max` and `math.sqrt`,
    `hypot`, `copysign` and `isfinite` freely, but write ``x * x`` for ``x ** 2``, and use no sum
    or product of NumPy's: the two tiers round those differently.
    """
    dispatcher: Any = kernel(function, reorder=False, allocates=False)
    if numba.config.DISABLE_JIT:
        return cast(F, dispatcher)
    interpreted, compile_for = Interpreted(function), dispatcher._compile_for_args
    uncached: set[tuple[Any, ...]] = set()

    def interpret(*arguments: Any) -> Any:
        global _patience
        start = time.thread_time()
        result = interpreted(*arguments)
        _patience -= time.thread_time() - start
        return result

    def choose_tier(*arguments: Any) -> Callable[..., Any]:
        arrays = [array for array in arguments if isinstance(array, np.ndarray)]
        if _patience > 0 and all(array.size <= _LARGE for array in arrays):
            kinds = tuple(map(_kind, arguments))
            if kinds in uncached or not dispatcher._cache.holds(dispatcher, arguments):
                uncached.add(kinds)
                return interpret
        return compile_for(*arguments)

    # Numba calls this only when it has no code for the arguments, so compiled calls pay nothing.
    dispatcher._compile_for_args = choose_tier
    return cast(F, dispatcher)


def _kind(argument: Any) -> Any:
    """A quick stand-in for Numba's type of `argument`."""
    return argument.flags.num if isinstance(argument, np.ndarray) else type(argument)


def primitive(meaning: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Numba's `intrinsic`, for which the Python function `meaning` stands in without a compiler."""

    def decorate(definition: Callable[..., Any]) -> Any:
        note_source(definition)
        return meaning if numba.config.DISABLE_JIT else intrinsic(definition)

    return decorate
