"""The one wrapper around a convex function: it calls, copies and checks."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from oracles.cut import Array, Cut, as_cuts

_DOUBLE = np.dtype(np.float64)


Evaluation: TypeAlias = tuple[float | np.floating, np.ndarray | None]
"""A value and a subgradient. Each keeps its dtype if that is coarser than float64."""

Answer: TypeAlias = Evaluation | list[Cut]
"""What a function says of a point: an evaluation, or cuts that mean "outside my domain"."""


def _real(raw: Any, what: str) -> np.ndarray:
    array = np.array(raw)
    if array.dtype is _DOUBLE or (array.dtype.kind == "f" and array.itemsize < 8):
        return array
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must be real, got {type(raw).__name__} of dtype {array.dtype}")
    return array.astype(np.float64)


def _is_cuts(raw: Any) -> bool:
    return isinstance(raw, Cut) or (
        isinstance(raw, Sequence) and len(raw) > 0 and isinstance(raw[0], Cut)
    )


def read_answer(value: Any, subgradient: Any, size: int, needs_subgradient: bool) -> Answer:
    """Check and copy what a function of `size` variables returned.

    The subgradient is ignored unless the value is finite.
    """
    if not isinstance(value, float):
        if _is_cuts(value):
            return as_cuts(value if isinstance(value, Cut) else _leading_cuts(value), size, "fun")
        if isinstance(value, tuple) and len(value) == 2:
            raise ValueError(
                "fun must return a value of shape (), got a pair of shape (2,). "
                "If that is a value and a subgradient, pass jac=True"
            )
        array = _real(value, "fun's value")
        if array.size != 1:
            raise ValueError(f"fun must return a value of shape (), got shape {array.shape}")
        value = array.ravel()[0]
    if not needs_subgradient or not math.isfinite(value):
        return value, None
    if subgradient is None:
        raise ValueError(f"the subgradient must have shape {(size,)}, got None")
    slope = _real(subgradient, "the subgradient")
    if slope.shape != (size,):
        if not (slope.ndim == 0 and size == 1):
            raise ValueError(f"the subgradient must have shape {(size,)}, got {slope.shape}")
        slope = slope.reshape(1)
    return value, slope


def _leading_cuts(answer: Sequence[Any]) -> Sequence[Any]:
    """A pair ``(cut, subgradient)`` means the cut alone."""
    return answer[:1] if len(answer) == 2 and not isinstance(answer[1], Cut) else answer


def objective(
    fun: Callable[..., Any], jac: Callable[..., Any] | bool, args: tuple[Any, ...], size: int
) -> Callable[[Array], Answer]:
    """`fun` as an oracle. `jac` is True if `fun` gives the subgradient too, False if none does."""
    shape = (size,)

    def paired(x: Array) -> Answer:
        raw = fun(x, *args)
        if isinstance(raw, (tuple, list)) and len(raw) == 2:
            value, slope = raw
            usual = type(slope) is np.ndarray and slope.dtype is _DOUBLE and slope.shape == shape
            if usual and isinstance(value, float) and math.isfinite(value):
                return value, slope.copy()
            return read_answer(raw if isinstance(value, Cut) else value, slope, size, True)
        answer = read_answer(raw, None, size, needs_subgradient=False)
        if isinstance(answer, tuple) and math.isfinite(answer[0]):
            raise ValueError(
                f"with jac=True, fun must return a value and a subgradient of shape {(size,)}, "
                "got a lone value of shape ()"
            )
        return answer

    def separate(x: Array) -> Answer:
        answer = read_answer(fun(x.copy(), *args), None, size, needs_subgradient=False)
        if callable(jac) and isinstance(answer, tuple) and math.isfinite(answer[0]):
            return read_answer(answer[0], jac(x, *args), size, needs_subgradient=True)
        return answer

    return paired if jac is True else separate


def epsilon(number: Any) -> float:
    """The spacing of floats at 1, in the dtype of a value or a subgradient."""
    return float(np.finfo(getattr(number, "dtype", _DOUBLE)).eps)
