"""The answers of the separation oracles that a search calls by itself."""

from collections.abc import Callable

import numpy as np

from cutplane.engine.checkpoint import Checkpoint
from cutplane.engine.resumption import key
from oracles.cut import Array, Cut


class Journal:
    """Asks oracles, and spares a copied or a resumed run the questions that were asked before.

    Attributes:
        calls: The questions that were really put to an oracle.
    """

    def __init__(self, *, keep: bool, log: Checkpoint | None = None) -> None:
        """With `keep`, answers are remembered for a copy's replay."""
        self.calls, self._keep, self._log = 0, keep, log
        self._unread: list[tuple[Array, list[Cut]]] = []
        self._answers: dict[tuple[int, bytes], list[Cut]] = {}
        self._errors = np.geterr()

    def consult(self, number: int, oracle: Callable[[Array], list[Cut]], x: Array) -> list[Cut]:
        """The cuts that the oracle with this `number` gives at `x`: none if it accepts."""
        if self._answers and (cuts := self._answers.get((number, key(x)))) is not None:
            return cuts
        self.calls += 1
        with np.errstate(**self._errors):  # the caller's own, which a search turns off
            cuts = oracle(x.copy())
        if self._keep:
            self._answers[number, key(x)] = cuts
        return cuts

    def unread(self) -> list[tuple[Array, list[Cut]]]:
        """The logged rejections that the search passed by, each point with its cuts.

        They are handed over once, after the first question that the log could not answer.
        """
        unread, self._unread = self._unread, []
        return unread
