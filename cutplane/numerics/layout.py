"""Between the caller's scalars, shaped and complex arrays and the solver's flat real vectors."""

from typing import Any

import attrs
import numpy as np

from oracles.cut import Array


def _numbers(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value)
        if array.dtype == object and not any(item is None for item in array.flat):
            imaginary = any(isinstance(item, complex) for item in array.flat)
            array = array.astype(complex if imaginary else float)
        if array.dtype.kind in "biufc":
            return array
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{name} must be a number or an array of numbers, got {type(value).__name__}")


@attrs.frozen
class Layout:
    """The shape and kind of the caller's points. Complex entries become real, imaginary pairs."""

    shape: tuple[int, ...]
    is_complex: bool

    @classmethod
    def of(cls, x0: Any) -> "Layout":
        array = _numbers("x0", x0)
        if array.size == 0:
            raise ValueError("x0 must not be empty")
        return cls(array.shape, array.dtype.kind == "c")

    def point(self, name: str, value: Any) -> Array:
        """A finite point of the caller's, as a fresh float64 vector."""
        x = self.value(name, value).astype(np.float64, copy=False)
        if not np.isfinite(x).all():
            raise ValueError(f"{name} must be finite, but holds NaN or inf")
        return x

    def value(self, name: str, value: Any) -> np.ndarray:
        """A value of the map as a fresh vector, in its own precision if that is below float64."""
        array = _numbers(name, value)
        if array.shape != self.shape:
            raise ValueError(f"{name} has shape {array.shape}, expected {self.shape} like x0")
        if array.dtype.kind == "c" and not self.is_complex:
            raise TypeError(f"{name} is complex, but x0 is real. Pass a complex x0")
        real = array.real.dtype
        dtype = np.dtype(f"f{real.itemsize if real.kind == 'f' and real.itemsize < 8 else 8}")
        if self.is_complex:
            return np.stack([array.real, array.imag], axis=-1).astype(dtype, copy=False).ravel()
        return array.astype(dtype, order="C").ravel()

    def restore(self, x: Array) -> Any:
        """The vector `x` as the caller writes it, sharing its memory."""
        entries = x.view(np.complex128) if self.is_complex else x
        return entries.reshape(self.shape) if self.shape else entries[0]
