"""A conic program in one form, in its own units, with its equalities eliminated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.numerics.subspace import Subspace
from cutplane.solvers.conic.blocks import Answer, UserCone, lay_out
from cutplane.solvers.conic.scaling import equilibrate, exact_scale
from oracles.cones import Cone, Nonnegative, Zero
from oracles.cones.product import factors
from oracles.cones.zero import Free
from oracles.cut import Array

# A sparse matrix with no more entries than this, zeros included, is faster as a dense one.
_DENSE_ENTRIES = 250_000

# A bound this many times larger than another may stand for infinity, and tells nothing of scale.
_LOOSE = 1e6

# The cuts taken from one point. More save few evaluations, and slow each step down.
MOST_MEMBERS = 4


def largest(vector: Array) -> float:
    """The max norm."""
    return float(np.abs(vector).max(initial=0.0))


def length(vector: Array) -> float:
    """The Euclidean norm, whose square may overflow or underflow."""
    scale = largest(vector)
    return scale * float(np.linalg.norm(vector / scale)) if 0 < scale < math.inf else scale


class Program:
    """Minimize ``c @ x`` with ``b - A @ x`` in a product of cones.

    A cone on x becomes more rows, after the caller's first `m`. The attributes are scaled by
    powers of two: the caller's x, slacks, value and y are ``x * columns``, ``slack / rows``,
    ``value * unit`` and ``y * rows * unit``.
    """

    def __init__(
        self, c: Array, A: Any, b: Array, cones: Sequence[Cone], x_cones: Sequence[Cone]
    ) -> None:
        self.m, n = A.shape
        self._given = c, A, b
        self.b_size, self.c_size = max(1.0, largest(b)), max(1.0, largest(c))
        self.blocks = lay_out([*cones, *x_cones])
        self.cut_blocks = [
            (float(number), block)
            for number, block in enumerate(self.blocks)
            if not isinstance(block.cone, Zero | Free)
        ]
        self.user_blocks = [pair for pair in self.cut_blocks if isinstance(pair[1].cone, UserCone)]
        if (self.m + n) * n <= _DENSE_ENTRIES:
            A = dense(A)
        if x_cones:
            A, b = _with_variables(A), np.append(b, np.zeros(n))

        groups = np.arange(b.size)
        equal, self.curved = np.zeros((2, b.size), dtype=bool)
        for block in self.blocks:
            equal[block.rows] = isinstance(block.cone, Zero)
            if not isinstance(block.cone, Zero | Free | Nonnegative):
                groups[block.rows], self.curved[block.rows] = block.rows.start, True
        loose = b / _LOOSE > max(1.0, np.abs(b[b != 0]).min(initial=math.inf))
        telling = np.where(loose & ~equal & ~self.curved, 0.0, b)
        self.rows, self.columns = equilibrate(A, telling, groups)
        self.A = A * self.rows[:, None] * self.columns
        if not isinstance(self.A, np.ndarray):
            self.A = self.A.tocsr()
        self.magnitudes = abs(self.A)
        self.unit = float(exact_scale(math.log2(largest(c * self.columns) or 1.0)))
        self.b, self.c = b * self.rows, c * self.columns / self.unit
        self.equalities = np.flatnonzero(equal)
        self._eliminate()

    def _eliminate(self) -> None:
        """Find the equalities' least-squares solutions, and the inverse for their multipliers."""
        n = self.c.size
        E = self.E = dense(self.A[self.equalities])
        f = self.b[self.equalities]
        if not f.size:
            self.subspace, self.inverse = Subspace.whole(n), np.empty((n, 0))
            return
        left, values, right = np.linalg.svd(E, full_matrices=f.size < n)
        rank = np.count_nonzero(values > 2 * max(E.shape) * EPS * values[0])
        self.inverse = right[:rank].T @ (left[:, :rank] / values[:rank]).T
        origin, basis = self.inverse @ f, right[rank:].T
        origin += self.inverse @ (f - E @ origin)
        basis = basis - self.inverse @ (E @ basis)
        # Rounding tilts the solutions by about this angle.
        self._tilt = (
            8 * math.sqrt(n) * EPS * (min(values[0] / values[rank - 1], 1e3) if rank else 0)
        )
        # A variable that the equalities fix must not follow a far point by rounding.
        basis[np.abs(basis).max(axis=1, initial=0.0) <= self._tilt] = 0.0
        self.subspace = Subspace(origin, basis)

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
        c, A, b = self._given
        duals: tuple[list[Cone], list[Cone]] = [], []
        for block in self.blocks:
            cones = list(factors("the result of dual()", block.dual()))
            if sum(cone.size for cone in cones) != block.cone.size:
                raise ValueError(f"dual() must return a cone of size {block.cone.size}")
            duals[block.rows.start >= self.m].extend(cones)
        return Program(b, -A.T, c, duals[1] or [Zero(c.size)], duals[0])


def _with_variables(A: Any) -> Any:
    """`A` over the rows whose slacks are the variables themselves."""
    if isinstance(A, np.ndarray):
        return np.vstack([A, -np.eye(A.shape[1])])
    from scipy import sparse

    return sparse.vstack([A, -sparse.eye_array(A.shape[1])], format="csr")
