"""Between the caller's scalars, arrays and dicts of them, and the solver's flat real vectors."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from cutplane.numerics.labels import Axes, aligned, axes_of, labelled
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


def _shaped(name: str, value: Any, shape: tuple[int, ...], axes: Axes) -> np.ndarray:
    array = _numbers(name, aligned(name, value, axes))
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}, expected {shape} like x0")
    return array


@attrs.frozen
class Layout:
    """The shape and kind of the caller's points. Complex entries become real, imaginary pairs.

    Attributes:
        blocks: For a dict, each key with the shape of its array. They lie end to end in `shape`.
        labels: If any array is a Series or a DataFrame, the labelled axes of each.
    """

    shape: tuple[int, ...]
    is_complex: bool
    blocks: tuple[tuple[str | int, tuple[int, ...]], ...] = ()
    labels: tuple[Axes, ...] | None = attrs.field(default=None, metadata={"added": True})

    def __getstate__(self) -> dict[str, Any]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Layouts that earlier releases pickled have no `labels`."""
        Layout.__init__(self, **state)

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
        labels = tuple(map(axes_of, x0.values() if layout.blocks else [x0]))
        return attrs.evolve(layout, labels=labels) if any(labels) else layout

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
        if self.blocks:
            array = self._joined(name, value)
        else:
            array = _shaped(name, value, self.shape, self._axes(0))
        if array.dtype.kind == "c" and not self.is_complex:
            raise TypeError(f"{name} is complex, but x0 is real. Pass a complex x0")
        real = array.real.dtype
        dtype = np.dtype(f"f{real.itemsize if real.kind == 'f' and real.itemsize < 8 else 8}")
        if self.is_complex:
            return np.stack([array.real, array.imag], axis=-1).astype(dtype, copy=False).ravel()
        return array.astype(dtype, order="C").ravel()

    def restore(self, x: Array, *, builtin: bool = False) -> Any:
        """The vector `x` as the caller writes it, perhaps sharing its memory.

        Scalars are NumPy's, or Python's own if `builtin`.
        """
        if self.shape and not (self.blocks or self.is_complex or self.labels):
            return x.reshape(self.shape)

        def shaped(entries: np.ndarray, shape: tuple[int, ...], axes: Axes) -> Any:
            if not shape:
                return entries.item() if builtin else entries[0]
            return labelled(entries.reshape(shape), axes)

        entries = x.view(np.complex128) if self.is_complex else x
        if not self.blocks:
            return shaped(entries, self.shape, self._axes(0))
        return {key: shaped(entries[span], shape, axes) for key, shape, axes, span in self._spans()}

    def subscript(self, index: int) -> str:
        """How the caller would index entry `index` of a flat vector, such as ``['a'][2, 0]``."""
        index, shape, axes, name = index // (1 + self.is_complex), self.shape, self._axes(0), ""
        for key, block, block_axes, span in self._spans():
            if index < span.stop:
                index, shape, axes, name = index - span.start, block, block_axes, f"[{key!r}]"
                break
        if not shape:
            return name
        place = [int(i) for i in np.unravel_index(index, shape)]
        return name + str([axis[i] for axis, i in zip(axes, place, strict=True)] if axes else place)

    def pairs(self, bounds: Any) -> Any:
        """`bounds` with a pair for each entry, if it is a dict with one for some of the blocks."""
        if len(self._axes(0)) == 1 and not self.blocks and getattr(bounds, "ndim", 0) == 2:
            return aligned("bounds", bounds, self._axes(0))
        if not (self.blocks and isinstance(bounds, Mapping)):
            return bounds
        if unknown := bounds.keys() - dict(self.blocks).keys():
            raise ValueError(f"bounds has the key {unknown.pop()!r}, which x0 lacks")
        pairs = np.full((*self.shape, 2), None)
        for key, _, _, span in self._spans():
            try:
                pairs[span] = np.array(bounds.get(key, (None, None)), object).reshape(-1, 2)
            except ValueError:
                raise ValueError(f"bounds[{key!r}] must be a pair, or one for each entry") from None
        return pairs

    def _axes(self, block: int) -> Axes:
        return self.labels[block] if self.labels else ()

    def _spans(self) -> Iterator[tuple[str | int, tuple[int, ...], Axes, slice]]:
        start = 0
        for number, (key, shape) in enumerate(self.blocks):
            yield key, shape, self._axes(number), slice(start, start := start + math.prod(shape))

    def _joined(self, name: str, value: Any) -> np.ndarray:
        keys = [key for key, _ in self.blocks]
        if not isinstance(value, Mapping) or value.keys() != set(keys):
            raise ValueError(f"{name} must be a dict with the keys {keys}, like x0")
        arrays = [
            _shaped(f"{name}[{key!r}]", value[key], shape, axes)
            for key, shape, axes, _ in self._spans()
        ]
        return np.concatenate(arrays, axis=None)
