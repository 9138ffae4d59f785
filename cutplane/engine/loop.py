"""The one loop, as a stepper."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.engine.checkpoint import Checkpoint
from cutplane.engine.client import Client
from cutplane.engine.history import History
from cutplane.progress import ProgressBar
from cutplane.results import Run
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut

R = TypeVar("R")

# Steps that need no evaluation escape `max_evals`; this many in a row end the run all the same.
MAX_SCREENED = 2_000_000

_UNFINISHED = Verdict(Status.STOPPED, "The run has not finished; this is where it stands.")
_STOPPED = Verdict(Status.STOPPED, "The callback raised StopIteration.")


class Engine(Generic[R]):
    """Runs a client: `ask` for a point and `tell` the answer until `done`, or call `run`.

    Args:
        client: Picks the points, makes the cuts and judges the proof.
        max_evals: The most answers to take.
        max_time: Seconds from now, checked after every step.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar on standard error.
        _log: The solvers' checkpoint. It is not part of the public interface.
    """

    def __init__(
        self,
        client: Client[R],
        *,
        max_evals: int = 100_000,
        max_time: float | None = None,
        callback: Callable[[R], object] | None = None,
        progress: bool = False,
        _log: Checkpoint | None = None,
    ) -> None:
        self._max_evals = _checks.count("max_evals", max_evals)
        self._max_time = math.inf
        if max_time is not None and max_time != math.inf:
            self._max_time = _checks.positive("max_time", max_time, zero=True)
        if callback is not None:
            _checks.function("callback", callback)
        self._client, self._callback, self._checkpoint = client, callback, _log
        self._deadline = None if max_time is None else time.monotonic() + self._max_time
        self._history = History()
        self._nit = self._nfev = self._screened = 0
        self._replaying = False
        self._result: R | None = None
        self._verdict = client.verdict()
        self._asked = _log.open() if _log else None
        self._bar = ProgressBar() if progress else None

    @property
    def done(self) -> bool:
        """Whether the run has ended. Takes every step that needs no evaluation."""
        while self._verdict is None and self._asked is None:
            x = self._client.propose()
            cuts = self._client.screen(x)
            if cuts:
                self._screened += 1
                self._step(cuts)
            else:
                self._asked = x
        return self._verdict is not None

    def ask(self) -> Array:
        """The point to evaluate next. It stays the same until the next `tell`."""
        if self.done or self._asked is None:
            raise RuntimeError("The run is done: read its result")
        return self._asked.copy()

    def tell(self, x: ArrayLike, answer: Any) -> None:
        """Take the oracle's `answer` at `x`. Answers that come after the end are ignored."""
        if self._verdict is None:
            self._evaluated(np.array(x, dtype=np.float64), answer)

    def run(self, oracle: Callable[[Array], Any]) -> R:
        """Ask and tell until done. `oracle` gets its own copy of each point."""
        try:
            while not self.done and (x := self._asked) is not None:
                self._evaluated(x, oracle(x.copy()))
        finally:
            if self._bar:
                self._bar.close()
        return self.result

    @property
    def result(self) -> R:
        """The client's result. Before the end it is the standing so far, with status `stopped`."""
        if self._verdict is None:
            return self._report(_UNFINISHED)
        if self._result is None:
            self._result = self._report(self._verdict)
        return self._result

    def _evaluated(self, x: Array, answer: Any) -> None:
        if self._checkpoint:
            if self._checkpoint.unconfirmed:
                self._resume(self._checkpoint.confirm(x, answer))
                return
            self._checkpoint.append(x, answer)
        self._nfev += 1
        self._screened, self._asked = 0, None
        self._step(self._client.cuts(x, answer))

    def _step(self, cuts: Sequence[Cut]) -> None:
        client = self._client
        if cuts and (localizer := client.localizer) is not None:
            localizer.cut(cuts)
        self._nit += 1
        self._verdict = client.verdict()
        value, bound, goal = client.standing()
        self._history.pending += (self._nfev, value, bound)
        if self._callback and not self._replaying:
            try:
                self._callback(self._report(self._verdict or _UNFINISHED))
            except StopIteration:
                self._verdict = self._verdict or _STOPPED
        if self._nfev >= self._max_evals or self._screened or self._deadline is not None:
            self._verdict = self._verdict or self._spent_budget()
        if self._bar:
            self._bar.show(self._nfev, bound, goal)
            if self._verdict:
                self._bar.close()

    def _spent_budget(self) -> Verdict | None:
        if self._screened >= MAX_SCREENED:
            message = f"{MAX_SCREENED:,} points in a row were ruled out; check the constraints."
            return Verdict(Status.MAX_EVALS, message)
        if self._replaying:
            return None
        if self._nfev >= self._max_evals:
            message = f"All {self._max_evals} evaluations are spent. Raise max_evals, or tol."
            return Verdict(Status.MAX_EVALS, message)
        if self._deadline is not None and time.monotonic() >= self._deadline:
            message = f"All {self._max_time:g} seconds are spent. Raise max_time, or tol."
            return Verdict(Status.MAX_TIME, message)
        return None

    def _resume(self, evaluations: Iterable[tuple[Array, Any]]) -> None:
        """Replay logged evaluations, proposing before each so that the same run is retraced."""
        self._nfev += 1
        self._replaying, self._asked = True, None
        for x, answer in evaluations:
            if self.done:
                break
            self._screened, self._asked = 0, None
            self._step(self._client.cuts(x, answer))
        self._replaying = False
        self._verdict = self._verdict or self._spent_budget()

    def _report(self, verdict: Verdict) -> R:
        localizer = self._client.localizer
        run = Run(
            status=verdict.status,
            message=verdict.message,
            nit=self._nit,
            nfev=self._nfev,
            restarts=getattr(localizer, "restarts", 0),
            deflations=getattr(localizer, "deflations", 0),
            history=self._history.view(),
        )
        return self._client.report(run)
