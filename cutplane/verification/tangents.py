"""The rows of a proof about a convex problem: tangents, differences and linear constraints.

Each becomes a height h and a slope a, as intervals, with h + a·u at or below the function (or 0,
for a constraint) at every feasible z = origin + frame @ u. Without a frame, z = origin + u.
"""

from typing import Any, ClassVar

import attrs
import numpy as np

from cutplane.verification.arithmetic import FLOATS, Arithmetic, Interval
from cutplane.verification.proof import COSTLY, array_field, indices, need, stored, table
from cutplane.verification.rationals import sparse_product
from cutplane.verification.stencils import differences

# A linear constraint holds at a point if it is missed by at most this share of its terms.
ROUNDING = 64 * 2.0**-52


def allowance(terms: Any, widths: Any, x: np.ndarray) -> Any:
    """What rounding excuses in rows with these `terms` at `x`, and 1-norms `widths`."""
    return ROUNDING * (terms + 1e-10 * widths * np.abs(x).max())


@stored("tangents")
@attrs.frozen(kw_only=True, eq=False)
class Tangents:
    """Evaluations of convex functions, and a weight for each tangent.

    Attributes:
        values, errors: The true value at ``points[i]`` is at least ``values[i] - errors[i]``.
        subgradients, slope_errors: A true one is within this share of each entry of that row.
        stencils: For values alone, in place of `subgradients`, a row of indices for each tangent:
            a point, m points ahead of it and m behind it. Their values are within `errors`.
    """

    points: np.ndarray = array_field()
    values: np.ndarray = array_field()
    errors: np.ndarray = array_field()
    subgradients: np.ndarray | None = array_field(default=None)
    slope_errors: np.ndarray | None = array_field(default=None)
    stencils: np.ndarray | None = array_field(default=None)
    weights: np.ndarray = array_field()

    def rows(
        self, ar: Arithmetic, sense: int, origin: np.ndarray, frame: Any, equalities: Any
    ) -> tuple[Interval, Interval, Interval]:
        """The heights, slopes and weights, for `sense` times the function."""
        n = origin.size
        points = table("points", self.points, -1, n)
        values = ar(sense * table("values", self.values, len(points)))
        values = values.widened(table("errors", self.errors, len(points), least=0))
        if self.stencils is None:
            g = ar(sense * table("subgradients", self.subgradients, len(points), n))
            shares = table("slope_errors", self.slope_errors, len(points), least=0)
            g = g.widened(g * shares[:, None])
            heights = values + (g * (ar(origin) - points)).sum(-1)
            slopes = g if frame is None else g @ frame
        else:
            normals = table("equalities", equalities, -1, n)
            stencils = indices(
                "stencils", self.stencils, len(points), -1, 2 * (n - len(normals)) + 1
            )
            axes = np.eye(n) if frame is None else frame.T
            found = differences(points[stencils], values[stencils], normals, origin, axes)
            heights, slopes = values[stencils[:, 0]] + found[:, 0], found[:, 1:]
        return heights, slopes, ar(table("weights", self.weights, len(heights.mid), least=0))


@stored("cuts")
@attrs.frozen(kw_only=True, eq=False)
class Cuts:
    """Tangents of constraints with sparse normals, and a weight for each.

    On the feasible set ``values[i] - errors[i] + g @ (z - points[at[i]]) <= 0``, for some g that is
    within the share ``slope_errors[i]`` of each entry of normal i.

    Attributes:
        points, at: The distinct points that were asked, and for each cut the index of its own.
        row, column, entry: The entries of the normals that are not 0.
    """

    stencils: ClassVar[None] = None

    points: np.ndarray = array_field()
    at: np.ndarray = array_field()
    values: np.ndarray = array_field()
    errors: np.ndarray = array_field()
    slope_errors: np.ndarray = array_field()
    weights: np.ndarray = array_field()
    row: np.ndarray = array_field()
    column: np.ndarray = array_field()
    entry: np.ndarray = array_field()

    def rows(
        self, ar: Arithmetic, sense: int, origin: np.ndarray, frame: Any, equalities: Any
    ) -> tuple[Interval, Interval, Interval]:
        """As `Tangents.rows`. Without a frame there is one row, which is the weighted sum."""
        n, values, entry = origin.size, table("values", self.values, -1), self.entry
        m, points = values.size, table("points", self.points, -1, n)
        row = indices("row", self.row, m, table("entry", entry, -1).size)
        column = indices("column", self.column, n, entry.size)
        at, λ = indices("at", self.at, len(points), m), table("weights", self.weights, m, least=0)
        g = ar(entry)
        g = g.widened(g * table("slope_errors", self.slope_errors, m, least=0)[row])
        rises = (g * (ar(origin[column]) - points[at[row], column])).scatter(row, m)
        heights = ar(values).widened(table("errors", self.errors, m, least=0)) + rises
        if frame is None:
            return (heights * λ).sum()[None], (g * λ[row]).scatter(column, n)[None], ar([1])
        return heights, g.scatter(row * n + column, m * n).reshape(m, n) @ frame, ar(λ)


