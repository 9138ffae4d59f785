"""Calls of one function, here or on a `concurrent.futures` executor."""

import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

T = TypeVar("T")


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
    raises, those that have not started are cancelled, and `keep` still gets all that succeed.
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
    started = [index for index in range(first, len(futures)) if not futures[index].cancel()]
    for index in started:
        if (wait or futures[index].done()) and futures[index].exception() is None:
            keep(index, futures[index].result())
