"""One variable without a q below 1: a change of sign of f(x) − x is the proof."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane.solvers.fixed_points.evidence import Sample
from cutplane.solvers.fixed_points.iteration import Banach
from cutplane.solvers.fixed_points.proof import Ball, Proof
from cutplane.solvers.fixed_points.search import Search, at_rounding
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut

# Between neighbouring floats, a residual of more than this many roundings is a jump, not a slope.
_JUMP = 1e7

# Looking for a sign around a residual of zero, each try goes this much further, this many times.
_WIDENING, _MOST_TRIES = 8.0, 24


class Bracket(Search):
    """Runs `scout` until two residuals have opposite signs, then closes in between them.

    A sign counts only where the residual exceeds the error of the evaluation.
    """

    def __init__(self, proof: Proof, scout: Banach, *, secant: bool) -> None:
        self._proof, self._scout, self._secant = proof, scout, secant
        self._region = proof.problem.region
        self._unit = proof.problem.norm(np.ones(1))
        self._tol = proof.problem.tol / self._unit
        self._ends: dict[bool, Sample] = {}
        self._recent: list[tuple[float, float]] = []
        self._widths = [math.inf] * 3
        self._zero: float | None = None
        self._tries = 0
        self._next: float | None = None

    def propose(self) -> Array:
        return self._scout.propose() if self._next is None else self._inside(self._next)

    def learn(self, sample: Sample) -> Sequence[Cut]:
        self._scout.learn(sample)
        x, step = float(sample.x[0]), float(sample.fx[0] - sample.x[0])
        self._recent = [*self._recent[-1:], (x, step)]
        low, high = self._interval()
        if not low < x < high:
            return ()
        if sample.residual > self._proof.error(sample):
            self._ends[step > 0] = sample
        elif self._zero is None and (high < math.inf or sample is self._proof.calmest):
            self._zero, self._tries = x, 0
        return ()

    def retreat(self, x: Array) -> bool:
        if self._next is None:
            return self._scout.retreat(x)
        if self._zero is None:
            self._ends, self._next = {}, None
            return self._scout.retreat(x)
        return True

    def revise(self) -> None:
        error = self._proof.error
        self._ends = {sign: end for sign, end in self._ends.items() if end.residual > error(end)}

    def review(self) -> Verdict | None:
        low, high = self._interval()
        self._next = None
        if self._zero is not None and not low < self._zero < high:
            self._zero = None
        if high < math.inf:
            calmer = min(self._ends.values(), key=lambda end: end.residual)
            middle, half = low / 2 + high / 2, high / 2 - low / 2
            closed = not low < middle < high
            if closed and calmer.residual > _JUMP * self._proof.error(calmer):
                self._proof.reset(void=True)
                message = f"f(x) − x jumps across zero at {middle!r}, so f is no contraction there "
                return Verdict(Status.ASSUMPTION_VIOLATED, message + "in any norm. Try another x0.")
            # A jump changes the sign too, so a narrow bracket counts only with a small residual.
            if (
                closed
                or self._zero is not None
                or calmer.residual <= 4 * half * self._unit
                or (calmer.residual <= self._proof.problem.tol)
            ):
                self._proof.offer(
                    self._ball(self._crossing() if self._secant else middle, low, high)
                )
            if closed:
                return at_rounding(self._proof)
        if self._zero is not None:
            return self._look_around(self._zero, low, high)
        if high == math.inf:
            return self._scout.review()
        self._next = self._between(low, high)
        return None

    def _inside(self, x: float) -> Array:
        return self._region.pull_in(np.array([x]))

    def _interval(self) -> tuple[float, float]:
        if len(self._ends) < 2:
            return -math.inf, math.inf
        low, high = sorted(float(end.x[0]) for end in self._ends.values())
        return low, high

    def _crossing(self) -> float:
        """Where the chord between the bracket's ends crosses zero."""
        first, second = self._ends.values()
        share = first.residual / (first.residual + second.residual)
        return float(first.x[0] + share * (second.x[0] - first.x[0]))

    def _ball(self, center: float, low: float, high: float) -> Ball:
        radius = math.nextafter(max(center - low, high - center), math.inf)
        return Ball(np.array([center]), radius * self._unit * (1 + self._proof.slack))

    def _between(self, low: float, high: float) -> float:
        """The secant's zero, or the middle if three steps have not halved the bracket."""
        slow, self._widths = high - low > self._widths[0] / 2, [*self._widths[1:], high - low]
        (x0, g0), (x1, g1) = self._recent
        if self._secant and not slow and g0 != g1:
            x = x1 - g1 / (g1 - g0) * (x1 - x0)
            if abs(x - x1) < self._tol / 2:  # overshoot, to get the other sign close by
                x += math.copysign(self._tol / 2, low / 2 + high / 2 - x1)
            if low < x < high:
                return x
        return low / 2 + high / 2

    def _look_around(self, zero: float, low: float, high: float) -> Verdict | None:
        """Try each side of a residual that has no sign, ever further out."""
        proof = self._proof
        first = max(0.8 * self._tol, 2 * proof.error(proof.calmest) / self._unit)
        for rising, end in self._ends.items():
            # Where the residuals lead to the region's edge, the caller's word is the other sign.
            beyond = zero + (first if rising else -first)
            edge = float(self._inside(beyond)[0])
            if edge != beyond and rising == (end.x[0] < zero):
                proof.take_region_on_trust(self._ball(zero, *sorted((edge, float(end.x[0])))))
        while self._tries < _MOST_TRIES:
            rounds, side = divmod(self._tries, 2)
            self._tries += 1
            x = zero + (2 * side - 1) * first * _WIDENING**rounds
            if low < x < high and self._inside(x)[0] != zero:
                self._next = x
                return None
        return at_rounding(proof)
