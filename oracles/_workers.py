"""Calls of one function, here or on a `concurrent.futures` executor."""

import time
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from itertools import compress
from typing import Any, TypeVar

T = TypeVar("T")

# Seconds between two looks at the calls of a round that has failed.
_GLANCE = 0.02


def optional_executor(executor: Any) -> Executor | None:
    """`executor`, which must be None or have a `submit` method."""
    if executor is not None and (
        isinstance(executor, type) or not callable(getattr(executor, "submit", None))
    ):
        raise TypeError(f"executor must be a concurrent.futures executor, got {executor!r}")
    return executor


def _task(ticket: str, function: Callable[..., T], *arguments: Any) -> T:
    """A call with a unique `ticket`, so that Dask never takes two calls for the same one."""
    return function(*arguments)


def call_all(
    executor: Executor | None,
    function: Callable[..., T],
    calls: Iterable[tuple[Any, ...]],
    keep: Callable[[int, T], object] | None = None,
) -> list[T]:
    """``function(*arguments)`` for each of `calls`, in their order. An exception passes through.

    `keep` gets the index and the result of each call, in order and as soon as it can. If a call
    raises, those known not to have started are cancelled, and `keep` gets all that succeed.
    """
    results: list[T] = []
    futures: list[Future[T]] = []
    try:
        if executor is None:
            for index, arguments in enumerate(calls):
                results.append(function(*arguments))
                if keep:
                    keep(index, results[-1])
            return results
        for arguments in calls:
            futures.append(executor.submit(_task, uuid.uuid4().hex, function, *arguments))
        for index, future in enumerate(futures):
            try:
                results.append(future.result())
            except BaseException as error:
                if keep:  # Ctrl-C must not wait for the calls in progress
                    _salvage(futures, index, keep, wait=isinstance(error, Exception))
                raise
            if keep:
                keep(index, results[-1])
        return results
    except BaseException:  # leave no queue of slow calls behind
        for future in futures:
            future.cancel()
        raise


def _salvage(
    futures: list[Future[T]], first: int, keep: Callable[[int, T], object], *, wait: bool
) -> None:
    rest = futures[first:]
    # Dask's futures never say that they run, so `cancel` would throw away calls in progress.
    while wait and not all(future.done() for future in rest) and not any(map(_runs, rest)):
        time.sleep(_GLANCE)
    started = [future.done() or not future.cancel() for future in rest]
    for index, future in compress(enumerate(rest, first), started):
        if (wait or future.done()) and not future.cancelled() and future.exception() is None:
            keep(index, future.result())


def _runs(future: Future[Any]) -> bool:
    return hasattr(future, "running") and future.running()
