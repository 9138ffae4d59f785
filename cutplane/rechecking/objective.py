"""A convex function, asked again at the points of a proof."""

import math
from typing import Any, NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.rechecking.request import PLAINLY, Request, groups, replaced
from cutplane.verification.minimum import MinimumProof
from cutplane.verification.proof import Flaw, need
from oracles.cut import Array, Cut
from oracles.evaluation import Pieces
from oracles.objective import Answer, as_one, by_parts, epsilon, merged, read_answer, read_either

_OTHER = "it gives another value or subgradient at one of the points"

# Matching the parts of a sum takes a table of this many rows and columns.
_MOST_REORDERED = 1000


class Rows(NamedTuple):
    """The tangents in one answer. `terms` is the size of what was added up for each value."""

    values: Array
    slopes: Array | None
    terms: Array
    eps: float


class Function:
    """The caller's `fun` and `jac` on flat points."""

    def __init__(self, request: Request, shape: tuple[int, ...]) -> None:
        jac = request.given.get("jac")
        if not (jac is None or callable(jac) or isinstance(jac, bool | np.bool_ | str)):
            raise TypeError(f"jac must be True, False, None or a callable, got {jac!r}")
        self._request, self._shape = request, tuple(shape)
        self._jac = jac if callable(jac) else None
        self._values: dict[bytes, tuple[float, float]] = {}

    def _ask(self, x: Array) -> Any:
        fun: Any = self._request.fun
        return by_parts(fun)(x.astype(float).reshape(self._shape), *self._request.args)

    def accepts(self, x: Array) -> bool:
        """For a `fun` that is a separation oracle."""
        raw = self._ask(x)
        cuts = [] if raw is None else raw if isinstance(raw, list | tuple) else [raw]
        return all(isinstance(cut, Cut) and not cut.count for cut in cuts)

    def cuts(self, x: Array) -> list[Cut]:
        """Those with which it rejects `x`, whether it is an objective or an oracle."""
        raw = self._ask(x)
        cuts = raw if isinstance(raw, list | tuple) else [raw]
        return [cut for cut in cuts if isinstance(cut, Cut) and cut.normal.shape[-1] == x.size]

    def _answer(self, x: Array, *, slope: bool) -> Answer:
        raw = self._ask(x)
        answer = self._read(read_either, raw, self._shape)
        lone = isinstance(answer, tuple) and answer[1] is None and math.isfinite(answer[0])
        if lone and slope and self._jac:
            raw = self._jac(x.astype(float).reshape(self._shape), *self._request.args)
            answer = self._read(read_answer, answer[0], raw, self._shape, True)
        if isinstance(answer, list):
            value, error = math.nan, 0.0
        elif isinstance(answer, tuple):
            value, error = float(answer[0]), 0.0
        else:
            value, error = (whole := as_one(answer)).value.item(), whole.error.item()
        self._values[x.tobytes()] = value, error
        return answer

    @staticmethod
    def _read(reader: Any, *arguments: Any) -> Any:
        try:
            return reader(*arguments)
        except (TypeError, ValueError) as wrong:
            raise Flaw(str(wrong)) from None

    def value(self, x: Array) -> tuple[float, float]:
        """The value, which is NaN or infinite outside the domain, and the error stated with it."""
        if x.tobytes() not in self._values:
            self._answer(x, slope=False)
        return self._values[x.tobytes()]

    def _rows(self, proof: MinimumProof, x: Array) -> Rows:
        """The answer at `x`, with its parts merged as the proof's were."""
        answer, count = self._answer(x, slope=proof.stencils is None), proof.part_count
        if isinstance(answer, list) or not math.isfinite(self.value(x)[0]):
            raise Flaw("one of the points is outside its domain")
        if isinstance(answer, tuple):
            need(count == 1, "it has no parts")
            (value, slope), values = answer, np.array([answer[0]], dtype=float)
            eps = max(epsilon(value), epsilon(slope), EPS)
            slopes = None if slope is None else slope[None].astype(float)
            return Rows(values, slopes, abs(values), eps)
        eps = max(epsilon(answer.value), epsilon(answer.subgradient), EPS)
        if isinstance(answer, Pieces):
            need(count == 1, "it is not a sum")
            # One piece's tangent is below a maximum, which serves no upper bound or difference.
            if proof.sense > 0 and proof.stencils is None:
                values, slopes = answer.value.astype(float), answer.subgradient.astype(float)
                return Rows(values, slopes, abs(values), eps)
            answer = as_one(answer)
        arrays = answer.value, answer.subgradient, abs(answer.value)
        values, slopes, terms = (merged(array, count) for array in arrays)
        return Rows(values, slopes, terms, eps)

    def _in_own_order(self, proof: MinimumProof) -> MinimumProof:
        """`proof` with its parts numbered as the function's. Any one-to-one choice is sound."""
        from scipy.optimize import linear_sum_assignment

        parts, costs = proof.parts.astype(np.intp), np.zeros((proof.part_count,) * 2)
        for group in groups(proof.points):
            rows = self._rows(proof, proof.points[group[0]])
            with np.errstate(all="ignore"):
                for i in group:
                    costs[parts[i]] += _apart(proof, i, rows)
        order = linear_sum_assignment(np.fmin(costs, 1e300))[1]
        return replaced(proof, parts=order[parts])

    def renewed(self, proof: MinimumProof) -> MinimumProof:
        """`proof` on the answers given now, whose errors are at least its own and one rounding."""
        try:
            return self._renewed(proof)
        except Flaw:
            few = 1 < proof.part_count <= _MOST_REORDERED
            if not few or (reordered := self._in_own_order(proof)) is proof:
                raise
        return self._renewed(reordered)

    def _renewed(self, proof: MinimumProof) -> MinimumProof:
        values, sizes, eps = np.empty((3, len(proof.points)))
        stored: Any = proof.subgradients if proof.stencils is None else None
        slopes, trusted = None if stored is None else stored.astype(float), False
        for group in groups(proof.points):
            x = proof.points[group[0]]
            rows = self._rows(proof, x)
            trusted |= rows.slopes is None
            with np.errstate(all="ignore"):
                for i in group:
                    k = _chosen(proof, i, rows)
                    values[i], sizes[i], eps[i] = rows.values[k], rows.terms[k], rows.eps
                    if slopes is not None and rows.slopes is not None:
                        slopes[i] = rows.slopes[k]
                        sizes[i] += abs(slopes[i]) @ abs(x)
        with np.errstate(all="ignore"):
            apart = abs(values - proof.values)
            # Both values may be off, and a stated noise is shared among the parts.
            plain = PLAINLY * np.maximum(sizes, min(1.0, sizes.max()))
            need(apart <= 2 * proof.part_count * proof.errors + plain, _OTHER)
        if slopes is None:
            stated = np.array([self.value(x)[1] for x in proof.points])
            fields = bracketed(proof.values, proof.errors, values, eps * sizes + stated)
            # Short arms magnify an error without limit.
            self._request.trust_accuracy("the function", fields["errors"], True)
            return self._request.confirmed(proof, **fields)
        self._request.trust("the subgradients", trusted)
        errors = np.maximum(proof.errors, eps * sizes)
        coarse = eps * sizes > PLAINLY * max(1.0, abs(proof.bound))
        self._request.trust_accuracy("the function", errors, coarse.any())
        try:
            return self._request.confirmed(
                proof,
                values=values,
                errors=errors,
                subgradients=slopes,
                slope_errors=np.maximum(proof.slope_errors, eps),  # type: ignore[arg-type]
            )
        except Flaw as flaw:
            hint = ". It gives other subgradients than were stored, as it may at a kink"
            hint = "" if np.array_equal(slopes, stored) else hint
            raise Flaw(f"with the answers that it gives now, {flaw}{hint}") from None


def _chosen(proof: Any, i: int, rows: Rows) -> int:
    """The tangent among `rows` that stands for the proof's row i. Any piece of a maximum may."""
    if proof.part_count > 1:
        return int(proof.parts[i])
    return 0 if rows.values.size == 1 else int(_apart(proof, i, rows).argmin())


def _apart(proof: Any, i: int, rows: Rows) -> Array:
    """How unlike each of `rows` the proof's row i is."""
    return abs(rows.values - proof.values[i]) + abs(rows.slopes - proof.subgradients[i]).sum(1)


def bracketed(stored: Array, errors: Array, values: Array, rounding: Array) -> dict[str, Array]:
    """The `values` and `errors` of stencils, from new values with their `rounding`.

    A stored value stands if its error covers the new one's rounding. Differences would magnify
    even that small a change.
    """
    with np.errstate(all="ignore"):
        stands = abs(values - stored) + rounding <= errors
    return {"values": np.where(stands, stored, values), "errors": np.maximum(errors, rounding)}
