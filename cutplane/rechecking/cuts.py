"""The caller's oracles and constraint functions, asked again for the cuts of a proof."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.engine.search import Ended
from cutplane.minimization.problem.domain import Domain
from cutplane.rechecking.matching import Matcher, entries, matrix
from cutplane.rechecking.objective import bracketed
from cutplane.rechecking.request import PLAINLY, Request, groups, replaced
from cutplane.verification.arithmetic import FLOATS
from cutplane.verification.proof import need
from cutplane.verification.tangents import Cuts, Tangents
from oracles.cut import Array, Cut, as_cuts, csr, stacked
from oracles.differences import ROUNDINGS

_LEAST, _LEAST_NORMAL = math.ulp(0.0), 2.0**-1022

_ACCURACY = "the accuracy of the constraint functions"


class Found(NamedTuple):
    """Tangents of constraints at one point, with the fields of `Tangents` but sparse slopes."""

    slopes: Any
    values: Array
    errors: Array
    slope_errors: Array

    @classmethod
    @np.errstate(all="ignore")
    def at(cls, x: Array, slopes: Any, values: Array, errors: Any, eps: float) -> "Found":
        """The finite ones, with two more roundings: the caller's last, and that of a new scale."""
        errors = errors + eps * (abs(values) + abs(slopes) @ abs(x))
        finite = np.flatnonzero(np.isfinite(errors))
        return cls(slopes[finite], values[finite], errors[finite], np.full(finite.size, eps))

    @classmethod
    @np.errstate(all="ignore")
    def of_cuts(cls, x: Array, cuts: list[Cut]) -> "Found":
        A, b = stacked(cuts, x.size)
        row, column, entry = entries(A := csr(A)).values()
        values = (FLOATS(entry) * x[column]).scatter(row, b.size) - b
        return cls.at(x, A, values.mid, values.rad, EPS)

    @classmethod
    def joined(cls, parts: list["Found"]) -> "Found":
        from scipy.sparse import vstack

        slopes, *numbers = zip(*parts, strict=True)
        return cls(vstack(slopes, format="csr"), *map(np.concatenate, numbers))

    @np.errstate(all="ignore")
    def taken(self, index: np.ndarray, scale: Array) -> "Found":
        """The rows `index`, each times its `scale` unless underflow would then bend it."""
        slopes, scale = self.slopes[index], scale.copy()
        row = np.repeat(np.arange(index.size), np.diff(slopes.indptr))
        scale[row[(slopes.data != 0) & (abs(slopes.data) * scale[row] < _LEAST_NORMAL)]] = 1
        slopes.data = slopes.data * scale[row]
        values, errors = self.values[index] * scale, self.errors[index] * scale + _LEAST
        return Found(slopes, values, errors, self.slope_errors[index])


