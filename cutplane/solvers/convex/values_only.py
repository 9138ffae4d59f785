"""The engine's client for minimization without subgradients."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutplane._checks import EPS
from cutplane.solvers.convex.bundle import EVIDENCE
from cutplane.solvers.convex.minimization import Minimization
from cutplane.status import Verdict
from oracles.cut import Array, Cut
from oracles.differences import ROUNDINGS, Stencil, first_step
from oracles.objective import Answer


class ValuesOnly(Minimization):
    """Follows each query with a stencil of 2n more, and makes its cut from their brackets."""

    _blurred = True
    _stencil: Stencil | None = None
    _values: tuple[float, ...] = ()
    _step = 0.0

    def propose(self) -> Array:
        if self._stencil:
            return self._domain.lift(self._stencil.points[len(self._values) - 1])
        return super().propose()

    def screen(self, x: Array) -> Sequence[Cut]:
        if not self._stencil:
            return super().screen(x)
        self._proposed = x
        return ()

    def cuts(self, x: Array, answer: Answer) -> Sequence[Cut]:
        finite = not isinstance(answer[0], Cut) and math.isfinite(answer[0])
        if self._stencil and not (finite and np.array_equal(x, self.propose())):
            self._step = self._stencil.step / 10
            self._stencil = None
        return super().cuts(x, answer)

    def _evaluated(
        self, x: Array, value: float, slope: Any, eps: float, feasible: bool, exact: bool
    ) -> Sequence[Cut]:
        proof, n, w = self._proof, self._domain.size, self._domain.project(x)
        if not self._stencil:
            self._values = ()
            if n and feasible:
                self._stencil = self._screen.stencil(w, self._step or first_step(n), feasible=True)
        self._values += (value,)
        if feasible and value < proof.value:
            self._take(x, w, value, max(self._noise + ROUNDINGS * eps * abs(value), proof.noise))
        if not self._stencil or len(self._values) <= 2 * n:
            return ()
        stencil, self._stencil, (value, *around) = self._stencil, None, self._values
        found = stencil.bracket(value, np.array(around), self._domain.sizes(w), eps, self._noise)
        self._step = found.next_step
        doubt = EVIDENCE * (found.noise - self._noise) + 2 * self._noise
        if found.concavity > doubt + self._leeway():
            return self._not_convex(f"a value is {found.concavity:.3g} off its neighbours' mean")
        if proof.value >= min(self._values):
            proof.take(proof.w, proof.value, found.noise)
        proof.settle()
        row = stencil.point, value, found.slope, found.noise, found.tilt, found.spread, EPS
        return self._learn(x, value, row, False, True) or ()

    def verdict(self) -> Verdict | None:
        return self._explorer.ended if self._stencil else super().verdict()
