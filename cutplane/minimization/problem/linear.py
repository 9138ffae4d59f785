"""The caller's linear constraints as rows ``A @ x <= b``, dense or sparse."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from cutplane._checks import EPS, NO_LIMIT, dense
from cutplane.numerics.accurate import exact_product
from cutplane.verification.tangents import allowance
from oracles.cut import Array

# A matrix with more nonzeros than this is refused.
_MOST_NONZEROS = 50_000_000

# A sparse product costs as much as a dense one of so many entries, and so many more for each.
_SPARSE_CALL, _SPARSE_ENTRY = 100_000, 4

# An equality this near to the span of the others is replaced by its difference from them, provided
# that there are few enough entries for the checker to form that difference in fractions.
_NEARLY_DEPENDENT, _MOST_COMBINED = 1e-4, 100_000


def stays_dense(blocks: list[Any]) -> bool:
    """Whether products with these blocks, stacked, are quicker if they are dense."""
    entries = int(sum(math.prod(block.shape) for block in blocks))
    return entries <= _SPARSE_CALL or entries <= _SPARSE_CALL + _SPARSE_ENTRY * sum(
        int(np.count_nonzero(block) if isinstance(block, np.ndarray) else block.nnz)
        for block in blocks
    )


class LinearRows:
    """The stated rows, in which an equality is two, and then some exact combinations of them.

    Attributes:
        stated: The number of stated rows.
        combinations: The weights on those that give the further rows.
        equal, paired: The first row of each equality; both of its rows.
        usable: The rows that a search should use. They leave out equalities that others imply.
    """

    def __init__(self, blocks: list[tuple[Any, Array, Array]], n: int) -> None:
        if sum(A.size for A, _, _ in blocks) > _MOST_NONZEROS:
            raise ValueError(
                f"constraints has over {_MOST_NONZEROS:,} entries. Give them as sparse"
            )
        lower, upper = (np.concatenate([[], *(block[i] for block in blocks)]) for i in (1, 2))
        if stays_dense([A for A, _, _ in blocks]):
            stack: Any = np.vstack
            A = stack([np.empty((0, n)), *(dense(block[0]) for block in blocks)])
        else:
            from scipy.sparse import csr_array, vstack

            stack = vstack
            A = stack([csr_array(block[0]) for block in blocks], format="csr")
        far = NO_LIMIT * np.minimum(abs(A).sum(axis=1), 1.0)
        equal = lower == upper
        above, below = np.flatnonzero(equal | (upper < far)), np.flatnonzero(equal | (lower > -far))
        self.A, self.b = stack([A[above], -A[below]]), np.append(upper[above], -lower[below])
        self.stated, self.combinations = self.b.size, np.empty((0, self.b.size))
        self.equal = np.append(equal[above], np.zeros(below.size, bool))
        self.paired = np.append(equal[above], equal[below])
        self.usable = np.ones(self.stated, bool)
        if 1 < equal.sum() <= _MOST_COMBINED / n:
            self._separate(np.flatnonzero(self.equal), above.size + np.flatnonzero(equal[below]))
        self.magnitudes = abs(self.A)
        self.widths = self.magnitudes.sum(axis=1)

    def _separate(self, first: np.ndarray, second: np.ndarray) -> None:
        """Replace each equality that nearly follows from the others by what is new in it."""
        from scipy.linalg import qr

        E = np.column_stack([dense(self.A[first]), self.b[first]])
        columns = np.maximum(np.abs(E[:, :-1]).max(axis=0), 1e-300)
        lengths = np.maximum(np.linalg.norm(E[:, :-1] / columns, axis=1), 1e-300)
        R, order = qr((E[:, :-1] / columns / lengths[:, None]).T, mode="r", pivoting=True)
        strong = np.count_nonzero(np.abs(R.diagonal()) > _NEARLY_DEPENDENT)
        mixes = np.eye(len(E))[order[:strong]] / lengths
        rows = mixes @ E
        for i in order[strong:]:
            mix = np.eye(1, len(E), i)[0]
            for _ in range(2):
                rest = exact_product(mix[None], E)[0]
                mix = (
                    mix
                    - np.linalg.lstsq((rows[:, :-1] / columns).T, rest[:-1] / columns)[0] @ mixes
                )
            rest, terms = exact_product(mix[None], E)[0], np.abs(mix) @ np.abs(E)
            length = np.linalg.norm(rest[:-1] / columns)
            is_new = length > 4 * EPS * np.linalg.norm(terms[:-1] / columns)
            if is_new:
                mix = np.ldexp(mix, -np.frexp(length)[1])
                mixes, rows = (
                    np.vstack([mixes, mix]),
                    np.vstack([rows, exact_product(mix[None], E)]),
                )
            # One that contradicts the others stays, for the proof that there is no point.
            self.usable[[first[i], second[i]]] = not is_new and abs(rest[-1]) > 1e-9 * terms[-1]
        mixes, rows = (np.vstack([new[strong:], -new[strong:]]) for new in (mixes, rows))
        if not len(rows):
            return
        self.combinations = np.zeros((len(rows), self.stated))
        self.combinations[:, first], self.combinations[:, second] = mixes.clip(0), (-mixes).clip(0)
        if isinstance(self.A, np.ndarray):
            self.A = np.vstack([self.A, rows[:, :-1]])
        else:
            from scipy.sparse import csr_array, vstack

            self.A = vstack([self.A, csr_array(rows[:, :-1])], format="csr")
        self.b = np.append(self.b, rows[:, -1])
        self.equal = np.append(self.equal, np.arange(len(rows)) < len(rows) // 2)
        self.paired = np.append(self.paired, np.ones(len(rows), bool))
        self.usable = np.append(self.usable, np.ones(len(rows), bool))

    @cached_property
    def entries(self) -> tuple[np.ndarray, np.ndarray, Array]:
        """The rows, columns and values of the stated entries that are not 0."""
        A = self.A[: self.stated]
        if isinstance(A, np.ndarray):
            return *np.nonzero(A), A[A != 0]  # type: ignore[return-value]
        A = A.tocoo()
        return A.row.astype(np.int64), A.col.astype(np.int64), A.data

    def excess(self, x: Array) -> tuple[Array, Array]:
        """By how much `x` breaks each row, and how much of that counts as rounding."""
        terms = self.magnitudes @ np.abs(x) + np.abs(self.b)
        return self.A @ x - self.b, allowance(terms, self.widths, x) / 2

    def hold_at(self, x: Array) -> bool:
        return not self.stated or bool(np.less_equal(*self.excess(x))[: self.stated].all())
