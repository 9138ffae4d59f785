"""Finds a proof's rows among the caller's own, in any order and at any scale.

No bound rests on it. Whichever row is chosen is the caller's, and the checker uses that one.
"""

from typing import Any, NamedTuple

import numpy as np

from cutplane.verification.proof import table
from oracles.cut import Array, csr

# Rows are compared by this many random projections of their normals.
_PROJECTIONS = 4

# An offset counts this little beside a normal, so that it only decides among parallel rows.
_OFFSET_WEIGHT = 1e-6

# Rows that agree this well are the same one, even if they were computed in single precision.
_CLOSE = 1e-5


class Match(NamedTuple):
    """Stored row i is most like `scale[i]` times the caller's row `row[i]`."""

    row: np.ndarray
    scale: Array
    close: bool


def matrix(rows: Any, count: int, n: int) -> Any:
    """The sparse matrix of something with the fields `row`, `column` and `entry`."""
    row, column, entry = (table(key, getattr(rows, key), -1) for key in ("row", "column", "entry"))
    places = row.astype(np.intp), column.astype(np.intp)
    return csr((entry.astype(float), places), shape=(count, n))


def entries(A: Any) -> dict[str, np.ndarray]:
    """Those fields, for a sparse matrix."""
    A = A.tocoo()
    return {"row": A.row, "column": A.col, "entry": A.data}


class Matcher:
    """For rows ``A @ z <= b`` in n variables, where A is a `csr_array`."""

    def __init__(self, n: int) -> None:
        self._directions = np.random.default_rng(0).normal(size=(n, _PROJECTIONS))

    def _signatures(self, A: Any, b: Array) -> tuple[Array, Array]:
        """A few numbers for each row that do not depend on its scale, and that scale."""
        sizes, rows = np.zeros(b.size), np.repeat(np.arange(b.size), np.diff(A.indptr))
        np.maximum.at(sizes, rows, abs(A.data))
        sizes = np.where(sizes > 0, sizes, np.where(b != 0, abs(b), 1.0))
        unit = csr((A.data / sizes[rows], A.indices, A.indptr), shape=A.shape)
        offsets = np.nan_to_num(np.arcsinh(np.nan_to_num(b / sizes)))
        return np.column_stack([np.nan_to_num(unit @ self._directions), offsets]), sizes

    @np.errstate(all="ignore")
    def __call__(self, stored: tuple[Any, Array], own: tuple[Any, Array]) -> Match:
        from scipy.spatial import KDTree

        (wanted, sizes), (found, own_sizes) = self._signatures(*stored), self._signatures(*own)
        weights = np.append(np.ones(_PROJECTIONS), _OFFSET_WEIGHT)
        index = KDTree(found * weights).query(wanted * weights)[1]
        close = np.allclose(wanted, found[index], rtol=_CLOSE, atol=_CLOSE)
        return Match(index, sizes / own_sizes[index], close)
