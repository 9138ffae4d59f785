"""Ask and tell around a search, with its budgets, history, callback and checkpoint."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.engine.budget import Budget
from cutplane.engine.checkpoint import Checkpoint
from cutplane.engine.history import History
from cutplane.engine.resumption import Resumption
from cutplane.engine.search import Task
from cutplane.engine.stepper import Stepper
from cutplane.progress import ProgressBar
from cutplane.results import Run, keep_partial
from cutplane.status import Status, Verdict
from oracles._workers import call_all, optional_executor
from oracles.cut import Array

R = TypeVar("R")

# Steps that need no evaluation escape `max_evals`; this many in a row end the run all the same.
MAX_SCREENED = 2_000_000

_UNFINISHED = Verdict(Status.STOPPED, "The run has not finished; this is where it stands.")
_STOPPED = Verdict(Status.STOPPED, "The callback raised StopIteration.")


class Driver(Generic[R]):
    """Runs a task: `ask` for a point and `tell` the answer until `done`, or call `run`.

    Args:
        max_evals: The most answers to take.
        max_time: Seconds from now, checked after every step or batch.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar on standard error.
        replayable: Keep the answers, so that a copy or a pickle goes on exactly as this would.
    """

    # Searches test their own numbers, so NumPy's warnings are off while they run.
    _warnings: Any = "ignore"

    def __init__(
        self,
        task: Task[R],
        *,
        max_evals: float,
        max_time: float | None = None,
        callback: Callable[[R], object] | None = None,
        progress: bool = False,
        log: Checkpoint | None = None,
        replayable: bool = False,
    ) -> None:
        self._budget = Budget(max_evals, max_time)
        if callback is not None:
            _checks.function("callback", callback)
        self._stepper = Stepper(task, replayable=replayable)
        self._callback, self._log, self._history = callback, log, History()
        self._nit = self._nfev = self._screened = 0
        self._wanted = 0  # the most points asked for since the last answer
        self._told = 0  # the answers since the search was last resumed
        self._replaying = False
        self._result: R | None = None
        self._stopped: Verdict | None = None
        self._resumption: Resumption | None = None
        self._bar: ProgressBar | None = None
        if log:
            log.open()
            self._resumption = Resumption(log)
        try:
            self._start()
        except BaseException as error:
            self._keep_result(error)
            self._close()
            raise
        self._bar = ProgressBar() if progress else None

    def _start(self) -> None:
        with np.errstate(all=self._warnings):
            self._stepper.resume()
        if resumption := self._resumption:
            if self._verdict:
                resumption.waiting.clear()
            elif not resumption.waiting:  # with no witness there may still be oracles' answers
                self._replay(resumption, ())

    @property
    def task(self) -> Task[R]:
        return self._stepper.task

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
        An exception that ends the run gets the result so far as its `partial_result`.
        """
        batch, executor = _checks.count("batch", batch), optional_executor(executor)
        stepper, plain = self._stepper, batch == 1 and executor is None and self._log is None
        try:
            while not self.done:
                if plain:  # where Python's own work shows
                    answer = oracle((x := stepper.asked[0]).copy())
                    self._nfev += 1
                    self._learn(x, answer)
                else:
                    self._evaluate(oracle, self._batch(batch), executor)
                self._end_round()
        except BaseException as error:
            self._keep_result(error)
            raise
        finally:
            self._close()
        return self.result

    @property
    def result(self) -> R:
        """The task's result. Before the end it is the standing so far, with status `stopped`."""
        if not self._ended:
            return self._report(self._caveat())
        if self._result is None:
            self._result = self._report(self._caveat())
        return self._result

    @property
    def _verdict(self) -> Verdict | None:
        return self._stepper.verdict or self._stopped

    @property
    def _ended(self) -> bool:
        """A verdict waits for the logged evaluations that are being repeated."""
        return self._verdict is not None and not (self._resumption and self._resumption.waiting)

    def _keep_result(self, error: BaseException) -> None:
        """The outermost run has the last word, if the function runs a solver of its own."""
        if self._resumption and self._resumption.refuted:  # its bound is another function's
            return
        with suppress(Exception):  # the record may have been caught half written
            keep_partial(error, self.result)

    def _propose(self, only_while: Callable[[], bool] | None = None) -> None:
        """Take steps until the search asks for a point, or ends."""
        stepper = self._stepper
        while not (stepper.verdict or self._stopped or (stepper.asked and not self._told)):
            if only_while and not only_while():
                return
            with np.errstate(all=self._warnings):
                if self._told or stepper.interrupted:  # the rest of a batch will not be told
                    self._told = 0
                    stepper.resume()
                stepper.draw(1)
                if stepper.asked:
                    break
                self._screened += 1
                if not stepper.verdict:
                    stepper.resume()
            self._end_step()
            self._end_round()
        self._wanted = self._wanted or 1

    def _batch(self, count: int) -> list[Array]:
        # A refused repeat is asked for again, even if it used up the budget.
        count = min(count, max(1, self._budget.evaluations - self._nfev))
        if self._resumption and self._resumption.waiting:
            return [records[0].x for records in self._resumption.waiting.values()][:count]
        self._draw(count)
        return self._stepper.asked[:count]

    def _draw(self, count: int) -> None:
        if count > self._wanted:
            self._wanted = count
            with np.errstate(all=self._warnings):
                self._stepper.draw(count)

    def _evaluate(
        self, oracle: Callable[[Array], Any], points: list[Array], executor: Executor | None
    ) -> None:
        calls = [(x.copy(),) for x in points]
        call_all(executor, oracle, calls, lambda index, answer: self._take(points[index], answer))

    def _take(self, x: Array, answer: Any) -> None:
        """Count and log an answer. The task gets it unless it is a repeat or comes too late."""
        resumption = self._resumption
        if resumption and resumption.waiting and resumption.expects(x, answer):
            self._take_repeat(resumption, x, answer)
            return
        if self._log:
            self._log.append(x, answer, self._wanted)
        self._nfev += 1
        self._learn(x, answer)

    def _learn(self, x: Array, answer: Any) -> None:
        """The search is resumed once there are as many answers as it asked for."""
        stepper = self._stepper
        self._wanted = self._screened = 0
        if stepper.verdict or self._stopped:
            return
        with np.errstate(all=self._warnings):
            stepper.take(x, answer)
            self._told += 1
            if self._told >= len(stepper.asked) and not stepper.verdict:
                self._told = 0
                stepper.resume()
        self._end_step()

    def _end_step(self) -> None:
        self._nit += 1
        value, bound, goal = self._stepper.task.standing()
        self._history.pending += (self._nfev, value, bound)
        if self._bar:
            self._bar.show(self._nfev, bound, goal)
        if self._replaying:
            return
        if self._resumption and self._verdict and self._resumption.trusts:
            self._resumption.request(self.task.evidence())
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
        if (self._bar or self._log) and self._ended:
            self._close()

    def _stop(self, verdict: Verdict) -> None:
        """End the run now. A verdict of the search's stands, with what is left on trust."""
        if self._verdict is None:
            with np.errstate(all=self._warnings):
                self._stopped = self._stepper.interrupt(verdict)
        if self._resumption and not self._replaying:
            self._resumption.waiting.clear()

    def _close(self) -> None:
        if self._bar:
            self._bar.close()
        if self._log:
            self._log.close()

    def _take_repeat(self, resumption: Resumption, x: Array, answer: Any) -> None:
        self._nfev += 1
        if not resumption.replayed:  # first, since the log may show the task how noisy it is
            self._replay(resumption, resumption.evaluations())
        resumption.check(x, answer, self.task.tolerance())
        if self._verdict:
            resumption.request(self.task.evidence())

    def _replay(self, resumption: Resumption, logged: Iterable[tuple[int, Array, Any]]) -> None:
        """Give the task the log, asking as the logged run asked, so that it is retraced."""
        self._replaying = True
        try:
            for asked, x, answer in logged:
                if asked:
                    self._propose()
                if self._verdict:
                    break
                self._draw(asked)
                self._learn(x, answer)
            self._propose(only_while=lambda: resumption.retracing)
        finally:
            self._replaying = False

    def _caveat(self) -> str:
        resumption = self._resumption
        return resumption.caveat(self.task.evidence()) if resumption and resumption.trusts else ""

    def _report(self, caveat: str = "") -> R:
        verdict = self._verdict if self._verdict and self._ended else _UNFINISHED
        run = Run(
            status=verdict.status,
            message=verdict.message + caveat,
            nit=self._nit,
            nfev=self._nfev,
            restarts=0,
            deflations=0,
            history=self._history.view(),
        )
        with np.errstate(all=self._warnings):
            return self.task.report(run)
