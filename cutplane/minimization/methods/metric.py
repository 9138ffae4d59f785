"""The metric of a proximal step: a scale for each variable, and BFGS updates where n allows."""

import numpy as np

from oracles.cut import Array

# Up to this many variables the metric is a dense matrix.
DENSE = 100

# A quadratic must fit a step's two values and slopes to this share for its curvature to count.
_FIT = 0.3

# An update changes the curvature along a step by a factor between these (Powell's damping).
_LEAST_CHANGE, _MOST_CHANGE = 0.5, 4.0

# Variables whose slopes are within this factor of the median keep the caller's units.
_COMPARABLE = 16.0


def image(metric: Array, slopes: Array) -> Array:
    """A slope, or rows of them, times a dense or a diagonal metric."""
    return slopes.dot(metric) if metric.ndim == 2 else slopes * metric


def diagonal(metric: Array) -> Array:
    return metric.diagonal() if metric.ndim == 2 else metric


def fits(fall: float, move: Array, before: Array, after: Array) -> bool:
    return misfit(fall, move, before, after) < _FIT


def misfit(fall: float, move: Array, before: Array, after: Array) -> float:
    """0 if a quadratic fits a `move`, its `fall` and the slopes at its ends; 1 at a kink."""
    curvature = float(move.dot(after - before))
    return abs(2 * (fall + float(after.dot(move))) / curvature - 1) if curvature > 0 else 1.0


def scales_for(slopes: Array) -> Array:
    """A diagonal metric under which no variable's slopes are far from the others' in size."""
    lengths = np.abs(slopes).max(axis=1)
    sizes = np.sqrt(np.square(slopes[lengths > 0] / lengths[lengths > 0, None]).sum(axis=0))
    if not sizes.any():
        return np.ones(sizes.size)
    sizes = np.where(sizes > 0, np.maximum(sizes / np.median(sizes[sizes > 0]), 1e-30), 1.0)
    return np.square(np.clip(sizes, 1 / _COMPARABLE, _COMPARABLE) / sizes)


def whitening(slopes: Array) -> Array:
    """A dense metric under which the `slopes` are spread alike in every direction."""
    columns = np.abs(slopes).max(axis=0)
    columns = np.where(columns > 0, columns, columns.max() or 1.0)
    rows = slopes / columns
    rows /= np.linalg.norm(rows, axis=1)[:, None] + 1e-300
    _, spread, axes = np.linalg.svd(
        np.vstack([rows, np.zeros((columns.size,) * 2)]), full_matrices=False
    )
    root = axes / np.maximum(spread, 1e-6 * spread[0] or 1.0)[:, None] / columns
    return root.T @ root


def updated(H: Array, t: float, move: Array, change: Array, expected: Array) -> Array:
    """The damped BFGS update of the inverse Hessian t·H, divided by t.

    Over the `move` the slope showed a `change`, where the old metric `expected` another.
    """
    curvature, old = float(move.dot(change)), float(move.dot(expected))
    if not old > 0:
        return H
    if (damped := min(max(curvature, _LEAST_CHANGE * old), _MOST_CHANGE * old)) != curvature:
        change, curvature = (
            expected + (damped - old) / (curvature - old) * (change - expected),
            damped,
        )
    moved, step = H.dot(change), move / curvature
    cross = step[:, None] * (step * ((curvature / t + change.dot(moved)) / 2) - moved)
    return H + cross + cross.T
