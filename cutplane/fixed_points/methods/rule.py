"""What the step rules for fixed points share: their base class, and how they end."""

from abc import ABC, abstractmethod
from enum import StrEnum, auto

import attrs

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.spent import Spent
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array


class Reason(StrEnum):
    """Why a rule has no point to suggest."""

    READY = auto()  # see `Ready`
    DONE = auto()  # it has played its part, and another rule should go on
    STALLED = auto()
    DIVERGED = auto()
    ROUNDING = auto()  # the residual is down to the error of an evaluation
    REGION = auto()  # the steps lead out of the region
    NON_FINITE = auto()
    JUMP = auto()  # f(x) − x changes sign without passing through zero
    REPELS = auto()
    CONTINUUM = auto()


@attrs.frozen(kw_only=True)
class Ready(Spent):
    """A proof is worth trying: a fixed point seems within `radius` of evaluation `index`.

    If the proof does not end the run, the rule is asked again. If `latest` is given, so many of the
    last evaluations should be enough for it.
    """

    reason: str = Reason.READY
    index: int
    radius: float
    latest: int = 0


@attrs.frozen(kw_only=True)
class Account:
    """What a rule adds to a result. No bound depends on it.

    Attributes:
        best: The evaluation to answer with, where the least residual may mislead.
        doubted: Whether the rule is still looking into what kind of point that is.
        needed: Evaluations that the record should keep for a proof to come.
        finding: `REPELS` or `CONTINUUM`, if that point seems to be of such a kind.
    """

    best: int | None = None
    doubted: bool = False
    needed: tuple[int, ...] = ()
    finding: Reason | None = None
    enclosure: Ellipsoid | None = None
    restarts: int = 0
    deflations: int = 0


class Rule(ABC):
    """A `Step` in two halves, so that one rule can run another."""

    def __init__(self, known: Knowledge) -> None:
        self._known, self._statement = known, known.statement
        self._seen = known.record.count

    def propose(self, known: Knowledge) -> Array | Spent:
        for sample in known.record.since(self._seen):
            self.learn(sample)
        self._seen = known.record.count
        return self.suggest()

    @abstractmethod
    def learn(self, sample: Sample) -> None:
        """Take an evaluation. It need not be finite, or at the point suggested."""

    @abstractmethod
    def suggest(self) -> Array | Spent:
        """The point to try next."""

    @property
    def account(self) -> Account:
        return Account()
