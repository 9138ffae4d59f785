"""The public `Engine`, which runs a `Client` of the caller's own as a search."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import attrs

from cutplane.engine.driver import Driver
from cutplane.engine.search import Search, Task
from cutplane.localizers.protocol import Localizer, unchecked_dimension
from cutplane.results import Run
from cutplane.status import Verdict
from oracles.cut import Array, Cut, dense_rows

R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)


class Client(Protocol[R_co]):
    """A method that the engine runs: it picks points, makes cuts and judges its own proof.

    Each step calls `propose`, `screen`, then `cuts` unless the point was screened out, and ends
    with `verdict` and `standing`. `verdict` is also called before the first step. Subclass this
    protocol to inherit a `screen` that lets every point through.

    Attributes:
        localizer: Where the engine sends the cuts. The client may replace it, or have none yet.
    """

    if TYPE_CHECKING:  # read-only, so that an attribute and a property both satisfy it

        @property
        def localizer(self) -> Localizer | None:
            return None

    else:
        localizer = None

    def propose(self) -> Array:
        """The next point. Called only while `verdict` gives None."""

    def screen(self, x: Array) -> Sequence[Cut]:
        """Cuts that rule out `x` without an evaluation; none if it must be evaluated."""
        return ()

    def cuts(self, x: Array, answer: Any) -> Sequence[Cut]:
        """Learn from the oracle's `answer` at `x`, which need not be the proposed point."""

    def verdict(self) -> Verdict | None:
        """The end of the run, or None to go on."""

    def standing(self) -> tuple[float, float, float]:
        """The best value, the bound proved so far, and the bound that would meet `tol`."""

    def report(self, run: Run) -> R_co:
        """The result as it stands. It must not change the course of the run."""


class _ClientTask(Task[R]):
    """All the state is the client's, so a new search goes on where the last one stopped."""

    def __init__(self, client: Client[R]) -> None:
        self._client = client
        self._localizer: Localizer | None = None
        self._dimension: int | None = None
        self._judged = False  # so that a new search does not ask for one step's verdict twice

    def search(self) -> Search[Verdict]:
        while self._judged or (verdict := self._client.verdict()) is None:
            self._judged = True
            yield self._proposal()
        return verdict

    def _proposal(self) -> Iterator[Array]:
        """Lazy, so that the client proposes only when a point is wanted."""
        x = self._client.propose()
        if cuts := dense_rows(self._client.screen(x) or (), None):
            self._cut(cuts)
        else:
            yield x

    def take(self, x: Array, answer: Any) -> None:
        self._cut(self._client.cuts(x, answer))

    def _cut(self, cuts: Sequence[Cut]) -> None:
        if cuts and (localizer := self._client.localizer) is not None:
            if localizer is not self._localizer:
                self._localizer, self._dimension = localizer, unchecked_dimension(localizer)
            localizer.cut(dense_rows(cuts, self._dimension))
        self._judged = False

    def standing(self) -> tuple[float, float, float]:
        return self._client.standing()

    def report(self, run: Run) -> R:
        localizer = self._client.localizer
        restarts, deflations = (getattr(localizer, name, 0) for name in ("restarts", "deflations"))
        return self._client.report(attrs.evolve(run, restarts=restarts, deflations=deflations))


class Engine(Driver[R]):
    """Runs a client: `ask` for a point and `tell` the answer until `done`, or call `run`.

    Args:
        client: Picks the points, makes the cuts and judges the proof.
        max_evals: The most answers to take.
        max_time: Seconds from now, checked after every step or batch.
        callback: Called after every step with the result so far. It may raise StopIteration.
        progress: Show a progress bar on standard error.
    """

    _warnings = None

    def __init__(
        self,
        client: Client[R],
        *,
        max_evals: float = 100_000,
        max_time: float | None = None,
        callback: Callable[[R], object] | None = None,
        progress: bool = False,
    ) -> None:
        super().__init__(
            _ClientTask(client),
            max_evals=max_evals,
            max_time=max_time,
            callback=callback,
            progress=progress,
        )

    def _learn(self, x: Array, answer: Any) -> None:
        try:
            super()._learn(x, answer)
        except BaseException:  # a client proposes anew after every answer, even one it refused
            self._stepper.abandon()
            raise
