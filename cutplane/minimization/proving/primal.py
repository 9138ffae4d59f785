"""What the weights of a proof mean: the caller's `primal`s averaged, and the cuts' multipliers."""

from typing import Any

import numpy as np

from cutplane._checks import dense
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import SOURCE
from cutplane.minimization.proving.suggestion import Suggestion
from oracles.cut import Cut


def active_cuts(known: Record, suggestion: Suggestion) -> list[tuple[Cut, float]]:
    """Each of the caller's cuts that has a multiplier in a normalized suggestion, with that.

    A cut that was given several times gets the sum.
    """
    rows = known.rows
    multipliers = suggestion.multipliers[rows.first :]
    found: dict[Any, tuple[Cut, float]] = {}
    for i in multipliers.nonzero()[0].tolist():
        if (origin := rows.origins[i]).cut:
            cut = origin.cut.row(origin.row)
            key = dense(cut.normal).tobytes(), float(cut.offset), repr(cut.label)
            found[key] = cut, found.get(key, (cut, 0.0))[1] + float(multipliers[i]) * origin.scale
    return list(found.values())


def averaged(known: Record, suggestion: Suggestion) -> Any:
    """For a normalized suggestion. None unless every evaluation with a weight gave a primal."""
    table = known.table
    shares: dict[float, np.ndarray] = {}
    terms: list[tuple[Any, Any]] = []
    for row, weight in zip(suggestion.tangents, suggestion.weights, strict=True):
        source = table.info[row, SOURCE]
        if (primal := table.primals.get(source)) is None:
            return None
        if isinstance(primal, dict):  # the pieces of a maximum, by row
            terms.append((np.array([weight]), primal[table.ids[row]]))
        else:
            if source not in shares:
                terms.append((shares.setdefault(source, np.zeros(known.parts)), primal))
            shares[source][table.parts[row]] = weight
    return _sum(terms) if terms else None


def _sum(terms: list[tuple[np.ndarray, Any]]) -> Any:
    """Σ weights·primal, where a part i has the weight at i modulo their number."""
    if any(primal is None for _, primal in terms):
        return None
    first = terms[0][1]
    if isinstance(first, list):
        return [
            _sum([(weights[[i % weights.size]], primal[i]) for weights, primal in terms])
            for i in range(len(first))
        ]
    if any(np.shape(primal) != first.shape for _, primal in terms):
        raise ValueError("Evaluation's primal must have the same shape at every point")
    if terms[0][0].size == 1:
        return sum(weights[0] * primal for weights, primal in terms)
    return sum((np.resize(weights, len(primal)) * primal.T).T for weights, primal in terms)
