"""The time that this process has lost for want of compiled code."""

import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from typing import Any


class _Thread(threading.local):
    """The thread's clock when it began to interpret or compile, if it is doing that now."""

    since: float | None = None


class ColdStart:
    """The processor's seconds spent interpreting and compiling, and the wall clock's on both."""

    def __init__(self) -> None:
        self.compiling = self.lost = self._busy = 0.0
        self._thread = _Thread()

    @property
    def interpreting(self) -> float:
        """It includes the call in progress."""
        since = self._thread.since
        return self._busy + (0.0 if since is None else time.thread_time() - since) - self.compiling

    def interpret(self, work: Callable[..., Any], *arguments: Any) -> Any:
        if self._thread.since is not None:
            return work(*arguments)
        start, self._thread.since = time.perf_counter(), time.thread_time()
        try:
            return work(*arguments)
        finally:
            self._busy += time.thread_time() - self._thread.since
            self.lost += time.perf_counter() - start
            self._thread.since = None

    def compile(self, work: Callable[..., Any], *arguments: Any) -> Any:
        _announce()
        start = time.thread_time()
        try:
            return self.interpret(work, *arguments)
        finally:
            self.compiling += time.thread_time() - start


@cache
def _announce() -> None:
    try:
        if sys.stderr.isatty():
            print("cutplane: compiling kernels, which later runs find in a cache", file=sys.stderr)
    except (AttributeError, OSError, ValueError):  # there is no stderr, or it is closed
        pass


SPENT = ColdStart()
