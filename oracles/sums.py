"""Sums and maxima of functions, whose parts may be evaluated on an executor."""

import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oracles import _arguments
from oracles.cut import Array, Cut
from oracles.objective import Answer, read_answer


def evaluate(name: str, fun: Callable[..., Any], x: Array, *args: Any) -> Answer:
    """What `fun` says of its own copy of `x`, checked and copied. `name` labels a wrong answer."""
    raw = fun(x.copy(), *args)
    paired = isinstance(raw, tuple | list) and len(raw) == 2 and not isinstance(raw[0], Cut)
    value, subgradient = raw if paired else (raw, None)
    try:
        return read_answer(value, subgradient, x.size, needs_subgradient=paired)
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name} gave a wrong answer: {error}") from None


def _task(ticket: str, *call: Any) -> Answer:
    """`evaluate`, with a unique `ticket` so that Dask never takes two calls for the same one."""
    return evaluate(*call)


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

    def __init__(
        self, parts: Iterable[Callable[..., Any]], executor: Executor | None = None
    ) -> None:
        self._parts = _arguments.each("parts", parts, _arguments.function)
        if not self._parts:
            raise ValueError("parts must hold at least one function")
        if executor is not None and (
            isinstance(executor, type) or not callable(getattr(executor, "submit", None))
        ):
            raise TypeError(f"executor must be a concurrent.futures executor, got {executor!r}")
        self._executor = executor

    def __getstate__(self) -> dict[str, Any]:
        # An executor belongs to its process. A copy sent to a worker evaluates its parts there.
        return {**vars(self), "_executor": None}

    def __call__(self, x: ArrayLike, *args: Any) -> Any:
        x = _arguments.point(x)
        answers = self._answers(x, args)
        cuts = [cut for answer in answers if isinstance(answer, list) for cut in answer]
        if cuts:
            return cuts[0] if len(cuts) == 1 else cuts
        evaluations = [answer for answer in answers if isinstance(answer, tuple)]
        values = [value for value, _ in evaluations]
        slopes = [slope for _, slope in evaluations]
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
            return value, np.full(x.size, math.nan)
        finite = [float(value) for value in values if math.isfinite(value)]
        return value, _as_coarsest(self._slope(finite, given), given)

    def _answers(self, x: Array, args: tuple[Any, ...]) -> list[Answer]:
        named = [(f"parts[{index}]", part) for index, part in enumerate(self._parts)]
        if self._executor is None:
            return [evaluate(name, part, x, *args) for name, part in named]
        futures: list[Future[Answer]] = []
        try:
            for name, part in named:
                futures.append(self._executor.submit(_task, uuid.uuid4().hex, name, part, x, *args))
            return [future.result() for future in futures]
        except BaseException:  # Ctrl-C too: leave no queue of slow calls behind
            for future in futures:
                future.cancel()
            raise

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

    def _value(self, values: list[float]) -> float:
        # The built-in max would pass over a NaN.
        return float(np.max(values))

    def _slope(self, values: list[float], slopes: list[np.ndarray]) -> ArrayLike:
        return slopes[values.index(max(values))]
