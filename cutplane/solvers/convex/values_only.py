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
from oracles.differences import COARSEST_GRAIN, ROUNDINGS, Stencil, first_step, hidden_rounding
from oracles.objective import Answer

_SINGLE_EPS = float(np.finfo(np.float32).eps)


class ValuesOnly(Minimization):
    """Follows each query with a stencil of 2n more, and makes its cut from their brackets."""

    _blurred = True
    _stencil: Stencil | None = None
    _values: tuple[float, ...] = ()
    _step = _hidden = 0.0
    _single: bool | None = None  # whether fun computes in float32, though it may return float64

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

    def _evaluated(self, x: Array, value: float, slope: Any, eps: float) -> Sequence[Cut]:
        proof, n, w = self._proof, self._domain.size, self._domain.project(x)
        if not self._stencil:
            self._values = ()
            if n:
                self._stencil = self._screen.stencil(w, self._step or first_step(n), feasible=True)
        self._values += (value,)
        if value < proof.value:
            self._take(x, w, value, max(self._noise + ROUNDINGS * eps * abs(value), proof.noise))
        if not self._stencil or len(self._values) <= 2 * n:
            return ()
        stencil, self._stencil, values = self._stencil, None, np.array(self._values)
        eps, hidden = self._accuracy(values, eps)
        value, noise = float(values[0]), self._noise + hidden
        found = stencil.bracket(value, values[1:], self._domain.sizes(w), eps, noise)
        self._step = found.next_step
        if found.concavity > EVIDENCE * (found.noise - self._noise) + 2 * noise + proof.leeway():
            return self._not_convex(f"a value is {found.concavity:.3g} off its neighbours' mean")
        if proof.value >= values.min():
            proof.take(proof.w, proof.value, found.noise)
        proof.settle()
        row = stencil.point, value, found.slope, found.noise, found.tilt, found.spread, EPS
        return self._learn(x, value, row, False) or ()

    def _accuracy(self, values: Array, eps: float) -> tuple[float, float]:
        """The epsilon and the further error that a stencil's values show.

        Differences magnify any error. A stencil too fine to change the value shows none, and so
        keeps what the last one showed.
        """
        if np.unique(values).size > 2:
            size = float(np.abs(values).max())
            most = max(COARSEST_GRAIN * max(1.0, size), self._proof.hidden_terms())
            hidden = hidden_rounding(values, most)
            with np.errstate(over="ignore"):
                fits_single = np.array_equal(values.astype(np.float32), values)
            # Cancellation shortens values too, but not those of the very first stencil.
            if hidden or not fits_single:
                self._single = fits_single and self._single is not False
            self._hidden = hidden if hidden > 16 * eps * size else 0.0
        return (max(eps, _SINGLE_EPS) if self._single else eps), self._hidden

    def verdict(self) -> Verdict | None:
        return self._explorer.ended if self._stencil else super().verdict()
