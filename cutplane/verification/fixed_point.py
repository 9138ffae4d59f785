"""Proofs that a fixed point is near `x`.

Each assumes that the exact map's value at ``points[i]`` is within ``errors[i]`` of ``images[i]``.
Throughout, s = image − point, r = ‖s‖ and δ is that error.
"""

import math
from typing import Any

import attrs
import numpy as np

from cutplane.numerics.layout import Layout
from cutplane.status import Status, Verdict
from cutplane.verification.arithmetic import FLOATS, Arithmetic, Interval
from cutplane.verification.enclosure import enclose
from cutplane.verification.proof import (
    ADDED,
    Proof,
    array_field,
    holds,
    indices,
    need,
    number_field,
    stored,
    table,
)
from cutplane.verification.region import Region

stored("layout")(Layout)


def _fits(x: np.ndarray, layout: Layout) -> bool:
    """Whether some start has this `layout`, with each entry of `x` in one place of its own."""
    shapes = layout.shape, *(shape for _, shape in layout.blocks)
    return (
        all(type(length) is int for shape in shapes for length in shape)
        and Layout.of(layout.restore(x.astype(float))) == layout
        and math.prod(layout.shape) * (1 + layout.is_complex) == x.size
    )


@attrs.frozen(kw_only=True, eq=False)
class FixedPointProof(Proof):
    """Claims that a fixed point lies within `bound` of `x`.

    Attributes:
        images: The map's computed value at each of `points`.
        order, metric: The norm: 1, 2 or inf, and for 2 perhaps a positive definite matrix.
        layout: The shape in which the map takes its argument.
    """

    images: np.ndarray = array_field()
    order: float = number_field(default=2)
    metric: np.ndarray | None = array_field(default=None)
    layout: Layout

    def _evaluations(self, ar: Arithmetic, count: int = -1) -> tuple[Interval, Interval, Interval]:
        """The points less x, the steps s, and the errors δ."""
        n = table("x", self.x, -1).size
        need(_fits(self.x, self.layout), "its layout does not fit x")
        points = ar(table("points", self.points, count, n))
        images = ar(table("images", self.images, len(points.mid), n))
        errors = table("errors", self.errors, *images.mid.shape[: self._error_axes()], least=0)
        if (metric := self._metric(FLOATS)) is not None:
            np.linalg.cholesky(metric.mid)  # raises unless it is a norm's, as far as floats tell
        return points - self.x, images - points, ar(errors)

    def _error_axes(self) -> int:
        return 1

    def _metric(self, ar: Arithmetic) -> Interval | None:
        if self.metric is None:
            return None
        need(self.order == 2, "a metric needs the order 2")
        metric = ar(table("metric", self.metric, self.x.size, self.x.size))
        return (metric + metric.transposed()) * 0.5

    def _norm(self, v: Interval) -> Interval:
        metric = self._metric(v.arithmetic)
        if self.order == 2:
            return v.norm(metric)
        need(self.order in (1, math.inf), "the norm is unknown")
        if self.layout.is_complex:
            v = v.reshape(*v.mid.shape[:-1], -1, 2).norm()
        moduli = abs(v)
        if self.order == 1:
            return moduli.sum(-1)
        return v.arithmetic.hull(moduli.low.max(axis=-1), moduli.high.max(axis=-1))

    def _statement(self) -> str:
        return f"A fixed point is within {self.bound:.3g} of x, if {self._hypothesis()}."

    def _hypothesis(self) -> str:
        return "the map is continuous"


@attrs.frozen(kw_only=True, eq=False)
class ContractionProof(FixedPointProof):
    """Assumes ‖f(y) − f(z)‖ ≤ q‖y − z‖ for all y and z."""

    q: float = number_field()

    def _balls(self, s: Interval, δ: Interval) -> tuple[Interval, Interval]:
        """For each evaluation, the step from its point to a ball that holds the fixed point.

        Huang and Sikorski, Lemma 2.1. It needs an inner product, and q < 1.
        """
        q, r = s.arithmetic(self.q), self._norm(s)
        margin = (-q + 1) * (q + 1)
        return s / margin, (q * r + (q + 1) * δ) / margin

    def _hypothesis(self) -> str:
        return f"the map contracts by q = {self.q}"


