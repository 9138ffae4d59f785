"""The one wrapper around a convex function: it calls, copies and checks."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from oracles._arguments import dense
from oracles._frameworks import as_numpy
from oracles.cut import Array, Cut, as_cuts
from oracles.evaluation import Evaluation, Pieces

_DOUBLE = np.dtype(np.float64)

Shape: TypeAlias = tuple[int, ...]

Answer: TypeAlias = tuple[float | np.floating, np.ndarray | None] | Evaluation | list[Cut]
"""What a function says of a point, checked and flat. Cuts mean "outside my domain".

An `Evaluation` has k values, k rows of subgradients and k errors. Values and subgradients keep
their dtype if that is coarser than float64.
"""


def _real(raw: Any, what: str) -> np.ndarray:
    array = np.array(as_numpy(dense(raw)))
    if array.dtype is _DOUBLE or (array.dtype.kind == "f" and array.itemsize < 8):
        return array
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{what} must be real, got {type(raw).__name__} of dtype {array.dtype}")
    return array.astype(np.float64)


def _is_cuts(raw: Any) -> bool:
    return isinstance(raw, Cut) or (
        isinstance(raw, Sequence) and len(raw) > 0 and isinstance(raw[0], Cut)
    )


def _slopes(raw: Any, leading: Shape, shape: Shape) -> np.ndarray:
    """Subgradients of the shape `leading` + `shape`, each made flat."""
    wanted, flat = (*leading, *shape), (*leading, math.prod(shape))
    if raw is None:
        raise ValueError(f"the subgradient must have shape {wanted}, got None")
    slopes = _real(raw, "the subgradient")
    size = math.prod(flat)
    row_or_column = size in flat and slopes.shape in ((1, size), (size, 1))
    if not (slopes.shape in (wanted, flat) or row_or_column or (*slopes.shape, 1) == flat):
        raise ValueError(f"the subgradient must have shape {wanted}, got {slopes.shape}")
    return slopes.reshape(flat)


def _read_evaluation(given: Evaluation, shape: Shape) -> Answer:
    values = _real(given.value, "Evaluation's value")
    if values.ndim > 1 or not values.size:
        raise ValueError(f"Evaluation's value must have shape () or (k,), got {values.shape}")
    with np.errstate(all="ignore"):
        total = values.max() if isinstance(given, Pieces) else values.sum(dtype=np.float64)
    if not math.isfinite(total):
        return float(total), None
    k, errors = values.size, _real(given.error, "Evaluation's error").astype(np.float64)
    if errors.shape not in ((), (k,)) or not ((errors >= 0) & (errors < math.inf)).all():
        raise ValueError(f"Evaluation's error must be finite, >= 0 and of shape () or {(k,)}")
    primal = given.primal
    if isinstance(primal, PartPrimals):
        primal = list(primal)
    elif primal is not None:
        primal = _real(primal, "Evaluation's primal").astype(np.float64, copy=False)
        if primal.shape[: values.ndim] != values.shape:
            raise ValueError(f"Evaluation's primal needs a first axis of {k}, got {primal.shape}")
    slopes = _slopes(given.subgradient, values.shape, shape).reshape(k, -1)
    errors = errors if errors.ndim else np.full(k, errors / k)
    return type(given)(values.reshape(k), slopes, errors, primal)


class PartPrimals(list[Any]):
    """A checked primal, or None, for each part. Unlike an array's rows they may differ in shape."""


def read_answer(value: Any, subgradient: Any, shape: Shape, needs_subgradient: bool) -> Answer:
    """Check and copy what a function of a point of this `shape` returned.

    The subgradient is ignored unless the value is finite.
    """
    if not isinstance(value, float):
        if isinstance(value, Evaluation):
            return _read_evaluation(value, shape)
        if _is_cuts(value):
            cuts = value if isinstance(value, Cut) else _leading_cuts(value)
            if checked := as_cuts(cuts, math.prod(shape), "fun"):
                return checked
            raise ValueError(
                "fun returned a Cut of no rows; inside its domain it must give a value"
            )
        if isinstance(value, tuple) and len(value) == 2:
            advice = (
                "If that is a value and its auxiliary data, as from has_aux, return the value alone"
                if needs_subgradient
                else "If that is a value and a subgradient, pass jac=True"
            )
            raise ValueError(
                f"fun must return a value of shape (), got a pair of shape (2,). {advice}"
            )
        if isinstance(value, tuple | list) and len(value) > 2 and any(map(np.ndim, value)):
            raise ValueError(
                f"fun returned {len(value)} things. To give more than a value and a subgradient, "
                "return cutplane.Evaluation(value, subgradient, error=..., primal=...)"
            )
        array = _real(value, "fun's value")
        if array.size != 1:
            raise ValueError(
                f"fun must return a value of shape (), got shape {array.shape}. "
                "For the parts of a sum, or for more than a subgradient, return an Evaluation"
            )
        value = array.ravel()[0]
    if not needs_subgradient or not math.isfinite(value):
        return value, None
    return value, _slopes(subgradient, (), shape)


