"""Units in which a program's rows, variables and solution are all near 1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from oracles.cut import Array

# Alternating means settle to within a factor of 2 in fewer sweeps, except along long chains.
_SWEEPS = 30

# An entry this far below the largest of both its row and its column is taken for noise, such as
# cos(π/2), whose logarithm would drag the fit away.
_NEGLIGIBLE_BITS = 36

# Keeps every product of two scales, and its square, inside the range of a double.
_LARGEST_EXPONENT = 480


def exact_scale(exponents: Any) -> Array:
    """Two to the nearest whole `exponents`, by which scaling is exact."""
    return np.exp2(np.clip(np.round(exponents), -_LARGEST_EXPONENT, _LARGEST_EXPONENT))


def _means(labels: NDArray[np.intp], values: Array, size: int) -> Array:
    return np.bincount(labels, values, size) / np.maximum(np.bincount(labels, minlength=size), 1)


def _maxima(labels: NDArray[np.intp], values: Array, size: int) -> Array:
    maxima = np.full(size, -np.inf)
    np.maximum.at(maxima, labels, values)
    return maxima


def equilibrate(A: Any, b: Array, groups: NDArray[np.intp]) -> tuple[Array, Array]:
    """Powers of two for the rows and columns of `A`. The rows of a group share one.

    The columns come from a least-squares fit to the logarithms of the entries of ``[A b]``
    (Curtis and Reid's scaling), which does not depend on the units that the data came in.
    """
    m, n = A.shape
    i, j = A.nonzero()
    values = np.asarray(A[i, j]).ravel() if i.size else np.empty(0)
    (given,) = b.nonzero()
    keys = groups[np.append(i, given)] * (n + 1) + np.append(j, np.full(given.size, n))
    keys, labels = np.unique(keys, return_inverse=True)
    logs = _maxima(labels, np.log2(np.abs(np.append(values, b[given]))), keys.size)
    group, column = np.divmod(keys, n + 1)

    peers = np.minimum(_maxima(group, logs, m)[group], _maxima(column, logs, n + 1)[column])
    telling = logs > peers - _NEGLIGIBLE_BITS
    # A row with one entry fits any scale, and would only slow the sweeps down.
    tied = telling & (np.bincount(group[telling], minlength=m)[group] > 1)
    tied_group, tied_column, tied_logs = group[tied], column[tied], logs[tied]
    columns = np.zeros(n + 1)
    for _ in range(_SWEEPS):
        rows = -_means(tied_group, tied_logs + columns[tied_column], m)
        previous, columns = columns, -_means(tied_column, tied_logs + rows[tied_group], n + 1)
        if np.abs(columns - previous).max() < 0.02:
            break

    in_A = column < n
    rows = -_maxima(group[in_A], (logs + columns[column])[in_A], m)
    distances = (logs + rows[group])[telling & ~in_A]
    distances = np.sort(distances[np.isfinite(distances)])
    # The median face's distance from the origin is not swayed by a few loose bounds.
    reach = distances[(distances.size - 1) // 2] if distances.size else -columns[:n].mean()
    constant = -_maxima(group[~in_A], logs[~in_A], m)
    rows = np.where(np.isfinite(rows), rows - reach, np.where(np.isfinite(constant), constant, 0))
    return exact_scale(rows)[groups], exact_scale(columns[:n] + reach)
