"""Proofs that no feasible point is below a bound, that there is none, or that one was found."""

import math
from typing import Any, cast

import attrs
import numpy as np

from cutplane.verification.arithmetic import Arithmetic, Interval
from cutplane.verification.enclosure import enclose
from cutplane.verification.proof import (
    COSTLY,
    Proof,
    array_field,
    indices,
    need,
    number_field,
    stored,
    table,
)
from cutplane.verification.region import Region
from cutplane.verification.tangents import ROUNDING, Cuts, Linear, Tangents

# A stencil costs a matrix of n² cells, however few points of its own it has. There may be
# this many cells for each number in the points and equalities, and fewer in costly fractions.
_MOST_CELLS, _MOST_EXACT_CELLS = 100, 8


@stored("level set")
@attrs.frozen(kw_only=True, eq=False)
class LevelSet:
    """What confines the feasible points whose value is no worse than `level`.

    Attributes:
        frame: An upper triangular F. The rows are in u, where z − origin = Fu.
        linear_rows: The linear constraints that take part, by index.
        faces, on_ball, face_weights: Normals to the region's box, or to its ball where `on_ball`
            is 1, and their weights in the bound.
        weights: See `enclose`. The rows are the objective's, the cuts, the linear ones, the faces.
    """

    level: float = number_field()
    frame: np.ndarray = array_field()
    linear_rows: np.ndarray = array_field()
    faces: np.ndarray = array_field()
    on_ball: np.ndarray = array_field()
    face_weights: np.ndarray = array_field()
    weights: np.ndarray = array_field()


