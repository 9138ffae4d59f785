"""Which rule runs when."""

import math

import attrs
import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.anderson import CHEAP_SIZE
from cutplane.fixed_points.methods.arnoldi import Arnoldi
from cutplane.fixed_points.methods.banach import Banach
from cutplane.fixed_points.methods.dekker import Dekker
from cutplane.fixed_points.methods.guard import Guard
from cutplane.fixed_points.methods.huang_sikorski import HuangSikorski
from cutplane.fixed_points.methods.localized import Localized
from cutplane.fixed_points.methods.rule import Account, Reason, Rule
from cutplane.fixed_points.methods.stencil import Stencil, arm_length
from cutplane.fixed_points.methods.tarski import Tarski, half_width
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import InnerProductNorm
from cutplane.fixed_points.problem.record import Sample
from cutplane.localizers.methods import Inscribed
from cutplane.localizers.protocol import Method
from oracles.cut import Array

# If a stencil proves nothing, a localizer starts this many arms per variable around it.
_AROUND_STENCIL = 100

# With residual_tol, evaluations are spent on eigenvalues only in this many variables.
_CHEAP_LOOK = 25

# Points that differ by this share of the way travelled stand for the same fixed point.
_SAME = 1e-4

# After a bracket has failed, the next waits until the residual has fallen to this share.
_RETRY = 1e-2


def first_rule(known: Knowledge, method: str | Method) -> Rule:
    """The rule for `method`, once the first evaluation is in the record."""
    statement, start = known.statement, known.least
    if statement.size == 1 and not (statement.contracts or statement.monotone):
        scout = Banach(known, start) if method == "banach" else Guard(known, start)
        return Dekker(known, start, scout, secant=method == "auto")
    box = statement.region.box
    if box is not None and np.array_equal(*box):
        return Banach(known, start)
    return Auto(known, start, method)


