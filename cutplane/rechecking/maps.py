"""A proof about a fixed point, put to its recipient's map."""

import math
from typing import Any

import numpy as np

from cutplane import _checks
from cutplane.fixed_points.problem.norms import parse_norm
from cutplane.rechecking.request import PLAINLY, Request, box, replaced
from cutplane.verification.arithmetic import FLOATS
from cutplane.verification.fixed_point import (
    ContractionProof,
    EnclosureProof,
    FixedPointProof,
    MonotoneProof,
    ResidualProof,
)
from cutplane.verification.proof import Flaw, need
from cutplane.verification.tangents import ROUNDING
from oracles.cut import Array


class MapCase:
    """`proof` holds throughout, and takes in more of the caller's problem at each step."""

    KEYWORDS = ("bounds", "radius", "q", "norm", "monotone")

    def __init__(self, proof: FixedPointProof, request: Request) -> None:
        self.proof, self._request = proof, request
        self._box = None
        if "bounds" in request.given:
            self._box = box(proof.layout.pairs(request.given["bounds"]), proof.x.size)
        self._answers: dict[bytes, tuple[Array, Array]] = {}

    def restate(self) -> None:
        """Put the caller's assumptions in the place of the proof's."""
        proof, request, given = self.proof, self._request, self._request.given
        fields: dict[str, Any] = {}
        if isinstance(proof, ContractionProof):
            request.trust(f"q = {proof.q}", "q" not in given)
            q = given.get("q", proof.q)
            # There the solver does not take None to mean 1.
            request.trust("q = 1", q is None and (proof.x.size == 1 or given.get("monotone")))
            q = 1.0 if q is None else _checks.real_number("q", q)
            if not 0 <= q <= 1:
                raise ValueError(f"q must lie between 0 and 1, or be None if unknown, got {q!r}")
            fields["q"] = max(q, proof.q)
        if isinstance(proof, MonotoneProof):
            request.trust("that the map is monotone", "monotone" not in given)
            need(given.get("monotone", True), "it assumes that the map is monotone")
        if "norm" in given:
            fields["metric"] = self._metric(given["norm"])
        else:
            name = f"the {proof.order:g}-norm" if proof.metric is None else "the norm's matrix"
            request.trust(name, proof.x.size > 1 or proof.metric is not None)
        if isinstance(proof, EnclosureProof | MonotoneProof) and proof.region is not None:
            region = proof.region
            lower, upper = self._box or (region.lower, region.upper)
            request.trust("the bounds", not self._box and np.isfinite([lower, upper]).any())
            radius = region.radius
            if "radius" in given:
                radius = _checks.optional_radius(given["radius"]) or math.inf
            if isinstance(proof, EnclosureProof) and np.any(proof.on_ball):
                request.trust("x0" if "radius" in given else f"the radius {radius:.3g} about x0")
            fields["region"] = replaced(
                region, lower=lower, upper=upper, radius=radius, reach=math.inf
            )
        self.proof = request.confirmed(proof, **fields)

    def _metric(self, given: Any) -> Array | None:
        """The matrix of the caller's norm, which must be the proof's norm to rounding."""
        proof, entries = self.proof, self.proof.x.size // (1 + bool(self.proof.layout.is_complex))
        need(np.shape(given) in ((), (entries, entries)), f"it has {entries} variables")
        norm = parse_norm(given, proof.x.size, proof.layout.is_complex)
        same = entries == 1 or norm.order == proof.order
        if norm.metric is None or proof.metric is None:
            same &= norm.metric is proof.metric
        else:
            same &= np.allclose(norm.metric, proof.metric, rtol=PLAINLY, atol=0)
        need(same, "it is in another norm")
        return norm.metric

    def reevaluate(self) -> str:
        """Put the map's own values in the place of those that it does not bear out."""
        proof, request = self.proof, self._request
        if request.fun is None:
            request.trust("the map's values")
            return ""
        images, errors = proof.images.astype(float), proof.errors.astype(float)
        coarse = False
        for i, point in enumerate(proof.points):
            value, rounding = self._value(point)
            measure = abs if errors.ndim == 2 else self._length
            with np.errstate(all="ignore"):
                apart, size = measure(value - images[i]), measure(value)
                floor, most = measure(rounding), 2 * errors[i] + PLAINLY * size
            need(apart <= most, "it gives another value at one of the points")
            # A stored value stands if its error covers the new one's rounding. That claims no more
            # than the new one with a smaller error would, and a bound has no margin to lose.
            stands = apart + floor <= errors[i]
            if isinstance(proof, ResidualProof):  # which makes no use of its error
                stands &= apart <= ROUNDING * size
            images[i] = np.where(stands, images[i], value)
            errors[i] = np.maximum(errors[i], floor)
            coarse |= bool(np.any(floor > PLAINLY))
        self.proof = request.confirmed(proof, images=images, errors=errors)
        if isinstance(proof, ResidualProof):
            return self._at_x()
        request.trust_accuracy("the map", errors, coarse)
        if self._box:
            inside = ((self._box[0] <= proof.points) & (proof.points <= self._box[1])).all()
            request.trust("that the assumptions hold beyond the bounds", not inside)
        radius = _checks.optional_radius(request.given.get("radius"))
        request.trust("that its points are within the radius of x0", radius)
        return self._at_x()

    def _at_x(self) -> str:
        proof, (value, _) = self.proof, self._value(self.proof.x)
        with np.errstate(all="ignore"):
            residual = self._length(value - proof.x)
        if isinstance(proof, ContractionProof):
            slack = 2 * proof.errors.max() + PLAINLY * self._length(value)
            flaw = "its residual at x is too large for that bound, so it does not contract by q"
            need(residual <= (1 + proof.q) * proof.bound + slack, flaw)
        if isinstance(proof, ResidualProof):
            self._request.trust("that the larger residual is rounding", residual > proof.residual)
        return f"At x the residual is {residual:.3g}."

    def _length(self, v: Array) -> Any:
        with np.errstate(all="ignore"):
            return self.proof._norm(FLOATS(v)).mid

    def _value(self, point: Array) -> tuple[Array, Array]:
        """The map's value, and what its last rounding may have changed in each entry."""
        fun, layout, point = self._request.fun, self.proof.layout, point.astype(float)
        if fun is not None and point.tobytes() not in self._answers:
            answer = fun(layout.restore(point.copy()), *self._request.args)
            try:
                raw = layout.value("f(x)", answer)
            except (TypeError, ValueError) as wrong:
                raise Flaw(str(wrong)) from None
            need(np.isfinite(raw), "it is not finite at one of the points")
            value = raw.astype(float)
            self._answers[point.tobytes()] = value, float(np.finfo(raw.dtype).eps) / 2 * abs(value)
        return self._answers[point.tobytes()]

    def statement(self) -> str:
        return self.proof._statement()

    def form(self) -> str:
        layout = self.proof.layout
        shape = f"shapes {dict(layout.blocks)}" if layout.blocks else f"shape {layout.shape}"
        return f"complex, of {shape}" if layout.is_complex else f"of {shape}"
