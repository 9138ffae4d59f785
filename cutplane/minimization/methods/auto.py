"""The order in which rules take over from each other."""

import math
from collections.abc import Callable
from functools import partial

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.engine.spent import Spent
from cutplane.localizers.methods import Circumscribed, Inscribed
from cutplane.localizers.protocol import Method
from cutplane.minimization.methods.cutting_plane import CuttingPlane
from cutplane.minimization.methods.ellipsoid_method import EllipsoidMethod
from cutplane.minimization.methods.inscribed import InscribedEllipsoids
from cutplane.minimization.methods.lbfgs import LBFGS
from cutplane.minimization.methods.metric import DENSE
from cutplane.minimization.methods.proximal_bundle import MANY_PARTS, ProximalBundle
from cutplane.minimization.methods.rule import STALLED, Rule
from cutplane.minimization.methods.start import DomainSearch, Projection
from cutplane.minimization.problem.outlook import Outlook
from cutplane.minimization.problem.record import Kind, Record
from oracles.cut import Array

# Up to this many variables the inscribed method is quick enough to take over from slow progress.
_QUICK_LOCALIZER = 200

# The parts of a sum are merged into groups: at most the first number, and the second over n².
_MOST_GROUPS, _STEP_WORK = 2000, 15_000_000

# Up to this many variables the bundle's dense metric soon learns a smooth function too.
_FEW = 12

# A sum's model learns as much from a far point as from a near one, so its first step crosses this
# share of the caller's box.
_FIRST_STEP = 0.2

# A stage makes its rule from the record and the rule before it, or gives None if it does not apply.
Stage = Callable[[Record, Rule], Rule | None]


def _projection(known: Record, before: Rule) -> Rule:
    return Projection(known)


def _lbfgs(known: Record, before: Rule) -> Rule | None:
    domain = known.domain
    suits = known.parts == 1 and not domain.linear.stated and domain.size > _FEW
    return LBFGS(known) if suits else None


def _bundle(known: Record, before: Rule, *, whiten: bool) -> Rule | None:
    if not any(event.values.size for event in known.since(0)):
        return None
    n = known.domain.size
    patience = 10 * n + 50 if n <= _QUICK_LOCALIZER or not whiten else math.inf
    length = before.length if isinstance(before, LBFGS) and n > DENSE else known.domain.unit
    if known.parts > 1 and known.domain.boxed:
        length = max(length, known.domain.extent * _FIRST_STEP)
    return ProximalBundle(known, length, whiten=whiten, patience=patience)


def _localizer(known: Record, before: Rule, *, method: Method, blurred: bool) -> Rule | None:
    if known.domain.size > MAX_LOCALIZER_SIZE:
        return None
    rule = EllipsoidMethod if isinstance(method, Circumscribed) else InscribedEllipsoids
    return rule(known, method, blurred=blurred)


class Auto(Rule):
    """Fast steps while they pay, and then the inscribed method; or only the `method` given.

    Differences, oracles and constraint functions need a localizer's interior points from the start.

    Attributes:
        groups: The most parts of a sum for which its rules can keep a model each.
    """

    def __init__(self, known: Record, method: Method | None, *, values_only: bool) -> None:
        domain = known.domain
        blurred = values_only or not all(c.function.differentiable for c in domain.inequalities)
        self._stages: list[Stage] = [
            partial(_localizer, method=method or Inscribed(), blurred=blurred)
        ]
        self.groups = 1
        if not (method or values_only or domain.inequalities or domain.oracles):
            self.groups = max(min(_MOST_GROUPS, _STEP_WORK // domain.size**2), MANY_PARTS)
            self.groups = self.groups if domain.size <= _QUICK_LOCALIZER else MANY_PARTS
            bundles = [partial(_bundle, whiten=whiten) for whiten in (False, True)]
            self._stages = [_projection, _lbfgs, *bundles, *self._stages]
        self.rule: Rule = Projection(known)
        self._search: DomainSearch | None = None
        self._next_rule(known)

    def _next_rule(self, known: Record) -> bool:
        while self._stages:
            if rule := self._stages.pop(0)(known, self.rule):
                self.rule = rule
                return True
        return False

    def propose(self, known: Record) -> Array | Spent:
        if not known.parts:
            if not self._search and any(event.kind is Kind.MISS for event in self._news(known)):
                self._search = DomainSearch(known)
            if self._search:
                return self._search.propose(known)
        while (found := self.rule.propose(known)) is STALLED and self._next_rule(known):
            pass
        self.gap = self.rule.gap
        return found

    def more(self, known: Record, count: int) -> list[Array]:
        return self.rule.more(known, count) if known.parts else []

    def outlook(self) -> Outlook:
        return self.rule.outlook()

    @property
    def restarts(self) -> int:
        return self.rule.restarts if isinstance(self.rule, CuttingPlane) else 0

    @property
    def guessed(self) -> bool:
        return isinstance(self.rule, CuttingPlane) and self.rule.guessed

    def shape(self) -> Array:
        """The factor of the localizer's ellipsoid. Only runs with a localizer take differences."""
        assert isinstance(self.rule, CuttingPlane)
        return self.rule.shape()
