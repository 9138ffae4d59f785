"""The labels of a pandas Series or DataFrame. pandas is used only if the caller has imported it."""

import math
import sys
from typing import Any, TypeAlias

import numpy as np

Axes: TypeAlias = tuple[tuple[Any, ...], ...]
"""The labels along each axis of an array, or nothing for one that has none."""


class _Axis(tuple):
    """Labels as plain data, which a saved proof can hold, with the caller's `original` index."""

    original: Any


def axes_of(value: Any) -> Axes:
    if not _is_labelled(value):
        return ()
    axes = tuple(_Axis(map(_plain, index)) for index in value.axes)
    for axis, index in zip(axes, value.axes, strict=True):
        axis.original = index
    return axes


def labelled(array: np.ndarray, axes: Axes) -> Any:
    """`array` as a Series or DataFrame, if it has `axes`."""
    if not axes or (pandas := sys.modules.get("pandas")) is None:
        return array
    kind = pandas.Series if len(axes) == 1 else pandas.DataFrame
    return kind(array, *map(_index, axes))


def aligned(name: str, value: Any, axes: Axes) -> Any:
    """`value` in the order of `axes`, if both have labels. Only its leading axes need match."""
    if not (axes and _is_labelled(value)):
        return value
    for number, (given, wanted) in enumerate(zip(value.axes, map(_index, axes), strict=False)):
        if given.equals(wanted):
            continue
        if not (given.is_unique and wanted.is_unique):
            raise ValueError(f"{name} has labels that repeat, so they must be in x0's order")
        if (odd := wanted.symmetric_difference(given, sort=False)).size:
            raise ValueError(f"{name} must have the labels of x0, but only one has {odd[0]!r}")
        value = value.take(given.get_indexer(wanted), axis=number)
    return value


def _is_labelled(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _index(axis: tuple[Any, ...]) -> Any:
    return axis.original if isinstance(axis, _Axis) else sys.modules["pandas"].Index(list(axis))


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    finite = isinstance(label, float) and math.isfinite(label)
    return label if finite or isinstance(label, str | int) else str(label)