@stored("minimum")
@attrs.frozen(kw_only=True, eq=False)
class MinimumProof(Proof):
    """Claims that no feasible point of `region` has a value better than `bound`.

    A weighted sum of the rows lies below the objective on the feasible set. The bound is its least
    value over the region, or over a `level_set`. With no parts there is no objective, and an
    infinite bound says that no point of the region is feasible.

    Attributes:
        sense: 1 for a minimum, and −1 for the maximum of a concave function.
        shape: That in which the function takes its argument.
        values, subgradients, slope_errors, stencils, weights: See `Tangents`.
        parts, part_count: The part of a sum that each tangent is of. Each part's weights are
            scaled to sum to 1. If `fun` has more parts, its part i was added to i mod `part_count`.
        cuts: Tangents of constraints, which are at most 0 on the feasible set.
        equalities: For `stencils`: normals to an affine set that holds the feasible set.
        shares: See `Region.least`.
    """

    sense: int = 1
    shape: tuple[int, ...]
    region: Region
    origin: np.ndarray = array_field()
    values: np.ndarray = array_field()
    subgradients: np.ndarray | None = array_field(default=None)
    slope_errors: np.ndarray | None = array_field(default=None)
    stencils: np.ndarray | None = array_field(default=None)
    weights: np.ndarray = array_field()
    parts: np.ndarray = array_field()
    part_count: int = 1
    cuts: tuple[Tangents | Cuts, ...] = ()
    linear: Linear | None = None
    equalities: np.ndarray | None = array_field(default=None)
    shares: np.ndarray | None = array_field(default=None)
    level_set: LevelSet | None = None

    def _version(self) -> int:
        return 2 if any(isinstance(cuts, Cuts) for cuts in self.cuts) else 1

    def _limit(self, ar: Arithmetic, within: LevelSet | None) -> None:
        """Refuse, before any work, a proof whose arrays would be far larger than its data."""
        n = self.origin.size
        blocks: list[Any] = [self, *(cuts for cuts in self.cuts if cuts.weights.size)]
        if within is not None:
            rows = sum(block.weights.size for block in blocks)
            rows += 0 if self.linear is None else np.size(within.linear_rows)
            need(2 * n * rows <= within.weights.size, "the enclosure's weights are too few")
        if blocks := [block for block in blocks if block.stencils is not None]:
            cells = n * n * sum(max(len(block.stencils), 1) for block in blocks)
            data = sum(block.points.size for block in blocks)
            data += 0 if self.equalities is None else self.equalities.size
            most = _MOST_CELLS if ar.unit else _MOST_EXACT_CELLS
            need(cells <= most * data, f"{COSTLY} it has too many stencils for its points")

    def _sum(self, ar: Arithmetic, within: LevelSet | None) -> tuple[Interval, list[Interval]]:
        """The weighted sum as [height | slope], and rows that are at most 0 on the level set."""
        n = table("origin", self.origin, -1).size
        need(type(self.sense) is type(self.part_count) is int, "its sense or count is no integer")
        need(self.sense in (1, -1) and _fits(self.origin, self.shape), "it has no sense or shape")
        need(self.stencils is None or self.part_count == 1, "its stencils are not of one function")
        self._limit(ar, within)
        frame = None if within is None else table("frame", within.frame, n, n)
        objective = cast(Tangents, self)  # it has the same fields
        heights, slopes, λ = Tangents.rows(
            objective, ar, self.sense, self.origin, frame, self.equalities
        )
        need(0 <= self.part_count <= len(λ.mid), "a part has no tangent")
        parts = indices("parts", self.parts, self.part_count, len(λ.mid))
        totals = λ.sum()[None] if self.part_count == 1 else λ.scatter(parts, self.part_count)
        need(totals.low > 0, "a part has no weight")
        rows = ar.stack([heights[:, None], slopes], 1)
        terms = rows * (λ / totals[parts])[:, None]
        total = terms.sum()
        if within is not None:
            if self.part_count > 1:  # a part's tangent, with the weighted tangents of the others
                rows = rows + total - terms.scatter(parts, self.part_count)[parts]
            rows = rows - self.sense * within.level * np.eye(1, n + 1)
        blocks = [
            cuts.rows(ar, 1, self.origin, frame, self.equalities)
            for cuts in self.cuts
            if cuts.weights.size
        ]
        if self.linear is not None:
            blocks.append(self.linear.rows(ar, self.origin, frame, within and within.linear_rows))
        if within is not None and within.faces.size:
            normals = ar(table("faces", within.faces, -1, n))
            λ = ar(table("face_weights", within.face_weights, len(normals.mid), least=0))
            offsets = self.region.faces(normals, self.origin, within.on_ball)
            blocks.append((-offsets, normals @ frame, λ))
        others = [ar.stack([heights[:, None], slopes], 1) for heights, slopes, _ in blocks]
        for block, (_, _, λ) in zip(others, blocks, strict=True):
            total = total + (block * λ[:, None]).sum()
        return total, [rows, *others]

    def _recompute(self, ar: Arithmetic) -> Any:
        return self._bound_from(*self._sum(ar, self.level_set))

    def _bound_from(self, total: Interval, blocks: list[Interval]) -> Any:
        ar, within, n = total.arithmetic, self.level_set, self.origin.size
        if within is None:
            shares = None if self.shares is None else table("shares", self.shares, n)
            least = (total[0] + self.region.least(total[1:], self.origin, shares)).low[()]
        else:
            self.region.ends(n)
            need(within.frame.diagonal() != 0, "its frame is singular")
            need(np.tril(within.frame, -1) == 0, "its frame is not triangular")
            rows = ar.stack(blocks)
            widths, _ = enclose(rows[:, 1:], -rows[:, 0], None, within.weights)
            least = (total[0] - (abs(total[1:]) * abs(widths)).sum()).low[()]
        need(least < math.inf, "it overflows")
        if not self.part_count:
            need(least > 0, "its constraints do not contradict each other")
            return self.sense * math.inf
        return self.sense * (least if within is None else min(least, self.sense * within.level))

    def _implied_by(self, recomputed: Any) -> bool:
        return bool(self.sense * self.bound <= self.sense * recomputed)

    @property
    def radius(self) -> float:
        """The claim covers every point within bounds and this Euclidean distance of x0."""
        region = self.region
        boxed = np.isfinite(region.lower).all() and np.isfinite(region.upper).all()
        return min(region.radius, math.inf if boxed else region.reach)

    def _statement(self) -> str:
        where = "" if self.radius == math.inf else f" within {self.radius:.3g} of x0"
        if not self.part_count:
            return f"No point{where} is feasible."
        side, shape = ("below", "convex") if self.sense > 0 else ("above", "concave")
        what = "the function" if self.part_count == 1 else "each part of the function"
        return f"No feasible point{where} is {side} {self.bound:.10g}, if {what} is {shape}."


def _fits(x: np.ndarray, shape: Any) -> bool:
    return x.size > 0 and x.reshape(shape).shape == tuple(shape)


@stored("point")
@attrs.frozen(kw_only=True, eq=False)
class PointProof(Proof):
    """Claims that `x` is in `region` and meets the `linear` constraints to rounding.

    That the other constraints accept it is the one evaluation in `points`. Its `bound` is 0.
    """

    shape: tuple[int, ...]
    region: Region
    linear: Linear | None = None

    def _recompute(self, ar: Arithmetic) -> Any:
        x, region = table("x", self.x, -1), self.region
        need(_fits(x, self.shape), "it has no shape")
        lower, upper = region.ends(x.size)
        need(table("points", self.points, 1, x.size) == x, "x was not evaluated")
        need((lower <= x) & (x <= upper), "x is out of bounds")
        if region.radius < math.inf:
            distance = (ar(x) - region.center).norm().low
            need(distance <= region.radius * (1 + ROUNDING), "x is beyond the radius")
        need(self.linear is None or self.linear.hold_at(x), "x breaks a linear constraint")
        return 0.0

    def _statement(self) -> str:
        return "The point satisfies the bounds and the linear constraints."