def _leading_cuts(answer: Sequence[Any]) -> Sequence[Any]:
    """A pair ``(cut, subgradient)`` means the cut alone."""
    return answer[:1] if len(answer) == 2 and not isinstance(answer[1], Cut) else answer


def read_either(raw: Any, shape: Shape) -> Answer:
    """`read_answer` for a function that may or may not return a subgradient with its value."""
    paired = isinstance(raw, tuple | list) and len(raw) == 2 and not isinstance(raw[0], Cut)
    value, subgradient = raw if paired else (raw, None)
    return read_answer(value, subgradient, shape, needs_subgradient=paired)


def by_parts(fun: Callable[..., Any]) -> Callable[..., Any]:
    """`fun`, or for a `Sum` or a `Maximum` the form of it that keeps its parts apart."""
    owner = next((cls for cls in type(fun).__mro__ if "__call__" in vars(cls)), None)
    return fun._by_parts if owner and "_by_parts" in vars(owner) else fun  # type: ignore[attr-defined]


@attrs.frozen(eq=False)
class Objective:
    """`fun` as an oracle on flat points. It pickles if `fun` does.

    `jac` is True if `fun` gives the subgradient too, and False if nothing does.
    """

    fun: Callable[..., Any]
    jac: Callable[..., Any] | bool
    args: tuple[Any, ...]
    shape: Shape

    def __call__(self, x: Array) -> Answer:
        shape, x = self.shape, x.reshape(self.shape)
        if self.jac is not True:
            answer = read_answer(self.fun(x.copy(), *self.args), None, shape, False)
            if isinstance(answer, Evaluation) and self.jac is False:
                raise ValueError("fun returned an Evaluation, which needs jac=True")
            if callable(self.jac) and isinstance(answer, tuple) and math.isfinite(answer[0]):
                return read_answer(answer[0], self.jac(x, *self.args), shape, True)
            return answer
        raw = self.fun(x, *self.args)
        if isinstance(raw, (tuple, list)) and len(raw) == 2:
            value, slope = raw
            usual = type(slope) is np.ndarray and slope.dtype is _DOUBLE and slope.shape == shape
            if usual and isinstance(value, float) and math.isfinite(value):
                return value, slope.flatten()
            return read_answer(raw if isinstance(value, Cut) else value, slope, shape, True)
        answer = read_answer(raw, None, shape, needs_subgradient=False)
        if isinstance(answer, tuple) and math.isfinite(answer[0]):
            raise ValueError(
                f"with jac=True, fun must return a value and a subgradient of shape {shape}, "
                "got a lone value of shape ()"
            )
        return answer


def merged(rows: np.ndarray, groups: int) -> Array:
    """The sums of the parts' `rows` by groups, where part i goes into group i mod `groups`.

    Each sum is compensated, so it is as good as exact until its one rounding.
    """
    padded = np.zeros((-(-len(rows) // groups) * groups, *rows.shape[1:]))
    padded[: len(rows)] = rows
    sums = padded.reshape(-1, groups, *rows.shape[1:])
    lost = np.zeros(sums.shape[1:])
    with np.errstate(all="ignore"):
        while half := len(sums) // 2:
            first, second = sums[:half], sums[half : 2 * half]
            total = first + second
            back = total - first
            lost += ((first - (total - back)) + (second - back)).sum(axis=0)
            sums = np.concatenate([total, sums[2 * half :]])
        return sums[0] + np.nan_to_num(lost)


def as_one(answer: Evaluation) -> Evaluation:
    """A checked sum or maximum as a single part, with its primal as it is."""
    if isinstance(answer, Pieces):
        top = answer.value.argmax()
        error = (answer.value - answer.value[top] + answer.error).max()
        primal = None if answer.primal is None else answer.primal[top]
        return Evaluation(answer.value[[top]], answer.subgradient[[top]], error[None], primal)
    with np.errstate(all="ignore"):
        value, slope = (merged(a, 1).astype(a.dtype) for a in (answer.value, answer.subgradient))
    return Evaluation(value, slope, answer.error.sum(keepdims=True), answer.primal)


def epsilon(number: Any) -> float:
    """The spacing of floats at 1, in the dtype of a value or a subgradient."""
    return float(np.finfo(getattr(number, "dtype", _DOUBLE)).eps)
