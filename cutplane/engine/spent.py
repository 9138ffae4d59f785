"""What a solver needs from a step rule."""

from typing import Protocol, TypeVar

import attrs

from oracles.cut import Array

K_contra = TypeVar("K_contra", contravariant=True)


@attrs.frozen
class Spent:
    """A rule has nothing more to suggest. `reason` is a word from its problem's vocabulary."""

    reason: str = "stalled"


class Step(Protocol[K_contra]):
    """Reads what is known and suggests a point. It is never handed a proof, and changes nothing.

    What is known is a record of evaluations, in which the rule finds the outcome of its last
    suggestion, and any point that the caller told unasked.
    """

    def propose(self, known: K_contra) -> Array | Spent:
        """The point to try next."""
