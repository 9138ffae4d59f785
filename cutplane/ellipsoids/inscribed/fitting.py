"""From a round frame to the largest ellipsoid in the caller's variables, scaled until it passes."""

import math
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.inscribed import working_set
from cutplane.ellipsoids.inscribed.dikin import Dikin
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.accurate import exact_product, graded_product, matmul, row_norms
from cutplane.numerics.blocks import Indices
from cutplane.verification.inscribed import Fit, Multipliers, check_inscribed, in_frame
from cutplane.verification.polyhedron import Hull, Polyhedron
from oracles.cut import Array

# The parts of tol given to the iteration: first most of it, then little if rounding took the rest.
_SHARES = (0.6, 0.02)
# Newton's method reaches a gap of about this much a dimension squared, and then wanders.
_LEAST_GAP = 4 * EPS
# Rounding a rescaled factor can push it out again; each try doubles the allowance.
_TRIES = 60


class Answer(NamedTuple):
    """An ellipsoid that the checker found to be inside, and its verdict."""

    ellipsoid: Ellipsoid
    fit: Fit


class Fitting:
    """A polytope in the frame `start`. If `centred`, the ellipsoid keeps that frame's centre."""

    def __init__(
        self, polytope: Polyhedron, hull: Hull | None, start: Dikin, centred: bool, tol: float
    ) -> None:
        self._polytope, self._hull, self._start = polytope, hull, start
        self._centred, self._tol = centred, tol
        (A, b, _), k = polytope, start.frame.shape[1]
        self._faces = np.arange(b.size) if hull is None else np.flatnonzero(~hull.level)
        if hull is not None:
            A, b = A[self._faces], b[self._faces]
        m, allowed = b.size, min(0.01 * tol / max(k, 1) ** 2, 1e-11)
        self._A, self._b, self._h = np.empty((m, k)), np.empty(m), np.empty(m)
        for rows, local in in_frame(A, b, start.x, start.frame, allowed):
            self._A[rows], self._b[rows], self._h[rows] = local[:3]
        if centred:
            # Khachiyan & Todd (1993), section 2: intersect the polytope with its mirror image.
            self._A, self._b = np.vstack([self._A, -self._A]), np.tile(self._b, 2)

    def best(self, method: str, watch: Watch) -> Answer | None:
        """The best ellipsoid that passes the check, if any does."""
        x, frame, _ = self._start
        k, tol, answers = frame.shape[1], self._tol, []
        if k == 0:
            return self._passing(x, frame, Multipliers(np.arange(0), np.empty(0)))
        for share in _SHARES:
            aim = max(share * tol, _LEAST_GAP * k * k)
            found = working_set.largest(self._A, self._b, aim, method, watch)
            if found is None:
                break
            multipliers = self._multipliers(found.rows, found.u)
            guess = self._lift(found.x, found.factor, multipliers.rows)
            answers.append(self._passing(*guess, multipliers))
            if watch.expired or answers[-1] is None or not tol < answers[-1].fit.gap < 2 * tol:
                break
        if watch.expired and not any(a is not None and a.fit.gap < math.inf for a in answers):
            # An early iterate's multipliers may prove nothing, but the analytic centre's do.
            balanced, dikin = self._balanced(), (x, frame * self._b.min())
            guesses = [dikin] if found is None else [dikin, guess]
            answers += [self._passing(*each, balanced) for each in guesses]
        return min(filter(None, answers), key=lambda answer: answer.fit.gap, default=None)

    def _multipliers(self, rows: Indices, u: Array) -> Multipliers:
        rows = rows % self._faces.size  # a row and its mirror image are the same face
        return Multipliers(self._faces[rows], u / self._h[rows])

    def _balanced(self) -> Multipliers:
        """The analytic centre's multipliers, corrected by a Newton step so that the rows cancel."""
        rows = np.arange(self._b.size)
        if self._start.rows is not None and not self._centred:
            rows = np.searchsorted(self._faces, self._start.rows)
        C = self._A[rows] / self._b[rows, None]
        weights = 1 - C @ np.linalg.solve(C.T @ C, C.sum(axis=0))
        return self._multipliers(rows, np.maximum(weights, 0.0) / self._b[rows])

    def _lift(self, v: Array, shape: Array, near: Indices) -> tuple[Array, Array]:
        """The centre and factor in the caller's variables, in extra precision where it matters."""
        x, frame, _ = self._start
        if self._blur(x, frame, near) * frame.shape[1] > 0.03 * self._tol:
            center = exact_product(frame, v[:, None], plus=x[:, None])[:, 0]
            factor = graded_product(frame, shape)
        else:
            center, factor = x + frame @ v, matmul(frame, shape)
        return x if self._centred else center, factor

    def _blur(self, center: Array, factor: Array, rows: Indices) -> float:
        """The error of plain arithmetic in the slacks of these rows, relative to the slacks."""
        A, b = self._polytope.A[rows], self._polytope.b[rows]
        terms = abs(A) @ (np.abs(center) + row_norms(factor))
        return float((EPS * terms / np.abs(b - A @ center)).max(initial=0.0))

    def _passing(self, center: Array, factor: Array, multipliers: Multipliers) -> Answer | None:
        """Scale an ellipsoid that touches the polytope, until the checker finds it inside."""
        k, tol = max(factor.shape[1], 1), self._tol
        # A caller's own check in floating point errs by about this, so leave room if tol allows.
        wanted = 2 * self._blur(center, factor, multipliers.rows)
        # The first try is narrow enough for a plain product to prove, where that costs little.
        scale = 1 - min(0.04 * tol / k, 1e-10) - (k + 8) * EPS
        for attempt in range(_TRIES):
            scaled = factor * scale
            fit = check_inscribed(
                self._polytope,
                center,
                scaled,
                multipliers,
                self._hull,
                centred=self._centred,
                tol=tol,
            )
            if not fit.radius > 0:
                break
            spare = tol - fit.gap + k * math.log(fit.radius)
            room = min(wanted, 0.5 * spare / k if spare > 0 else 0.1)
            if fit.status is not None and (attempt or fit.radius >= 1 + room):
                return Answer(Ellipsoid(center, scaled), fit)
            slip = max(EPS, 1 - fit.radius if attempt else 0.0)
            scale *= fit.radius / (1 + room + 2**attempt * slip)
        return None
