"""A conic program in the search's own units, with its equalities eliminated."""

from __future__ import annotations

import math

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.conic.problem.blocks import Answer, Block, UserCone
from cutplane.conic.problem.scaling import equilibrate, exact_scale
from cutplane.numerics.equalities import solve_independent
from cutplane.numerics.subspace import Subspace
from cutplane.verification.conic.data import Data, largest
from cutplane.verification.conic.points import PRIMAL_LIMIT
from oracles.cones import Cone, Zero
from oracles.cones.product import factors
from oracles.cones.standard import StandardCone
from oracles.cones.zero import Free
from oracles.cut import Array

# A bound this many times larger than another may stand for infinity, and tells nothing of scale.
_LOOSE = 1e6

# The cuts taken from one point. More save few evaluations, and slow each step down.
MOST_MEMBERS = 4


class Program:
    """The caller's `data`, scaled by powers of two.

    The caller's x, slacks, value and y are ``x * columns``, ``slack / rows``, ``value * unit`` and
    ``y * rows * unit``.

    Attributes:
        subspace: The solutions of the equalities ``E @ x = b[equalities]``, around the shortest.
            That is the change of variables in the proof of Freund and Vera's Theorem 5.2.
        inverse: The pseudo-inverse of `E`, which gives the equalities' multipliers.
        most_relaxed: How far each slack may be relaxed, to stay well within the caller's limit.
    """

    def __init__(self, data: Data) -> None:
        self.data, A, b = data, data.A, data.b
        self.blocks = [
            Block(rows, cone if isinstance(cone, StandardCone) else UserCone(cone))
            for rows, cone in data.blocks
        ]
        self.cut_blocks = [
            (float(number), block)
            for number, block in enumerate(self.blocks)
            if not isinstance(block.cone, Zero | Free)
        ]
        self.user_blocks = [pair for pair in self.cut_blocks if isinstance(pair[1].cone, UserCone)]
        self.own = np.zeros(b.size, dtype=bool)
        for _, block in self.user_blocks:
            self.own[block.rows] = True

        loose = b / _LOOSE > max(1.0, np.abs(b[b != 0]).min(initial=math.inf))
        telling = np.where(loose & ~data.equal & ~data.curved, 0.0, b)
        self.rows, self.columns = equilibrate(A, telling, data.groups)
        self.A = A * self.rows[:, None] * self.columns
        if not isinstance(self.A, np.ndarray):
            self.A = self.A.tocsr()
        self.magnitudes = abs(self.A)
        self.unit = float(exact_scale(math.log2(largest(data.c * self.columns) or 1.0)))
        self.b, self.c = b * self.rows, data.c * self.columns / self.unit
        self.most_relaxed = PRIMAL_LIMIT / 30 * max(1.0, largest(b)) * self.rows

        self.equalities = np.flatnonzero(data.equal)
        self.E = dense(self.A[self.equalities])
        self.subspace, self.inverse = Subspace.whole(self.c.size), np.empty((self.c.size, 0))
        if self.equalities.size:
            self._eliminate(self.E, self.b[self.equalities])

    def _eliminate(self, E: Array, f: Array) -> None:
        """Find the solutions, or those of least squares if the equalities disagree."""
        solutions = solve_independent(E, f, same_units=True).subspace
        self.inverse = np.asarray(np.linalg.pinv(E, 2 * max(E.shape) * EPS), dtype=float)
        origin = solutions.lift(solutions.project(np.zeros(self.c.size)))
        self.subspace = Subspace(origin + self.inverse @ (f - E @ origin), solutions.basis)
        # A rounding of the data tilts the solutions by about this angle.
        condition = float(np.linalg.norm(E, 2) * np.linalg.norm(self.inverse, 2))
        self._tilt = 8 * math.sqrt(self.c.size) * EPS * min(condition, 1e3)

    def reduce(self, gradient: Array, constant: float) -> Array:
        """The row a with ``a @ (w, θ) = θ * (constant - gradient @ x)`` at x = lift(w / θ)."""
        row = np.empty(self.subspace.size + 1)
        if not self.equalities.size:
            row[:-1], row[-1] = -gradient, constant
            return row
        along = gradient @ self.subspace.basis
        flat = along @ along <= self._tilt**2 * (gradient @ gradient)
        row[:-1], row[-1] = 0.0 if flat else -along, constant - gradient @ self.subspace.origin
        return row

    def slacks(self, x: Array) -> Array:
        """``b - A @ x``, accurate even where its terms cancel."""
        return self.data.slacks(x * self.columns)[0] * self.rows

    def terms(self, x: Array, theta: float = 1.0) -> Array:
        """The sizes of what each slack is summed from, to which its rounding is proportional."""
        return theta * np.abs(self.b) + self.magnitudes @ np.abs(x)

    def separate(self, slack: Array) -> Answer:
        """Ask every cone about its piece of `slack`."""
        return [
            (number, member)
            for number, block in self.cut_blocks
            for member in block.cone.members(slack[block.rows], MOST_MEMBERS)
        ]

    def cover(self, errors: Array, *, guess: bool = True) -> Array:
        """A step into the cones that outweighs `errors`. For the user's cones it is a `guess`."""
        step = np.zeros(errors.size)
        for _, block in self.cut_blocks:
            if guess or not isinstance(block.cone, UserCone):
                step[block.rows] = block.cone.cover(errors[block.rows])
        return step

    def nearest(self, slack: Array, accepted: Array) -> Array:
        """A point of the cones near `slack`. A cone with no projection keeps what it `accepted`."""
        inside = accepted.copy()
        for block in self.blocks:
            rows = block.rows
            if not isinstance(block.cone, UserCone) and (
                isinstance(block.cone, Zero) or not np.array_equal(slack[rows], accepted[rows])
            ):
                inside[rows] = block.cone.project(slack[rows])
        return inside

    def dual(self) -> Program:
        """The dual in the same form: its slacks are ``c + A.T @ y``, then y."""
        data, m = self.data, self.data.m
        duals: tuple[list[Cone], list[Cone]] = [], []
        for block in self.blocks:
            cones = list(factors("the result of dual()", block.dual()))
            if sum(cone.size for cone in cones) != block.cone.size:
                raise ValueError(f"dual() must return a cone of size {block.cone.size}")
            duals[block.rows.start >= m].extend(cones)
        rows = duals[1] or [Zero(data.c.size)]
        return Program(Data(data.b[:m], -data.A[:m].T, data.c, rows, duals[0]))
