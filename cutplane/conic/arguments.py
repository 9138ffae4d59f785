"""The checks on a conic program's data."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from oracles.cones import Cone
from oracles.cones.product import factors
from oracles.cones.standard import StandardCone
from oracles.cut import Array

LARGER_PROGRAMS = "An interior-point solver such as Clarabel or HiGHS takes larger programs."

# The product of two entries must not overflow.
_LARGEST_ENTRY = 1e150


def _entries(name: str, value: Any) -> Array:
    array = _checks.real_array(name, value)
    if np.abs(array).max(initial=0.0) > _LARGEST_ENTRY:
        raise ValueError(f"{name} has entries above {_LARGEST_ENTRY:g}; rescale, or drop the rows")
    return array


def vector(name: str, value: Any) -> Array:
    """`value` as a finite vector. A number counts as one entry."""
    array = np.atleast_1d(_entries(name, value))
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, got shape {array.shape}")
    return array


def objective(c: Any) -> Array:
    """`c`, which must have an entry."""
    array = vector("c", c)
    if not array.size:
        raise ValueError("c must have at least one entry")
    return array


def matrix(A: Any, m: int, n: int) -> Any:
    """A finite copy of `A` that is `m` × `n`. A sparse one stays sparse."""
    sparse = sys.modules.get("scipy.sparse")  # whoever holds a sparse matrix has imported it
    is_sparse = sparse is not None and sparse.issparse(A)
    if not is_sparse and not isinstance(A, np.ndarray):
        A = _checks.real_array("A", A)
    if m == 0 and A.shape == (0,):
        return np.empty((0, n))
    if A.shape != (m, n):
        raise ValueError(
            f"A has shape {A.shape}, but b has {m} entries and c has {n}: expected {(m, n)}"
        )
    if sparse is None or not is_sparse:
        return _entries("A", A)
    A = sparse.csr_array(A, copy=True)
    A.sum_duplicates()
    A.data = _entries("A", A.data)
    return A


def _overrides(cone: Cone) -> bool:
    return isinstance(cone, StandardCone) and type(cone).separate is not StandardCone.separate


class _Overridden:
    """A subclass with a `separate` of its own, which the checks must not take for its parent."""

    def __init__(self, cone: Any) -> None:
        self.size, self.width, self._cone = cone.size, cone.width, cone
        if type(cone).dual is not StandardCone.dual:
            self.dual = cone.dual

    def separate(self, point: Array) -> ArrayLike | None:
        return self._cone.separate(point)


def cones(name: str, value: Any, size: int, owner: str) -> list[Cone]:
    """The cones in `value`, whose sizes must add up to the `size` of the vector `owner`."""
    found = [_Overridden(cone) if _overrides(cone) else cone for cone in factors(name, value)]
    total = sum(cone.size for cone in found)
    if total != size:
        raise ValueError(f"{name} has size {total}, but {owner} has {size} entries")
    return found
