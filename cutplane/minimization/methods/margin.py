"""How far inside the cuts a proximal step stays, so that a curved set accepts it.

Steps go right up to the cuts at first, which is all that a polyhedron needs. After each rejection
they give up a larger share of their promise for a margin, and after each acceptance a smaller one.
"""

import math

import numpy as np

from cutplane.minimization.methods.master.problem import Master, Solution
from cutplane.minimization.problem.cuts import LENGTH
from cutplane.minimization.problem.record import Event, Record

# The share of the promise after one rejection, its growth with each further one, and its limit.
_FIRST_SHARE, _GROWTH, _MOST_SHARE = 1e-9, 30.0, 0.3

# An acceptance divides the share by this.
_RELIEF = 1.5

# A margin for which the cuts leave no room shrinks by this factor, so many times and then to 0.
_NARROWER, _TRIES = 30.0, 4


class Margin:
    def __init__(self, known: Record, master: Master) -> None:
        self._known, self._master = known, master
        self._share, self._widest = 0.0, math.inf

    def solve(self, t: float) -> Solution:
        """The master's step, with the margin that costs the present share of its promise."""
        master = self._master
        if not self._share:
            return master.solve(t)
        for tries in range(_TRIES + 1):
            step, price = master.solve(t), master.price()
            cost, x = price * master.margin, master.bundle.center + step.move
            missed = master.excess(x)[self._known.rows.first :].max(initial=0.0)
            if master.margin and not missed <= master.margin / 2 + 1e-12 * np.abs(x).max():
                master.forget_constraints()
                self._widest = master.margin = master.margin / _NARROWER * (tries < _TRIES - 1)
                continue
            wanted = self._share * max(step.promise + cost, 0.0) / price if price else 0.0
            wanted = min(wanted, self._widest)
            if not price or wanted / 2 <= master.margin <= 1.5 * wanted or tries == _TRIES:
                break
            master.margin = wanted
        return step

    def accepted(self) -> None:
        self._share /= _RELIEF

    def rejected(self, event: Event) -> bool:
        """Count a rejection. False if it has taught nothing, and no wider margin is to be had."""
        rows, before = self._known.rows, self._share
        self._share = min(max(_GROWTH * before, _FIRST_SHARE), _MOST_SHARE)
        new = rows.span(event.rows)
        depths = (rows.A[new] @ event.x - rows.b[new]) / rows.info[new, LENGTH].clip(1e-300)
        return before < _MOST_SHARE or depths.max() + self._master.margin / 2 > 0
