"""What the engine needs from a client.

The package's own clients may have three more methods, which are not part of the public interface:

- ``propose_more(count) -> list[Array]``: up to `count` further distinct points, already screened,
  to be evaluated together with the one from `propose`.
- ``evidence() -> Array | None``: the evaluated points on which the proof rests, one to a row and
  exactly as they were told. The engine repeats those that it only read from a checkpoint.
- ``tolerance() -> float``: the error that the client has found in a value, or 0 if it found none.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from cutplane.localizers.protocol import Localizer
from cutplane.results import Run
from cutplane.status import Verdict
from oracles.cut import Array, Cut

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
        def localizer(self) -> Localizer | None: ...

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
