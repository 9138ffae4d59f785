"""What the caller of `verify` gave, and what had to be taken on trust."""

from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from cutplane import _checks
from cutplane.verification.proof import Proof, check, need
from cutplane.verification.region import Region
from cutplane.verification.tangents import ROUNDING
from oracles.cut import Array

P = TypeVar("P", bound=Proof)
T = TypeVar("T")

# Answers that differ by more than their errors and this share of their terms are of two functions.
# Another order of summation stays far below it. No bound rests on it. One rounding that is
# more than this share of a bound, or of 1, is enough to make the accuracy of an answer matter.
PLAINLY = 1e-9


@attrs.frozen
class Request:
    """`given` holds the keywords that state the caller's problem, without those left out."""

    fun: Callable[..., Any] | None
    args: tuple[Any, ...]
    exact: bool
    given: dict[str, Any]
    unchecked: list[str] = attrs.Factory(list)

    def trust(self, phrase: str, when: Any = True) -> None:
        if when and phrase not in self.unchecked:
            self.unchecked.append(phrase)

    def trust_accuracy(self, of: str, errors: Array, when: Any) -> None:
        """For answers whose least `errors` matter, as `verify` can confirm only one rounding."""
        self.trust(f"the accuracy of {of}, down to {errors.min():.1g}", when)

    def confirmed(self, proof: P, **fields: Any) -> P:
        """`proof` with these `fields`. Raises `Flaw` unless it still gives its bound."""
        if (new := replaced(proof, **fields)) is not proof:
            check(new, exact=self.exact)
        return new


def replaced(old: T, **fields: Any) -> T:
    """`old` with these `fields`, and the same object if it has them already."""

    def same(first: Any, second: Any) -> bool:
        if isinstance(first, np.ndarray):
            return np.array_equal(first, second)
        return not isinstance(second, np.ndarray) and bool(first == second)

    if all(same(getattr(old, name), value) for name, value in fields.items()):
        return old
    return attrs.evolve(old, **fields)  # type: ignore[misc]


def box(bounds: Any, size: int) -> tuple[Array, Array]:
    """The ends of the caller's `bounds`, which a proof in `size` variables must fit."""
    if bounds is not None:
        sizes = {end.size for end in _checks.bound_ends(bounds)}
        need(sizes <= {1, size}, f"it has {size} variables, and bounds has {max(sizes)}")
    lower, upper = _checks.box(bounds, size)
    far = _checks.NO_LIMIT
    return np.where(lower > -far, lower, -np.inf), np.where(upper < far, upper, np.inf)


def within(points: Array, region: Region) -> bool:
    """Whether the `points` are in the `region`, to rounding, whatever its reach."""
    with np.errstate(all="ignore"):
        distances = np.hypot.reduce(abs(points - region.center), axis=1)
    return bool(
        ((region.lower <= points) & (points <= region.upper)).all()
        and (distances <= region.radius * (1 + ROUNDING * points.shape[1])).all()
    )


def groups(points: Array) -> list[np.ndarray]:
    """For each distinct one of `points`, in the order of the first, the rows that hold it."""
    rows: dict[bytes, list[int]] = {}
    for index, point in enumerate(points):
        rows.setdefault(point.tobytes(), []).append(index)
    return [np.array(indices) for indices in rows.values()]
