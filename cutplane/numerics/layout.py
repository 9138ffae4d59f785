"""Between the caller's scalars, arrays and dicts of them, and the solver's flat real vectors."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from oracles._frameworks import as_numpy
from oracles.cut import Array

_DOUBLE = np.dtype(np.float64)


def _numbers(name: str, value: Any) -> np.ndarray:
    if isinstance(value, np.ma.MaskedArray) and (name.startswith("x0") or value.mask.any()):
        raise TypeError(f"{name} is a masked array. Fill its masked entries, or leave them out")
    try:
        array = as_numpy(value)
        if array.dtype == object and not any(item is None for item in array.flat):
            imaginary = any(isinstance(item, complex) for item in array.flat)
            array = array.astype(complex if imaginary else float)
        if array.dtype.kind in "biufc":
            return array
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be a number or an array of numbers, got {type(value).__name__}")


def _shaped(name: str, value: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = _numbers(name, value)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, expected {shape} like x0")
    return array


@attrs.frozen
class Layout:
    """The shape and kind of the caller's points. Complex entries become real, imaginary pairs.

    Attributes:
        blocks: For a dict, each key with the shape of its array. They lie end to end in `shape`.
    """

    shape: tuple[int, ...]
    is_complex: bool
    blocks: tuple[tuple[str | int, tuple[int, ...]], ...] = ()

    @classmethod
    def of(cls, x0: Any) -> "Layout":
        if isinstance(x0, Mapping):
            if not all(isinstance(key, str | int) for key in x0):
                raise TypeError("the keys of x0 must be strings or integers")
            arrays = {key: _numbers(f"x0[{key!r}]", value) for key, value in x0.items()}
            layout = cls(
                (sum(array.size for array in arrays.values()),),
                any(array.dtype.kind == "c" for array in arrays.values()),
                tuple((key, array.shape) for key, array in arrays.items()),
            )
        else:
            array = _numbers("x0", x0)
            layout = cls(array.shape, array.dtype.kind == "c")
        if not math.prod(layout.shape):
            raise ValueError("x0 must not be empty")
        return layout

    def point(self, name: str, value: Any) -> Array:
        """A finite point of the caller's, as a fresh float64 vector."""
        x = self.value(name, value).astype(np.float64, copy=False)
        if not np.isfinite(x).all():
            raise ValueError(f"{name} must be finite, but holds NaN or inf")
        return x

    def value(self, name: str, value: Any) -> np.ndarray:
        """A value of the map as a fresh vector, in its own precision if that is below float64."""
        plain = type(value) is np.ndarray and value.dtype == _DOUBLE and value.shape == self.shape
        if plain and not (self.blocks or self.is_complex):  # where Python's own work shows
            return value.flatten()
        array = self._joined(name, value) if self.blocks else _shaped(name, value, self.shape)
        if array.dtype.kind == "c" and not self.is_complex:
            raise TypeError(f"{name} is complex, but x0 is real. Pass a complex x0")
        real = array.real.dtype
        dtype = np.dtype(f"f{real.itemsize if real.kind == 'f' and real.itemsize < 8 else 8}")
        if self.is_complex:
            return np.stack([array.real, array.imag], axis=-1).astype(dtype, copy=False).ravel()
        return array.astype(dtype, order="C").ravel()

    def restore(self, x: Array, *, builtin: bool = False) -> Any:
        """The vector `x` as the caller writes it, sharing its memory.

        Scalars are NumPy's, or Python's own if `builtin`.
        """
        if self.shape and not (self.blocks or self.is_complex):
            return x.reshape(self.shape)

        def shaped(entries: np.ndarray, shape: tuple[int, ...]) -> Any:
            return entries.reshape(shape) if shape else entries.item() if builtin else entries[0]

        entries = x.view(np.complex128) if self.is_complex else x
        if not self.blocks:
            return shaped(entries, self.shape)
        return {key: shaped(entries[span], shape) for key, shape, span in self._spans()}

    def subscript(self, index: int) -> str:
        """How the caller would index entry `index` of a flat vector, such as ``['a'][2, 0]``."""
        index, shape, name = index // (1 + self.is_complex), self.shape, ""
        for key, block, span in self._spans():
            if index < span.stop:
                index, shape, name = index - span.start, block, f"[{key!r}]"
                break
        return name + (str([int(i) for i in np.unravel_index(index, shape)]) if shape else "")

    def pairs(self, bounds: Any) -> Any:
        """`bounds` with a pair for each entry, if it is a dict with one for some of the blocks."""
        if not (self.blocks and isinstance(bounds, Mapping)):
            return bounds
        if unknown := bounds.keys() - dict(self.blocks).keys():
            raise ValueError(f"bounds has the key {unknown.pop()!r}, which x0 lacks")
        pairs = np.full((*self.shape, 2), None)
        for key, _, span in self._spans():
            try:
                pairs[span] = np.array(bounds.get(key, (None, None)), object).reshape(-1, 2)
            except ValueError:
                raise ValueError(f"bounds[{key!r}] must be a pair, or one for each entry") from None
        return pairs

    def _spans(self) -> Iterator[tuple[str | int, tuple[int, ...], slice]]:
        start = 0
        for key, shape in self.blocks:
            yield key, shape, slice(start, start := start + math.prod(shape))

    def _joined(self, name: str, value: Any) -> np.ndarray:
        keys = [key for key, _ in self.blocks]
        if not isinstance(value, Mapping) or value.keys() != set(keys):
            raise ValueError(f"{name} must be a dict with the keys {keys}, like x0")
        arrays = [_shaped(f"{name}[{key!r}]", value[key], shape) for key, shape in self.blocks]
        return np.concatenate(arrays, axis=None)
