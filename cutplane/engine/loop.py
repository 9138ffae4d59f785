"""The one loop, as a stepper."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.engine.budget import Budget
from cutplane.engine.checkpoint import Checkpoint
from cutplane.engine.client import Client
from cutplane.engine.history import History
from cutplane.engine.resumption import Resumption, key
from cutplane.localizers.protocol import Localizer, unchecked_dimension
from cutplane.progress import ProgressBar
from cutplane.results import Run
from cutplane.status import Status, Verdict
from oracles._workers import call_all, optional_executor
from oracles.cut import Array, Cut, check_lengths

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
        max_time: Seconds from now, checked after every step or batch.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar on standard error.
        _log: The solvers' checkpoint. It is not part of the public interface.
    """

    def __init__(
        self,
        client: Client[R],
        *,
        max_evals: float = 100_000,
        max_time: float | None = None,
        callback: Callable[[R], object] | None = None,
        progress: bool = False,
        _log: Checkpoint | None = None,
    ) -> None:
        self._budget = Budget(max_evals, max_time)
        if callback is not None:
            _checks.function("callback", callback)
        self._client, self._callback, self._log = client, callback, _log
        self._history = History()
        self._nit = self._nfev = self._screened = 0
        self._asked: list[Array] = []
        self._wanted = 0  # the most points asked for since the last answer
        self._localizer: Localizer | None = None
        self._dimension: int | None = None
        self._replaying = False
        self._result: R | None = None
        self._verdict = client.verdict()
        self._resumption: Resumption | None = None
        if _log:
            _log.open()
            self._resumption = Resumption(_log) if self._verdict is None else None
        self._bar = ProgressBar() if progress else None

    @property
    def done(self) -> bool:
        """Whether the run has ended. Takes every step that needs no evaluation."""
        if self._resumption and self._resumption.waiting:
            return False
        self._propose()
        return self._ended

    def ask(self, count: int | None = None) -> Array:
        """The next point, or up to `count` as rows. They stay the same until the next `tell`."""
        wanted = 1 if count is None else _checks.count("count", count)
        if self.done:
            raise RuntimeError("The run is done: read its result")
        points = self._batch(wanted)
        return points[0].copy() if count is None else np.array(points)

    def tell(self, x: ArrayLike, answer: Any) -> None:
        """Take the oracle's `answer` at `x`. Answers that come after the end are ignored."""
        if not self._ended:
            self._take(np.array(x, dtype=np.float64), answer)
            self._end_round()

    def run(
        self, oracle: Callable[[Array], Any], batch: int = 1, executor: Executor | None = None
    ) -> R:
        """Ask and tell until done, with up to `batch` points a round, on `executor` if given.

        `oracle` gets its own copy of each point. A round's answers are told in the order asked.
        """
        batch, executor = _checks.count("batch", batch), optional_executor(executor)
        try:
            while not self.done:
                if batch == 1 and executor is None and self._asked:  # where Python's work shows
                    self._take(x := self._asked[0], oracle(x.copy()))
                else:
                    self._evaluate(oracle, self._batch(batch), executor)
                self._end_round()
        finally:
            self._close()
        return self.result

    @property
    def result(self) -> R:
        """The client's result. Before the end it is the standing so far, with status `stopped`."""
        if not self._ended:
            return self._report(self._caveat())
        if self._result is None:
            self._result = self._report(self._caveat())
        return self._result

    @property
    def _ended(self) -> bool:
        """A verdict waits for the logged evaluations that are being repeated."""
        return self._verdict is not None and not (self._resumption and self._resumption.waiting)

    def _propose(self) -> None:
        while self._verdict is None and not self._asked:
            x = self._client.propose()
            if cuts := self._client.screen(x):
                self._screened += 1
                self._step(cuts)
                self._end_round()
            else:
                self._asked, self._wanted = [x], 1

    def _batch(self, count: int) -> list[Array]:
        # A refused repeat is asked for again, even if it used up the budget.
        count = min(count, max(1, self._budget.evaluations - self._nfev))
        if self._resumption and self._resumption.waiting:
            return [records[0].x for records in self._resumption.waiting.values()][:count]
        self._propose_more(count)
        return self._asked[:count]

    def _propose_more(self, count: int) -> None:
        if count > self._wanted and hasattr(self._client, "propose_more"):
            points = [*self._asked, *self._client.propose_more(count - len(self._asked))]
            self._asked = list({key(x): x for x in points}.values())[:count]
            self._wanted = count

    def _evaluate(
        self, oracle: Callable[[Array], Any], points: list[Array], executor: Executor | None
    ) -> None:
        calls = [(x.copy(),) for x in points]
        call_all(executor, oracle, calls, lambda index, answer: self._take(points[index], answer))

    def _take(self, x: Array, answer: Any) -> None:
        """Count and log an answer. The client gets it unless it is a repeat or comes too late."""
        resumption = self._resumption
        if resumption and resumption.waiting and resumption.expects(x, answer):
            self._take_repeat(resumption, x, answer)
            return
        if self._log:
            self._log.append(x, answer, self._wanted)
        self._nfev += 1
        self._learn(x, answer)

    def _learn(self, x: Array, answer: Any) -> None:
        self._asked, self._wanted, self._screened = [], 0, 0
        if self._verdict is None:
            self._step(self._client.cuts(x, answer))

    def _step(self, cuts: Sequence[Cut]) -> None:
        client = self._client
        if cuts and (localizer := client.localizer) is not None:
            if localizer is not self._localizer:
                self._localizer, self._dimension = localizer, unchecked_dimension(localizer)
            if self._dimension is not None:
                check_lengths(cuts, self._dimension)
            localizer.cut(cuts)
        self._nit += 1
        self._verdict = client.verdict()
        value, bound, goal = client.standing()
        self._history.pending += (self._nfev, value, bound)
        if self._bar:
            self._bar.show(self._nfev, bound, goal)
        if self._replaying:
            return
        if self._verdict and self._resumption and self._resumption.trusts:
            self._resumption.request(self._evidence())
        if self._callback:
            try:
                self._callback(self._report())
            except StopIteration:
                self._stop(_STOPPED)

    def _end_round(self) -> None:
        if self._screened >= MAX_SCREENED:
            message = f"{MAX_SCREENED:,} points in a row were ruled out; check the constraints."
            self._stop(Verdict(Status.MAX_EVALS, message))
        if self._replaying:
            return
        if spent := self._budget.spent(self._nfev):
            self._stop(spent)
        if self._verdict and self._ended:
            self._close()

    def _stop(self, verdict: Verdict) -> None:
        """End the run now. A verdict of the client's stands, with what is left on trust."""
        self._verdict = self._verdict or verdict
        if self._resumption and not self._replaying:
            self._resumption.waiting.clear()

    def _close(self) -> None:
        if self._bar:
            self._bar.close()
        if self._log:
            self._log.close()

    def _take_repeat(self, resumption: Resumption, x: Array, answer: Any) -> None:
        self._nfev += 1
        first = resumption.unconfirmed
        if not resumption.replayed:  # first, since the log may show the client how noisy it is
            self._replay(resumption)
        resumption.check(x, answer, getattr(self._client, "tolerance", float)())
        if first and self._verdict:
            resumption.request(self._evidence())

    def _replay(self, resumption: Resumption) -> None:
        """Give the client the log, asking as the logged run asked, so that it is retraced."""
        self._replaying = True
        for asked, x, answer in resumption.evaluations():
            if asked:
                self._propose()
            if self._verdict:
                break
            self._propose_more(asked)
            self._learn(x, answer)
        self._replaying = False

    def _evidence(self) -> Array | None:
        return self._client.evidence() if hasattr(self._client, "evidence") else None

    def _caveat(self) -> str:
        resumption = self._resumption
        return resumption.caveat(self._evidence()) if resumption and resumption.trusts else ""

    def _report(self, caveat: str = "") -> R:
        localizer = self._client.localizer
        verdict = self._verdict if self._verdict and self._ended else _UNFINISHED
        run = Run(
            status=verdict.status,
            message=verdict.message + caveat,
            nit=self._nit,
            nfev=self._nfev,
            restarts=getattr(localizer, "restarts", 0),
            deflations=getattr(localizer, "deflations", 0),
            history=self._history.view(),
        )
        return self._client.report(run)
