"""The half-spaces that every oracle answers with."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from oracles._frameworks import as_numpy

Array: TypeAlias = NDArray[np.float64]


def csr(*arguments: Any, **options: Any) -> Any:
    """SciPy's `csr_array`, which is imported only by those who have sparse cuts."""
    from scipy.sparse import csr_array

    return csr_array(*arguments, **options)


def _copied(normal: Any) -> Any:
    if not hasattr(normal, "tocsr"):
        return np.array(as_numpy(normal), dtype=np.float64, order="C", ndmin=1)
    normal = csr(normal, dtype=np.float64, copy=True)
    normal.sum_duplicates()
    return normal


def _sparse_vector(data: Array, indices: np.ndarray, size: int) -> Any:
    return csr((data, indices, np.array([0, data.size], indices.dtype)), shape=(size,))


def _as_vector(normal: Any) -> Any:
    """A single cut's normal with one axis. It may have come as a row or a column."""
    if normal.ndim == 1:
        return normal
    if normal.ndim > 2 or 1 not in normal.shape:
        raise ValueError(
            f"normal must be a vector, got shape {normal.shape}. "
            "For a block of cuts, give an offset for each row"
        )
    if isinstance(normal, np.ndarray):
        return normal.ravel()
    row = normal if normal.shape[0] == 1 else normal.T.tocsr()
    return _sparse_vector(row.data, row.indices, row.shape[1])


def _labels(label: Any, count: int) -> tuple[Any, ...] | None:
    if label is None:
        return None
    if isinstance(label, str | bytes | dict | set | frozenset) or not hasattr(label, "__len__"):
        raise TypeError(f"a block's label must list one for each row, got {type(label).__name__}")
    if len(label) != count:
        raise ValueError(f"a block of {count} cuts needs as many labels, got {len(label)}")
    return tuple(label.copy() if isinstance(label, np.ndarray) else label)


@attrs.frozen(eq=False, init=False)
class Cut:
    """The half-space ``normal @ z <= offset``, at any scale, or a block of them.

    Attributes:
        normal: Shape (n,), or (k, n) for a block. A sparse one is kept as a `csr_array`.
        offset: A float, or shape (k,) for a block.
        label: Plain data that names the cut, and for a block a sequence with one for each row.
    """

    normal: Any
    offset: Any
    label: Any = attrs.field(default=None)

    def __init__(self, normal: Any, offset: ArrayLike, label: Any = None) -> None:
        normal = _copied(normal)
        offsets: Any = offset if isinstance(offset, float) else as_numpy(offset).astype(np.float64)
        shape = getattr(offsets, "shape", ())
        if shape == normal.shape == (0,):  # two empty lists
            normal = np.empty((0, 0))
        if normal.ndim == 2 and shape == normal.shape[:1]:
            label = _labels(label, offsets.size)
        elif math.prod(shape) == 1:
            normal, offsets = _as_vector(normal), float(offsets.item() if shape else offsets)
        else:
            raise ValueError(
                f"offset must be a number, or a vector with one for each row of normal, "
                f"got shape {shape} beside {normal.shape}"
            )
        _set_normal(self, normal)
        _set_offset(self, offsets)
        _set_label(self, label)

    def __getstate__(self) -> dict[str, Any]:
        return {"normal": self.normal, "offset": self.offset, "label": self.label}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name in ("normal", "offset", "label"):  # an earlier release's pickle has no label
            object.__setattr__(self, name, state.get(name))

    @classmethod
    def through(cls, x: ArrayLike, normal: Any, label: Any = None) -> Cut:
        """The half-space whose boundary passes through `x`, with `normal` pointing out of it."""
        direction, point = _as_vector(_copied(normal)), _copied(x)
        if point.shape != direction.shape:
            raise ValueError(f"x has shape {point.shape}, but normal has shape {direction.shape}")
        return cls(direction, direction @ point, label)

    def violation(self, x: ArrayLike) -> Any:
        """``normal @ x - offset``, positive when the cut removes `x`. A block gives a vector."""
        product = self.normal @ np.asarray(x, dtype=np.float64)
        return (float(product) if self.normal.ndim == 1 else product) - self.offset

    @property
    def count(self) -> int:
        """The number of rows, which is 1 for a single cut."""
        return 1 if self.normal.ndim == 1 else len(self.offset)

    def row(self, index: int) -> Cut:
        """One row as a single cut, with its label. It is sparse if this is."""
        normal, index = self.normal, range(self.count)[index]
        if normal.ndim == 1:
            return self
        if isinstance(normal, np.ndarray):
            normal = normal[index].copy()
        else:
            part = slice(*normal.indptr[index : index + 2])
            data, indices = normal.data[part].copy(), normal.indices[part].copy()
            normal = _sparse_vector(data, indices, normal.shape[1])
        return trusted_cut(normal, float(self.offset[index]), self.label and self.label[index])

    def rows(self) -> list[Cut]:
        """Every row as a single cut."""
        return [self.row(index) for index in range(self.count)]


