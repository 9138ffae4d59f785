"""A localizer's centres, with Anderson steps between them and after them."""

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.huang_sikorski import HuangSikorski
from cutplane.fixed_points.methods.rule import Account, Ready, Reason, Rule
from cutplane.fixed_points.methods.safeguard import Safeguarded
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# A step that leaves the localizer stops this share of the way from its centre to its edge.
_PULL_BACK = 0.7


class Localized(Rule):
    """Runs `cutting`, and `fast` if given with its steps kept inside the localizer.

    Each fast step that does not halve the residual is followed by ever more centres. Cuts stall at
    a residual of about √(error·distance), and secants then take it down to the error.
    """

    def __init__(self, known: Knowledge, cutting: HuangSikorski, fast: Safeguarded | None) -> None:
        super().__init__(known)
        self._cutting, self._fast = cutting, fast
        self._polish: Safeguarded | None = None
        self._wait = self._penalty = 0
        self._guessing = self._failed = self._offered = False

    @property
    def account(self) -> Account:
        return self._cutting.account

    def learn(self, sample: Sample) -> None:
        if self._polish is not None:
            self._polish.learn(sample)
            return
        self._failed = not sample.finite
        self._cutting.learn(sample)
        if (fast := self._fast) is not None and sample.finite:
            fast.learn(sample)
            self._wait -= 1
            if self._guessing and fast.descent.pace.idle:
                self._wait = self._penalty = min(2 * self._penalty + 1, self._statement.size + 3)
            elif self._guessing:
                self._penalty = 0

    def suggest(self) -> Array | Spent:
        if self._failed:
            return Spent(Reason.NON_FINITE)
        if self._polish is not None:
            return self._polished(self._polish)
        point, self._guessing = self._cutting.suggest(), False
        if isinstance(point, Spent) and point.reason == Reason.STALLED:
            return self._polished(self._begin_polish())
        fast = self._fast
        if isinstance(point, Spent) or fast is None or self._wait > 0 or fast.descent.settled():
            return point
        center, guess = self._cutting.center, fast.anderson.suggest()
        room = self._cutting.localizer.room(guess - center)
        if not room > 0:
            return point
        self._guessing = True
        if room >= 1:
            return guess
        return self._statement.region.pull_in(center + _PULL_BACK * room * (guess - center))

    def _begin_polish(self) -> Safeguarded:
        known = self._known
        first, *others = *known.record.latest(self._statement.size + 1), known.least
        self._polish = Safeguarded(known, first)
        for sample in others:
            self._polish.learn(sample)
        self._polish.descent.pace.idle = 0
        return self._polish

    def _polished(self, polish: Safeguarded) -> Array | Spent:
        point, least = polish.suggest(), self._known.least
        if not isinstance(point, Spent) and polish.descent.pace.idle <= 2 * least.x.size + 10:
            return point
        if not self._offered:
            self._offered = True
            return Ready(index=least.index, radius=self._cutting.radius)
        if polish.descent.held_back():
            return Spent(Reason.REGION)
        precise = self._cutting.calm() or self._statement.contracts
        return Spent(Reason.ROUNDING if precise else Reason.STALLED)
