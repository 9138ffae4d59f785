"""All that cutplane takes from Numba's private interface.

If this module cannot be imported, or `hooked` raises, jit.py falls back on the public `njit`.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize
from numba.core.cpu import CPUTargetOptions

from cutplane.numerics.fingerprint import fingerprint

_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _CheckedFiles(caching.IndexDataCacheFile):
    """Damaged machine code would crash or miscompute, so each file carries a checksum.

    It covers the file's key too: after a failed or a concurrent write, the index can name a file
    that holds other code.
    """

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps(data)
        super().save(key, self._checksum(key, payload) + payload)

    def load(self, key: Any) -> Any:
        payload = self.payload(key)
        return None if payload is None else pickle.loads(payload)

    def payload(self, key: Any) -> bytes | None:
        name = self._load_index().get(key)
        if name is None:
            return None
        content = Path(self._data_path(name)).read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        return payload if checksum == self._checksum(key, payload) else None

    def _checksum(self, key: Any, payload: bytes) -> bytes:
        label = repr((self._version, self._source_stamp, key[0], key[1]))
        return hashlib.sha256(label.encode() + payload).digest()

    def _save_data(self, name: str, data: bytes) -> None:
        with self._open_for_write(self._data_path(name)) as file:
            file.write(data)

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # a damaged pickle can raise anything
            return {}


class _Cache(caching.NullCache):
    """One kernel's code on disk, which it touches only once the kernel is called.

    Whatever goes wrong with it costs a compilation, and no more.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options

    @cached_property
    def _disk(self) -> Any:
        disk = caching.FunctionCache(self._function)  # raises if no folder is writable
        stamp = fingerprint(self._function, self._options)
        disk._cache_file = _CheckedFiles(disk.cache_path, disk._impl.filename_base, stamp)
        return disk

    def holds(self, dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
        with suppress(Exception):
            types = tuple(map(dispatcher.typeof_pyval, arguments))
            key = self._disk._index_key(types, dispatcher.targetctx.codegen())
            return self._disk._cache_file.payload(key) is not None
        return False

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        with suppress(Exception):
            return self._disk.load_overload(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            self._disk.save_overload(*arguments, **keywords)


def hooked(
    function: Callable[..., Any],
    options: dict[str, Any],
    allocates: bool,
    choose: Callable[..., Callable[..., Any]],
) -> Any:
    """``njit(function)`` with a safe cache, which runs ``choose(*arguments)`` if it has no code.

    Numba asks only then, so a compiled call pays nothing.
    """
    # Without C callbacks, and without the counting of references, code compiles and runs sooner.
    private = {"no_cfunc_wrapper": True} | ({} if allocates else {"_nrt": False})
    options = options | {name: private[name] for name in private if name in dir(CPUTargetOptions)}
    dispatcher = numba.njit(**options)(function)
    if not isinstance(dispatcher._cache, caching.NullCache):
        raise TypeError("the cache is no longer kept in _cache")
    dispatcher._cache = _Cache(function, options)
    dispatcher._compile_for_args = choose
    return dispatcher


def is_cached(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether the disk has code for `arguments`. Unlike loading it, this starts no compiler."""
    return bool(dispatcher._cache.holds(dispatcher, arguments))


def compiled(dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
    """The machine code for `arguments`, loaded or compiled now."""
    return type(dispatcher)._compile_for_args(dispatcher, *arguments)


def _check_the_hook() -> None:
    """Raise unless Numba still hands over the arguments, and calls what it is given back."""

    def probe(x: int) -> object:
        return None

    dispatcher = hooked(probe, {}, False, lambda x: lambda y: (x, y))
    if dispatcher(1) != (1, 1) or not callable(type(dispatcher)._compile_for_args):
        raise TypeError("_compile_for_args has changed")


_check_the_hook()
