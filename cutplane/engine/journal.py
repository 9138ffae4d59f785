"""The answers of the separation oracles that a search calls by itself."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cutplane.engine.agreement import arrays, key
from cutplane.engine.checkpoint import Checkpoint
from cutplane.engine.logged_answers import LoggedAnswers, Question
from cutplane.engine.stepper import MOST_NUMBERS
from oracles.cut import Array, Cut

Oracle = Callable[[Array], list[Cut]]


class Journal:
    """Asks oracles, and spares a copied or a resumed run the questions that were asked before.

    Attributes:
        calls: The questions that were really put to an oracle.
    """

    def __init__(self, *, keep: bool, log: Checkpoint | None = None) -> None:
        """With `keep`, answers are remembered for a copy's replay. `log` is the Driver's."""
        self.calls = 0
        self._kept: dict[Question, list[Cut]] = {}
        self._room = MOST_NUMBERS if keep else 0
        self._logged = None if log is None else LoggedAnswers(log)
        self._errors: dict[str, Any] = dict(np.geterr())

    def consult(self, number: int, oracle: Oracle, x: Array) -> list[Cut]:
        """The cuts that the oracle with this `number` gives at `x`: none if it accepts."""
        logged = self._logged
        if not (self._room or self._kept or logged):
            return self._ask(oracle, x)
        question = number, key(x)
        cuts = logged.recall(question, partial(self._ask, oracle)) if logged else None
        if cuts is None:
            cuts = self._kept.get(question)
        if cuts is None:
            cuts = self._ask(oracle, x)
            if logged:
                logged.add(question, x, cuts)
            if self._room:
                self._kept[question] = cuts
                self._room = max(0, self._room - x.size - sum(a.size for a in arrays(cuts)))
        return list(cuts)

    def unread(self) -> list[tuple[Array, list[Cut]]]:
        """The logged rejections that the search passed by, each point with its cuts.

        They are handed over once, after the first question that the log could not answer. Those
        of an oracle that has not been consulted yet wait until it is, since it may be gone.
        """
        return self._logged.unread() if self._logged else []

    def _ask(self, oracle: Oracle, x: Array) -> list[Cut]:
        self.calls += 1
        with np.errstate(**self._errors):  # the caller's own, which a search turns off
            return oracle(x.copy())
