"""The half-space that every oracle answers with."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]


def _as_normal(value: ArrayLike) -> Array:
    normal = np.array(value, dtype=np.float64, ndmin=1)
    if normal.ndim != 1:
        raise ValueError(f"normal must be a vector, got shape {normal.shape}")
    return normal


def _as_offset(value: ArrayLike) -> float:
    if isinstance(value, float):
        return float(value)
    offset = np.asarray(value, dtype=np.float64)
    if offset.size != 1:
        raise ValueError(f"offset must be a number, got shape {offset.shape}")
    return offset.item()


@attrs.frozen(eq=False)
class Cut:
    """The half-space ``normal @ z <= offset``, at any scale."""

    normal: Array = attrs.field(converter=_as_normal)
    offset: float = attrs.field(converter=_as_offset)

    @classmethod
    def through(cls, x: ArrayLike, normal: ArrayLike) -> Cut:
        """The half-space whose boundary passes through `x`, with `normal` pointing out of it."""
        direction, point = _as_normal(normal), np.array(x, dtype=np.float64, ndmin=1)
        if point.shape != direction.shape:
            raise ValueError(f"x has shape {point.shape}, but normal has shape {direction.shape}")
        return cls(direction, direction @ point)

    def violation(self, x: ArrayLike) -> float:
        """``normal @ x - offset``: positive when the cut removes `x`."""
        return float(self.normal @ np.asarray(x, dtype=np.float64)) - self.offset


_set_normal, _set_offset = (vars(Cut)[name].__set__ for name in ("normal", "offset"))


def trusted_cut(normal: Array, offset: float) -> Cut:
    """A Cut that shares a contiguous float64 `normal`. It skips the copy and the checks."""
    cut = object.__new__(Cut)
    _set_normal(cut, normal)
    _set_offset(cut, offset)
    return cut


def check_lengths(cuts: Sequence[Cut], size: int) -> None:
    """Refuse a cut that is not in `size` dimensions: a kernel would read past its array."""
    for cut in cuts:
        if cut.normal.shape != (size,):
            raise ValueError(f"a Cut's normal has shape {cut.normal.shape}, expected {(size,)}")


SeparationOracle: TypeAlias = Callable[[Array], Cut | Sequence[Cut] | None]
"""Returns None for a point of its set, and otherwise cuts that keep the whole set."""


def as_cuts(answer: object, size: int, source: str) -> list[Cut]:
    """A separation oracle's answer as a list, which is empty for a point of the set.

    `source` names the oracle in the error raised for a malformed answer.
    """
    if answer is None:
        return []
    cuts: list[Any] = list(answer) if isinstance(answer, Sequence) else [answer]
    if not cuts:
        raise ValueError(f"{source} returned an empty sequence; return None for a feasible point")
    for cut in cuts:
        if not isinstance(cut, Cut):
            raise TypeError(
                f"{source} must return None, a Cut or a sequence of Cuts, got {type(cut).__name__}"
            )
        if cut.normal.shape != (size,):
            raise ValueError(
                f"{source} returned a Cut whose normal has shape {cut.normal.shape}, "
                f"expected {(size,)}"
            )
    return cuts