@stored("ball")
@attrs.frozen(kw_only=True, eq=False)
class BallProof(ContractionProof):
    """From one evaluation and q < 1, in any norm."""

    def _recompute(self, ar: Arithmetic) -> Any:
        need(0 <= self.q < 1, "q is not below 1")
        (away, s, δ), q = self._evaluations(ar, 1), ar(self.q)
        r = self._norm(s)
        radius = (r + δ) / (margin := -q + 1)
        if (self.points[0] == self.x).all():  # no other ball reaches less far from its own point
            return radius.high[0]
        balls = [(s * 0, radius), (s, (q * r + δ) / margin)]
        if self.order == 2:
            balls.append(self._balls(s, δ))
        steps, radii = map(ar.stack, zip(*balls, strict=True))
        return (self._norm(away + steps) + radii).high.min()


@stored("enclosure")
@attrs.frozen(kw_only=True, eq=False)
class EnclosureProof(ContractionProof):
    """From rows that close around `x`, for q ≤ 1 in a norm with an inner product.

    There is a row for each evaluation, then for each of `tangents`, then for each of `faces`.
    Rows that close also show that a fixed point exists, since I − f is a monotone operator.

    Attributes:
        weights: See `enclose`.
        frame: With a metric M, a matrix F with FᵀMF near I. The rows are in u, where z − x = Fu.
        tangents, tangent_of: Directions, and the evaluation whose ball each is a tangent to.
        region, faces, on_ball: Only where the fixed point is *assumed* to lie in the caller's
            region: normals to its box, or to its ball where `on_ball` is 1.
    """

    weights: np.ndarray | None = array_field(default=None)
    frame: np.ndarray | None = array_field(default=None)
    tangents: np.ndarray | None = array_field(default=None)
    tangent_of: np.ndarray | None = array_field(default=None)
    region: Region | None = None
    faces: np.ndarray | None = array_field(default=None)
    on_ball: np.ndarray | None = array_field(default=None)

    def _rows(self, ar: Arithmetic) -> tuple[Interval, Interval, Interval, Interval]:
        """The a, b, e of ``a @ u <= b + e·‖u‖``, and a κ with ‖z − x‖ ≤ κ‖u‖."""
        need(0 <= self.q <= 1 and self.order == 2, "it needs q ≤ 1 and an inner product")
        (away, s, δ), metric, n = self._evaluations(ar), self._metric(ar), self.x.size

        def dual(v: Interval) -> Interval:
            return v if metric is None else v @ metric

        # ⟨s, z − p⟩ ≥ max(r − δ, 0)²/(1 + q) − δ‖z − p‖, divided by about r + δ.
        lengths = self._norm(ar.stack([s, away]))
        r, distance = lengths[: len(s.mid)], lengths[len(s.mid) :]
        scale, sure = r.at((r + δ).high + ar.tiny), r.at(np.maximum((r - δ).low, 0))
        a, e = -dual(s / scale[:, None]), δ / scale
        b = (a * away).sum(-1) - sure * (sure / scale) / (ar(self.q) + 1) + e * distance
        blocks = [(a, b, e)]
        if self.tangents is not None:
            d = ar(table("tangents", self.tangents, -1, n))
            which = indices("tangent_of", self.tangent_of, len(s.mid), len(d.mid))
            step, radius = self._balls(s[which], δ[which])
            b = (dual(d) * (away[which] + step)).sum(-1) + self._norm(d) * radius
            blocks.append((dual(d), b, b * 0))
        if self.region is not None:
            normals = ar(table("faces", self.faces, -1, n))
            b = self.region.faces(normals, self.x, self.on_ball)
            blocks.append((normals, b, b * 0))
        a, b, e = map(ar.stack, zip(*blocks, strict=True))
        if metric is None:
            return a, b, e, ar(1)
        frame = ar(table("frame", self.frame, n, n))
        skew = (frame.transposed() @ (metric @ frame) - np.eye(n)).reshape(-1).norm()
        need(skew.high < 1, "its frame does not fit the metric")  # so the frame is invertible
        κ = (skew + 1).sqrt()
        return a @ frame, b, e * κ, κ

    def _recompute(self, ar: Arithmetic) -> Any:
        a, b, e, κ = self._rows(ar)
        return (enclose(a, b, e, self.weights)[1] * κ).high

    def _hypothesis(self) -> str:
        return super()._hypothesis() + (" and has one in the region" if self.region else "")