class Constraints:
    """`last` gives the cuts of `fun`, which sees only points that nothing else rejects."""

    def __init__(
        self, domain: Domain, last: Callable[[Array], list[Cut]] | None, request: Request
    ) -> None:
        self._domain, self._last, self._request = domain, last, request
        self._match = Matcher(domain.lower.size)

    def accept(self, x: Array) -> bool:
        return all(
            np.all(_excesses(each, x) <= 0) for each in self._domain.inequalities
        ) and not any(_asked(oracle, x) for oracle in self._domain.oracles)

    def _answers(self, x: Array, wanted: int) -> Iterator[Found]:
        """What each constraint says of `x`, in the order in which a solver asks them."""
        rejected = False
        for inequality in self._domain.inequalities:
            excesses = _excesses(inequality, x)
            rejected |= not np.all(excesses <= 0)
            if inequality.function.differentiable and np.all(excesses < np.inf):
                chosen = np.argsort(-excesses)[: wanted + np.count_nonzero(excesses > 0)]
                slopes = csr(_slopes(inequality, x, excesses, chosen))
                rounding, eps = _at_limits(inequality)[chosen], inequality.function.eps
                found = Found.at(x, slopes, excesses[chosen], rounding, eps)
                self._mind_rounding(x, found)
                yield found
        for oracle in self._domain.oracles:
            if cuts := _asked(oracle, x):
                rejected = True
                yield Found.of_cuts(x, cuts)
        if self._last and not rejected:
            yield Found.of_cuts(x, self._last(x))

    @np.errstate(all="ignore")
    def _mind_rounding(self, x: Array, found: Found) -> None:
        """Far out, a function's rounding is large beside the numbers of its tangent."""
        sizes = abs(found.values - found.slopes @ x) + abs(found.slopes).sum(axis=1)
        self._request.trust(_ACCURACY, (found.errors > PLAINLY * sizes).any())

    def _nearest(self, x: Array, slopes: Any, values: Array) -> Found:
        """The caller's tangents at `x` that are most like these. It asks until it has them all."""
        found = Found.at(x, csr((1, x.size)), np.zeros(1), 0.0, EPS)  # 0 ≤ 0 always holds
        index, scale = np.zeros(values.size, np.intp), np.ones(values.size)
        for more in self._answers(x, values.size):
            found = Found.joined([found, more])
            index, scale, close = self._match((slopes, values), (found.slopes, found.values))
            if close:
                break
        return found.taken(index, scale)

    def renewed(self, block: Tangents | Cuts) -> Tangents | Cuts:
        """`block` with each row replaced by one that the caller's constraints give now."""
        if isinstance(block, Cuts):
            slopes = matrix(block, block.values.size, block.points.shape[1])
            rows, at = groups(block.at), block.at.astype(np.intp)
        elif block.stencils is None:
            slopes = csr(block.subgradients, dtype=float)
            rows, at = groups(block.points), np.arange(len(block.points))
        else:
            return self._differenced(block)
        points = block.points.astype(float)
        parts = [self._nearest(points[at[i[0]]], slopes[i], block.values[i]) for i in rows]
        found = Found.joined(parts).taken(np.argsort(np.concatenate(rows)), np.ones(at.size))
        sparse = isinstance(block, Cuts)
        return replaced(
            block,
            values=found.values,
            errors=np.maximum(block.errors, found.errors),
            slope_errors=np.maximum(block.slope_errors, found.slope_errors),  # type: ignore[arg-type]
            **entries(found.slopes) if sparse else {"subgradients": found.slopes.toarray()},
        )

    def _differenced(self, block: Any) -> Tangents:
        """Each stencil gets points of its own, since two may be of different constraints."""
        stencils = block.stencils.astype(np.intp)
        points, stored = block.points[stencils].astype(float), block.values[stencils]
        values, rounding = np.empty((2, *stencils.shape))
        for k, stencil in enumerate(points):
            least = np.inf
            for inequality in self._domain.inequalities:
                table = np.array([_excesses(inequality, x) for x in stencil]).T
                with np.errstate(all="ignore"):
                    apart = np.nan_to_num(abs(table - stored[k]).max(axis=1), nan=np.inf)
                if apart.min(initial=np.inf) < least:
                    least, values[k] = apart.min(), table[row := apart.argmin()]
                    rounding[k] = inequality.function.eps * abs(values[k])
                    rounding[k] += _at_limits(inequality)[row]
                if least <= PLAINLY * abs(stored[k]).max():
                    break
            need(least < np.inf, "it takes differences of a constraint that is not given")
        fields = bracketed(stored, block.errors[stencils], values, rounding)
        self._request.trust(_ACCURACY)  # short arms magnify an error without limit
        return attrs.evolve(
            block,
            points=np.concatenate(points),
            stencils=np.arange(stencils.size).reshape(stencils.shape),
            **{name: numbers.ravel() for name, numbers in fields.items()},
        )


def _asked(oracle: Callable[[Array], Any], x: Array) -> list[Cut]:
    return as_cuts(oracle(x.copy()), x.size, "an oracle in constraints")


def _at_limits(inequality: Any) -> Array:
    """One rounding of each limit. An excess hides it, as it is the difference from its limit."""
    return inequality.noise / ROUNDINGS


def _excesses(inequality: Any, x: Array) -> Array:
    """What would end a run, such as NaN, only means here that there is no cut."""
    try:
        return inequality.excesses(x)
    except Ended:
        return np.full(inequality.noise.size, np.inf)


def _slopes(inequality: Any, x: Array, excesses: Array, chosen: np.ndarray) -> Array:
    try:
        return inequality.slopes(x, excesses, chosen)
    except Ended:
        return np.full((chosen.size, x.size), np.nan)
