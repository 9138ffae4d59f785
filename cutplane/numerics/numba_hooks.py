"""Numba's cache of compiled code, made safe: whatever goes wrong with it costs a compilation."""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba.core import caching, serialize


@cache
def _source(module: str) -> bytes:
    """The file of `module`, by way of its loader, which can also read from a zip."""
    found: Any = sys.modules[module]
    return found.__loader__.get_data(found.__file__)


def note_source(function: Callable[..., Any]) -> None:
    """Read the file of `function` on import: an upgrade may replace it before the first call."""
    with suppress(Exception):
        _source("cutplane.numerics.jit")
        _source(function.__module__)


def _ingredients(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """All that is compiled into `function`: its source, its constants and its callees' own."""
    seen.add(function)
    yield _source(function.__module__)
    names, package = function.__code__.co_names, function.__module__.partition(".")[0]
    values = [function.__globals__.get(name) for name in names]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        if module.__name__.partition(".")[0] == package:
            values += [vars(module).get(name) for name in names]
    for value in values:
        if isinstance(value, int | float | complex | str | tuple | np.generic):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif type(value).__module__.startswith("numba."):
            callee = getattr(value, "__wrapped__", function)
            if callee not in seen:
                yield from _ingredients(callee, seen)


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
        return content[32:] if content[:32] == self._checksum(key, content[32:]) else None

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


class KernelCache(caching.NullCache):
    """The cache of one kernel. It touches the disk only once the kernel is called.

    Numba alone would notice only edits to the kernel's own file, and so keep a stale constant or
    callee that was imported from another.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        note_source(function)

    @cached_property
    def _disk(self) -> Any:
        disk = caching.FunctionCache(self._function)  # raises if no folder is writable
        options = _source("cutplane.numerics.jit")
        stamp = hashlib.sha256(b"\0".join([options, *_ingredients(self._function, set())]))
        disk._cache_file = _CheckedFiles(disk.cache_path, disk._impl.filename_base, stamp.digest())
        return disk

    def holds(self, dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
        """Whether there is code for `arguments`. Unlike loading, this starts no compiler."""
        with suppress(Exception):
            types = tuple(map(dispatcher.typeof_pyval, arguments))
            key = self._disk._index_key(types, dispatcher.targetctx.codegen())
            return self._disk._cache_file.payload(key) is not None
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return self._disk.load_overload(signature, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            self._disk.save_overload(signature, compiled)
