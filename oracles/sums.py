"""Sums and maxima of functions, whose parts may be evaluated on an executor."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles import _arguments
from oracles._workers import call_all, optional_executor
from oracles.cut import Array
from oracles.evaluation import Evaluation, Pieces
from oracles.objective import Answer, PartPrimals, as_one, read_either


def evaluate(name: str, fun: Callable[..., Any], x: Array, *args: Any) -> Answer:
    """What `fun` says of its own copy of `x`, checked and as one part. `name` labels a fault."""
    raw = fun(x.copy(), *args)
    try:
        answer = read_either(raw, x.shape)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} gave a wrong answer: {error}") from None
    return as_one(answer) if isinstance(answer, Evaluation) else answer


def value_and_slope(answer: Any) -> tuple[Any, Any]:
    """Those two of an answer of `evaluate` that is not a list of cuts."""
    return (answer.value[0], answer.subgradient[0]) if isinstance(answer, Evaluation) else answer


def _total(terms: list[float]) -> float:
    """The exact sum, rounded once. It does not depend on the order of the terms."""
    try:
        return math.fsum(terms)
    except (OverflowError, ValueError):  # fsum refuses to give inf or NaN for these
        return sum(terms)


def _as_coarsest(number: Any, sources: Sequence[Any]) -> Any:
    """`number` in the coarsest dtype of `sources`, from which a solver reads the rounding."""
    dtypes = {getattr(source, "dtype", np.dtype(np.float64)) for source in sources}
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(number, dtype=min(dtypes, key=lambda dtype: dtype.itemsize))[()]


class _Combination(ABC):
    """A function of several parts, each called as ``part(x, *args)``."""

    _kind: type[Evaluation] = Evaluation

    def __init__(
        self, parts: Iterable[Callable[..., Any]], executor: Executor | None = None
    ) -> None:
        self._parts = _arguments.each("parts", parts, _arguments.function)
        if not self._parts:
            raise ValueError("parts must hold at least one function")
        self._executor = optional_executor(executor)

    def __getstate__(self) -> dict[str, Any]:
        # An executor belongs to its process. A copy sent to a worker evaluates its parts there.
        return {**vars(self), "_executor": None}

    def __call__(self, x: ArrayLike, *args: Any) -> Any:
        x, answers = self._answers(_arguments.point(x), args)
        if any(isinstance(answer, Evaluation) for answer in answers):
            return self._apart(x, answers)
        return self._together(x, answers)

    def _by_parts(self, x: ArrayLike, *args: Any) -> Any:
        """The call that a solver makes, for a cut from each part. `x` may have any shape."""
        return self._apart(*self._answers(x, args))

    def _answers(self, x: ArrayLike, args: tuple[Any, ...]) -> tuple[Array, list[Answer]]:
        point = np.atleast_1d(_arguments.real_array("x", x))
        calls = [(f"parts[{i}]", part, point, *args) for i, part in enumerate(self._parts)]
        return point, call_all(self._executor, evaluate, calls)

    def _apart(self, x: Array, answers: list[Answer]) -> Any:
        pairs = [value_and_slope(answer) for answer in answers if not isinstance(answer, list)]
        if len(pairs) < len(answers) or any(slope is None for _, slope in pairs):
            return self._together(x, answers)
        values, slopes = zip(*pairs, strict=True)
        errors = [a.error[0] if isinstance(a, Evaluation) else 0.0 for a in answers]
        primals = PartPrimals(getattr(answer, "primal", None) for answer in answers)
        given = any(primal is not None for primal in primals)
        values, slopes = _as_coarsest(values, values), _as_coarsest(slopes, slopes)
        return self._kind(values, slopes, errors, primals if given else None)

    def _together(self, x: Array, answers: list[Answer]) -> Any:
        cuts = [cut for answer in answers if isinstance(answer, list) for cut in answer]
        if cuts:
            return cuts[0] if len(cuts) == 1 else cuts
        values, slopes = zip(*map(value_and_slope, answers), strict=True)
        given = [slope for slope in slopes if slope is not None]
        value = _as_coarsest(self._value([float(value) for value in values]), values)
        # A part that is not finite needs no subgradient, so it does not tell which form is meant.
        lone = [i for i, slope in enumerate(slopes) if slope is None and math.isfinite(values[i])]
        if lone and given:
            raise ValueError(
                f"parts[{lone[0]}] must return a value and a subgradient of shape {x.shape} like "
                "the other parts, got a lone value of shape ()"
            )
        if not given:
            return value
        if not math.isfinite(value):
            return value, np.full(x.shape, math.nan)
        finite = [float(value) for value in values if math.isfinite(value)]
        return value, _as_coarsest(self._slope(finite, given), given).reshape(x.shape)

    @abstractmethod
    def _value(self, values: list[float]) -> float:
        """The combined value, from those of all the parts."""

    @abstractmethod
    def _slope(self, values: list[float], slopes: list[np.ndarray]) -> ArrayLike:
        """The combined subgradient, from the parts whose value is finite."""


class Sum(_Combination):
    """The sum of functions that each return a value and a subgradient, or all a value alone.

    The sum is exact until its one rounding, into the coarsest dtype of the parts, so it is the
    same on every executor. If some parts answer with a `Cut`, the sum answers with those cuts.
    Given to `minimize` or `maximize` itself, it yields a cut for each part. If a part returns an
    `Evaluation`, so does the sum.

    Args:
        parts: The functions. Each is called as ``part(x, *args)`` with its own copy of x.
        executor: Any `concurrent.futures` executor, such as Dask's ``client.get_executor()``.
            It is never shut down here, and a pickled copy of the sum goes without it.
    """

    def _value(self, values: list[float]) -> float:
        return _total(values)

    def _slope(self, values: list[float], slopes: list[np.ndarray]) -> ArrayLike:
        return [_total(column) for column in np.array(slopes, dtype=np.float64).T.tolist()]


class Maximum(_Combination):
    """The pointwise maximum of functions, with the subgradient of the first that attains it.

    The arguments, the dtype and the answers outside a part's domain are as for `Sum`.
    """

    _kind = Pieces

    def _value(self, values: list[float]) -> float:
        # The built-in max would pass over a NaN.
        return float(np.max(values))

    def _slope(self, values: list[float], slopes: list[np.ndarray]) -> ArrayLike:
        return slopes[values.index(max(values))]