@stored("linear")
@attrs.frozen(kw_only=True, eq=False)
class Linear:
    """All the caller's linear constraints, as ``A @ z <= b``. An equality is two rows.

    Attributes:
        row, column, entry: The entries of A.
        combinations: Further rows, as weights ≥ 0 on those. They are formed exactly, so nearly
            parallel equalities lose no digits.
        weights: For the rows and then the combinations.
    """

    row: np.ndarray = array_field()
    column: np.ndarray = array_field()
    entry: np.ndarray = array_field()
    b: np.ndarray = array_field()
    combinations: np.ndarray | None = array_field(default=None)
    weights: np.ndarray | None = array_field(default=None)

    def _entries(self, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those of [A | −b]."""
        b, entry = table("b", self.b, -1), table("entry", self.entry, -1)
        row = indices("row", self.row, b.size, entry.size), np.arange(b.size)
        column = indices("column", self.column, n, entry.size), np.full(b.size, n)
        return np.concatenate(row), np.concatenate(column), np.concatenate([entry, -b])

    def rows(
        self, ar: Arithmetic, origin: np.ndarray, frame: Any, which: Any
    ) -> tuple[Interval, Interval, Interval]:
        """The weighted sum of the rows, then the rows `which`, then the combinations."""
        n, m, (row, column, entry) = origin.size, self.b.size, self._entries(origin.size)
        mixes = table("combinations", self.combinations, -1, m, least=0)
        need(len(mixes) <= m, f"{COSTLY} it has more combinations than rows")
        weights = table("the linear weights", self.weights, m + len(mixes), least=0)
        used, which = weights[row] > 0, indices("linear_rows", which, m, -1)
        blocks = [(ar(entry[used]) * weights[row[used]]).scatter(column[used], n + 1)[None]]
        if which.size:
            distinct, order = np.unique(which, return_inverse=True)
            used = np.isin(row, distinct)
            places = np.searchsorted(distinct, row[used]) * (n + 1) + column[used]
            cells = ar(entry[used]).scatter(places, distinct.size * (n + 1))
            blocks.append(cells.reshape(distinct.size, n + 1)[order])
        if len(mixes):
            used = np.count_nonzero(mixes, axis=0)[row] > 0
            exact = sparse_product(mixes, row[used], column[used], entry[used], n + 1)
            lost = ar.tiny * (exact != 0)  # what underflows must not pass for an exact zero
            blocks.append(ar(exact.astype(float)).widened(lost) * 1 if ar.unit else ar.at(exact))
        rows = ar.stack(blocks)
        heights, slopes = (rows * np.append(origin, 1)).sum(-1), rows[:, :n]
        weights = np.concatenate([[1], np.zeros(which.size), weights[m:]])
        return heights, slopes if frame is None else slopes @ frame, ar(weights)

    def hold_at(self, x: np.ndarray) -> bool:
        row, column, entry = self._entries(x.size)
        terms, m = FLOATS(entry) * np.append(x, 1)[column], self.b.size
        widths = np.bincount(row, np.abs(entry) * (column < x.size), m)
        excused = allowance(np.bincount(row, np.abs(terms.mid), m), widths, x)
        return bool(np.all((terms.scatter(row, m).low <= excused) & np.isfinite(excused)))