@stored("sign change")
@attrs.frozen(kw_only=True, eq=False)
class SignChangeProof(FixedPointProof):
    """One variable: f(z) − z has opposite signs at two points. It assumes continuity alone."""

    def _recompute(self, ar: Arithmetic) -> Any:
        away, s, δ = self._evaluations(ar, 2)
        need(self.x.size == 1, "a change of sign needs one variable")
        need((s.low[:, 0].max() >= 0) & (s.high[:, 0].min() <= 0), "the signs do not differ")
        need((self._norm(s) - δ).low > 0, "a sign is within the error")
        return self._norm(away).high.max()


@stored("monotone")
@attrs.frozen(kw_only=True, eq=False)
class MonotoneProof(FixedPointProof):
    """Points l ≤ u with l ≤ f(l) and f(u) ≤ u. A fixed point lies between them (Tarski, 1955).

    It then lies between f(l) and f(u) too. Here `errors` has a number for each entry.

    Attributes:
        region: Only where the map is *assumed* to keep to the caller's bounds. An entry of l on its
            lower bound then cannot fall, and one of u on its upper bound cannot rise.
    """

    region: Region | None = attrs.field(default=None, metadata=ADDED)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Proofs that were pickled in version 1 have no `region`."""
        MonotoneProof.__init__(self, **state)

    def _version(self) -> int:
        return 1 if self.region is None else 2

    def _error_axes(self) -> int:
        return 2

    def _recompute(self, ar: Arithmetic) -> Any:
        away, s, δ = self._evaluations(ar, 2)
        need(not self.layout.is_complex, "complex numbers have no order")
        need(self.points[0] <= self.points[1], "its two points are not in order")
        rise, fall = s[0] - δ[0], s[1] + δ[1]
        least, most = rise.low, fall.high
        if self.region is not None:
            self.region.ends(self.x.size)
            (low, high), lower, upper = self.points, self.region.lower, self.region.upper
            need((lower <= low) & (high <= upper), "its two points are not within the bounds")
            # The assumption is used only where the evaluation does not contradict it.
            on_lower = (low == lower) & ((s[0] + δ[0]).high >= 0)
            on_upper = (high == upper) & ((s[1] - δ[1]).low <= 0)
            least = np.where(on_lower, np.maximum(least, 0), least)
            most = np.where(on_upper, np.minimum(most, 0), most)
        need((least >= 0) & (most <= 0), "the map does not point into the bracket")
        farthest = np.maximum((away[0] + ar.at(least)).size, (away[1] + ar.at(most)).size)
        return self._norm(ar.hull(-farthest, farthest)).high

    def _hypothesis(self) -> str:
        return "the map is monotone" + (" and keeps to the bounds" if self.region else "")


@stored("residual")
@attrs.frozen(kw_only=True, eq=False)
class ResidualProof(FixedPointProof):
    """Only that the computed ‖f(x) − x‖ is at most `residual`. Its `bound` is infinite."""

    residual: float = number_field()

    def _recompute(self, ar: Arithmetic) -> Any:
        s = self._evaluations(ar, 1)[1]
        need(self.points[0] == self.x, "x was not evaluated")
        need(self.residual >= 0, "the residual is negative")
        need(not s.mid.any() or self._norm(s).high[0] <= self.residual, "the residual is larger")
        return math.inf

    def _statement(self) -> str:
        return f"The residual at x is at most {self.residual:.3g}. No error bound is claimed."


def judge(
    proof: FixedPointProof | None, tol: float, rtol: float, residual_tol: float | None, remarks: str
) -> Verdict | None:
    """Success, if `proof` holds and meets what the caller asked. `remarks` end the message."""
    if proof is None or not holds(proof):
        return None
    if isinstance(proof, ResidualProof):
        if residual_tol is None or not proof.residual <= residual_tol:
            return None
        message = "The residual meets residual_tol. The distance to a fixed point is not proved."
    else:
        with np.errstate(all="ignore"):
            relative = (proof._norm(FLOATS(proof.x)) * rtol).low if rtol else 0.0
        if not proof.bound <= max(tol, relative):
            return None
        message = f"The error bound meets {'tol' if proof.bound <= tol else 'rtol'}."
    return Verdict(Status.SOLVED, f"{message} {remarks}".strip())
