"""The one decorator that compiles kernels."""

import sys
import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.cpu import CPUTargetOptions

F = TypeVar("F", bound=Callable[..., Any])

# Lets sums vectorize and fuse. The flags that would delete NaN and inf checks stay off, and
# every rounding bound in the kernels holds for any order of summation.
_FASTMATH = {"reassoc", "contract"}


@cache
def _source_digest(module: str) -> int:
    """A checksum of a module's source and of the sources of the kernels it imports."""
    namespace = vars(sys.modules[module])
    callees = {
        value.__module__
        for value in namespace.values()
        if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")
    }
    digest = zlib.crc32(Path(namespace["__file__"]).read_bytes())
    for callee in sorted(callees - {module}):
        if callee.startswith("cutplane."):
            digest = zlib.crc32(_source_digest(callee).to_bytes(4), digest)
    return digest


def kernel(function: F, *, reorder: bool = True, allocates: bool = True) -> F:
    """Compile `function` on its first call, caching on disk where a folder is writable.

    Numba's cache misses edits to a callee in another file. It files each kernel under its
    qualified name, so that name gets a checksum of the callees' sources. Import callees by name
    (``from module import callee``) for them to be seen.

    Unless `reorder` is False, sums may be reordered and fused. See `lean_kernel` for `allocates`.
    """
    function.__qualname__ += f"_{_source_digest(function.__module__):08x}"
    options = {
        "fastmath": reorder and _FASTMATH,
        "error_model": "numpy",
        "no_cfunc_wrapper": True,
    }
    if not allocates and hasattr(CPUTargetOptions, "_nrt"):
        options["_nrt"] = False
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # Numba found no writable cache folder
        return cast(F, numba.njit(**options)(function))


lean_kernel = partial(kernel, allocates=False)
"""For a kernel that makes and returns no array: it skips Numba's counting of references."""