class Auto(Rule):
    """A search, which is interrupted when a few more points may give a proof.

    With "auto" the search is by guarded Anderson steps alone, while they halve the residual as fast
    as cuts would, and after that within a localizer. A localizer that the caller named gives way to
    those steps if a map without a q expands, or is not finite at a centre.
    """

    def __init__(self, known: Knowledge, start: Sample, method: str | Method) -> None:
        super().__init__(known)
        self._method, self._start = method, start
        self._guard = Guard(known, start) if method == "auto" else None
        self._search: Rule = self._guard or Banach(known, start)
        if not isinstance(method, str):
            self._search = Localized(known, HuangSikorski(known, method, published=True), None)
        self._interlude: Rule | None = None
        self._may_cut = isinstance(known.statement.norm, InnerProductNorm) and (
            known.statement.size <= MAX_LOCALIZER_SIZE and not known.statement.monotone
        )
        self._revision, self._tried = known.accuracy.revision, math.inf
        self._finding: Reason | None = None
        self._rejected: list[Sample] = []

    @property
    def account(self) -> Account:
        return attrs.evolve(
            self._search.account,
            best=self._best.index,
            doubted=isinstance(self._interlude, Arnoldi),
            needed=self._interlude.account.needed if self._interlude else (),
            finding=self._finding,
        )

    @property
    def _best(self) -> Sample:
        guard = self._guard
        guarded = guard is self._search and guard is not None and self._statement.q is None
        return guard.best if guard and guarded else self._known.least

    def learn(self, sample: Sample) -> None:
        (self._interlude or self._search).learn(sample)

    def suggest(self) -> Array | Spent:
        known = self._known
        if self._revision != known.accuracy.revision:
            self._revision, self._tried, self._interlude = known.accuracy.revision, math.inf, None
        if known.expansion and isinstance(self._interlude, Stencil):
            self._interlude = None
        if known.expansion and isinstance(self._search, Localized):
            self._leave_localizer()
        if (interlude := self._interlude) is not None:
            point = interlude.suggest()
            if not isinstance(point, Spent) or point.reason == Reason.READY:
                return point
            self._interlude = None
            return self._after(interlude, Reason(point.reason)) or self.suggest()
        point = self._search.suggest()
        reason = point.reason if isinstance(point, Spent) else None
        if reason == Reason.READY:
            return point
        if isinstance(self._search, Localized) and reason == Reason.NON_FINITE:
            if self._guard is None and self._statement.q is not None:
                return point
            self._leave_localizer()
        elif interlude := self._interlude_due(reason):
            self._interlude = interlude
        elif self._cuts_due(reason):
            self._localize(None)
        else:
            return point
        return self.suggest()

    def _interlude_due(self, reason: str | None) -> Rule | None:
        known, statement, best, guard = self._known, self._statement, self._best, self._guard
        settled = reason == Reason.ROUNDING
        if reason == Reason.NON_FINITE or (guard is not None and guard.following):
            return None
        gain = guard.fast.anderson.gain if guard else 1.0
        room = statement.goal(best.x) * (1 - statement.factor)
        wanted = statement.residual_tol is None and 2 * known.accuracy.error(best) >= room
        if wanted and statement.monotone and self._tried:
            small = np.abs(best.fx - best.x).max() <= half_width(known, best) / (2 * gain)
            if settled or (small and best.residual <= _RETRY * self._tried):
                thorough = settled or self._tried < math.inf
                self._tried = 0.0 if settled else best.residual
                return Tarski(known, best, thorough=thorough)
        wanted = wanted and guard is not None and self._may_cut and not known.expansion
        if wanted and self._tried and (arm := arm_length(known, best, gain)):
            self._tried = 0.0
            return Stencil(known, best, arm, gain)
        if guard and self._may_repel(guard, best):
            return Arnoldi(known, best)
        if settled and self._finding is None and self._method != "banach":
            return None if statement.contracts else Arnoldi(known, best)
        return None

    def _may_repel(self, guard: Guard, best: Sample) -> bool:
        """Whether a residual that would end the run should wait for a look at the eigenvalues."""
        wanted = self._statement.residual_tol
        if wanted is None or best.residual > wanted or self._finding or not guard.active:
            return False
        jumped = not np.array_equal(best.x, guard.anchor.x)
        return jumped and best.x.size <= _CHEAP_LOOK and guard.fast.anderson.secants.growth() > 1

    def _after(self, interlude: Rule, reason: Reason) -> Spent | None:
        """Act on how an interlude ended. Gives the end of the run, if that is what it means."""
        if isinstance(interlude, Arnoldi):
            self._finding, guard, best = reason, self._guard, self._best
            if reason == Reason.REPELS and guard and guard.active and not self._seen_before(best):
                self._search, self._finding, self._may_cut = guard, None, False
                self._rejected.append(best)
                guard.reject(repelled=True)
            elif reason == Reason.REPELS and not self._known.expansion:
                self._finding = Reason.DONE  # a kink at the point has misled the differences
        elif isinstance(interlude, Tarski) and interlude.thorough and reason == Reason.STALLED:
            self._tried = 0.0  # a smaller residual would not help
        elif isinstance(interlude, Stencil):
            if reason == Reason.CONTINUUM:
                self._finding = reason
                return Spent(Reason.ROUNDING)
            self._may_cut, self._finding = reason == Reason.DONE, Reason.DONE
            self._may_cut &= self._statement.size <= CHEAP_SIZE
            self._may_cut &= interlude.attainable <= self._statement.goal(interlude.center.x)
            if not self._may_cut and reason == Reason.DONE and isinstance(self._search, Localized):
                return (
                    Spent(Reason.ROUNDING)
                    if self._guard and self._guard.fast.descent.settled()
                    else None
                )
            if self._may_cut:
                reach = _AROUND_STENCIL * self._statement.size * interlude.arm
                self._localize(reach * self._statement.norm.stretch)
        return None

    def _seen_before(self, best: Sample) -> bool:
        """Whether following plain iteration has led back to a point that was rejected."""
        near = _SAME * self._known.extent
        return any(self._statement.norm(best.x - other.x) <= near for other in self._rejected)

    def _cuts_due(self, reason: str | None) -> bool:
        guard, known, size = self._guard, self._known, self._statement.size
        if guard is not self._search or guard is None or not self._may_cut or known.expansion:
            return False
        if guard.following or guard.fast.anderson.runaway or reason == Reason.NON_FINITE:
            return False
        if reason is not None:
            return self._statement.residual_tol is None
        if not self._statement.contracts and size > CHEAP_SIZE:
            return False  # the cuts would take minutes, so they are the last resort
        # On an affine map, n steps may pass without progress and then solve it at once.
        patience = size + 3 if guard.fast.anderson.affine else size / 2 + 2
        if guard.fast.anderson.brisk:
            patience = 2 * size + 5  # about what the cuts themselves take
        return guard.fast.descent.pace.idle > patience

    def _localize(self, guess: float | None) -> None:
        cutting = HuangSikorski(self._known, Inscribed(), published=False, guess=guess)
        self._search = Localized(self._known, cutting, self._guard.fast if self._guard else None)

    def _leave_localizer(self) -> None:
        self._search = self._guard = self._guard or Guard(self._known, self._start)
        self._may_cut &= self._statement.q is None and self._method != "auto"
        self._method = "auto"
        if self._statement.q is not None:
            self._guard.learn(self._known.record[self._known.record.count - 1])
        else:
            self._guard.reject(repelled=False)