_new = object.__new__
_set_normal, _set_offset, _set_label = (
    vars(Cut)[name].__set__ for name in ("normal", "offset", "label")
)


def trusted_cut(normal: Array, offset: float, label: Any = None) -> Cut:
    """A Cut that shares a contiguous float64 `normal`. It skips the copy and the checks."""
    cut = _new(Cut)
    _set_normal(cut, normal)
    _set_offset(cut, offset)
    _set_label(cut, label)
    return cut


def stacked(cuts: Sequence[Cut], size: int) -> tuple[Any, Array]:
    """All the rows of `cuts` as a new ``A @ z <= b``. `A` is a `csr_array` if any cut is sparse."""
    normals = [cut.normal for cut in cuts if cut.count]
    if not normals:
        return np.empty((0, size)), np.empty(0)
    offsets = [cut.offset for cut in cuts if cut.count]
    b = np.array(offsets) if all(normal.ndim == 1 for normal in normals) else np.hstack(offsets)
    if all(isinstance(normal, np.ndarray) for normal in normals):
        return np.concatenate(normals, axis=None).reshape(b.size, size), b
    data, indices, lengths = map(np.concatenate, zip(*map(_entries, normals), strict=True))
    return csr((data, indices, np.append(0, lengths.cumsum())), shape=(b.size, size)), b


def _entries(normal: Any) -> tuple[Array, np.ndarray, np.ndarray]:
    """The stored entries row by row, their columns, and how many each row has."""
    if not isinstance(normal, np.ndarray):
        return normal.data, normal.indices, normal.indptr[1:] - normal.indptr[:-1]
    stored = np.atleast_2d(normal != 0)
    return normal.ravel()[stored.ravel()], stored.nonzero()[1], stored.sum(axis=1)


def dense_rows(cuts: Sequence[Cut], size: int | None) -> Sequence[Cut]:
    """`cuts` as the single dense ones that a localizer takes.

    A cut that is not in `size` dimensions is refused: a kernel would read past its array.
    """
    for cut in cuts:
        normal = cut.normal
        if type(normal) is not np.ndarray or normal.ndim != 1:
            return dense_rows([_dense(row) for cut in cuts for row in cut.rows()], size)
        if normal.size != size and size is not None:
            raise ValueError(f"a Cut's normal has shape {normal.shape}, expected {(size,)}")
    return cuts


def _dense(cut: Cut) -> Cut:
    sparse = hasattr(cut.normal, "toarray")
    return Cut(cut.normal.toarray() if sparse else cut.normal, cut.offset, cut.label)


SeparationOracle: TypeAlias = Callable[[Array], Cut | Sequence[Cut] | None]
"""Returns None or no cuts for a point of its set, and otherwise cuts that keep the whole set."""


def as_cuts(answer: object, size: int, source: str) -> list[Cut]:
    """A separation oracle's answer as a list, which is empty for a point of the set.

    Blocks and sparse cuts stay as they are, but a block of no rows is left out. `source` names the
    oracle in the error raised for a malformed answer.
    """
    if answer is None:
        return []
    listed = isinstance(answer, Sequence) and not isinstance(answer, str | bytes)
    cuts: Any = answer if listed else [answer]
    for cut in cuts:
        if not isinstance(cut, Cut):
            raise TypeError(
                f"{source} must return None, a Cut or a sequence of Cuts, got {type(cut).__name__}"
            )
        if (shape := cut.normal.shape)[-1] != size and cut.count:
            raise ValueError(
                f"{source} returned a Cut whose normal has shape {shape}, "
                f"expected {(*shape[:-1], size)}"
            )
    return [cut for cut in cuts if cut.count]
