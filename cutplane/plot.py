"""Pictures of results. Each function draws on matplotlib Axes, new by default, and returns them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.numerics.accurate import power_of_two, row_norms
from oracles.cut import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "ellipsoid", "steps"]

# An outline of this many points looks smooth at any size of figure.
_OUTLINE_POINTS = 200

# A corner of a polygon that sticks out by less than this share of its size cannot be seen.
_INVISIBLE = 1e-6


def convergence(result: Any, ax: Axes | None = None) -> Axes:
    """Plot a run's proved bound against its evaluations, on a log scale.

    A dashed line shows the residual of a fixed point, or how far the best value was from the
    final one. Steps with no finite, positive number to show are left out.
    """
    history = getattr(result, "history", None)
    if history is None:
        raise TypeError(f"result must have a history, but a {type(result).__name__} has none")
    ax = _axes(ax)
    # Steps that needed no evaluation share a count. The last of them stands for all.
    history = history[np.diff(history["nfev"], append=np.inf) > 0]
    if hasattr(result, "residual"):
        names, progress = ("proved error bound", "residual"), history["value"]
    else:
        names = ("proved gap", "distance from final value")
        with np.errstate(invalid="ignore"):
            progress = np.abs(history["value"] - history["value"][-1:])
    color, drawn = None, False
    for name, values, style in zip(names, (history["bound"], progress), ("-", "--"), strict=True):
        shown = np.isfinite(values) & (values > 0)
        if shown.any():
            (line,) = ax.plot(
                history["nfev"][shown],
                values[shown],
                linestyle=style,
                linewidth=2 if style == "-" else 1,
                drawstyle="steps-post",
                marker="o" if shown.sum() == 1 else None,
                color=color,
                label=name,
            )
            color, drawn = line.get_color(), True
    ax.set(xlabel="evaluations", yscale="log")
    ax.locator_params(axis="x", integer=True)
    if drawn:
        ax.legend(loc="lower left")
    else:
        ax.text(0.5, 0.5, "no bound to show", ha="center", transform=ax.transAxes)
    return ax


def ellipsoid(
    result: Any,
    ax: Axes | None = None,
    *,
    A: Any = None,
    b: ArrayLike | None = None,
    points: ArrayLike | None = None,
    coordinates: tuple[int, int] = (0, 1),
) -> Axes:
    """Draw an ellipsoid, with the polytope ``A @ x <= b`` or the `points` if they are given.

    `result` is an `Ellipsoid`, or the result of `inscribed_ellipsoid` or `enclosing_ellipsoid`.
    In more than two dimensions everything is projected onto the two `coordinates`.
    """
    body = getattr(result, "ellipsoid", result)
    if body is None and result is not None:
        raise ValueError(f"result holds no ellipsoid: its status is {result.status}")
    if not isinstance(body, Ellipsoid):
        raise TypeError(f"result must be an Ellipsoid or hold one, got {type(result).__name__}")
    size = body.center.size
    plane = _plane(coordinates, size)
    corners = None if A is None and b is None else _shadow(*_polytope(A, b, size), body, plane)
    cloud = None if points is None else _checks.real_array("points", points, 2)
    if cloud is not None and cloud.shape[1] != size:
        raise ValueError(f"points must have shape (m, {size}), got {cloud.shape}")

    ax = _axes(ax)
    if corners is not None:
        ax.fill(*corners.T, facecolor="0.94", edgecolor="0.3", label="polytope")
    outline = _outline(body, plane)
    (line,) = ax.plot(*outline.T, label="ellipsoid")
    ax.fill(*outline.T, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.plot(*body.center[plane], "+", color=line.get_color())
    if cloud is not None:
        ax.plot(*cloud[:, plane].T, ".", markersize=4, color="0.3", label="points")
        if hasattr(result, "core_set") and len(cloud) == len(result.weights):
            ring = cloud[result.core_set][:, plane].T
            ax.plot(*ring, "o", fillstyle="none", color="C3", label="core set")
    ax.set(xlabel=f"x[{plane[0]}]", ylabel=f"x[{plane[1]}]")
    return ax


def steps(
    results: Iterable[Any], ax: Axes | None = None, *, coordinates: tuple[int, int] = (0, 1)
) -> Axes:
    """Draw the ellipsoid known to hold the answer at each step, and the path of the best point.

    Collect `results` with ``callback=results.append``, and slice them to show fewer. In more than
    two dimensions everything is projected onto the two `coordinates`.
    """
    results = list(results) if isinstance(results, Iterable) else [results]
    if not results:
        raise ValueError("results is empty; collect it with callback=results.append")
    if not all(hasattr(each, "enclosure") for each in results):
        raise TypeError("results must be the results that a solver passed to its callback")
    path = np.array([np.ravel(each.x) for each in results])
    # A complex variable counts as two real ones.
    path = path.astype(np.complex128).view(np.float64) if np.iscomplexobj(path) else path
    plane = _plane(coordinates, path.shape[1])

    ax = _axes(ax)
    from matplotlib.collections import PolyCollection
    from matplotlib.ticker import MaxNLocator

    if enclosed := [each for each in results if each.enclosure is not None]:
        ellipses = PolyCollection(
            [_outline(each.enclosure, plane) for each in enclosed],
            array=[each.nit for each in enclosed],
            facecolors="none",
            linewidths=1.2,
        )
        ax.add_collection(ellipses)
        ax.figure.colorbar(ellipses, ax=ax, label="step", ticks=MaxNLocator(integer=True))
    ax.plot(*path[:, plane].T, ".-", color="0.2", linewidth=0.8, label="best point")
    ax.plot(*path[-1, plane], "*", color="C3", markersize=10, label="last point")
    ax.set(xlabel=f"x[{plane[0]}]", ylabel=f"x[{plane[1]}]")
    return ax


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        if not hasattr(ax, "add_collection"):
            raise TypeError(f"ax must be matplotlib Axes, got {type(ax).__name__}")
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "cutplane.plot needs matplotlib. Install it, or the extra cutplane[plot]."
        ) from error
    return pyplot.subplots(layout="constrained")[1]


def _plane(coordinates: Any, size: int) -> list[int]:
    plane = np.asarray(coordinates)
    valid = plane.shape == (2,) and plane.dtype.kind in "iu" and plane[0] != plane[1]
    if not (valid and plane.min() >= 0 and plane.max() < size):
        raise ValueError(
            f"coordinates must be two different indices among the {size} variable(s), "
            f"got {coordinates!r}"
        )
    return plane.tolist()


def _outline(body: Ellipsoid, plane: list[int]) -> Array:
    """The closed boundary of an ellipsoid's projection, as rows. A flat one gives a segment."""
    # Unlike the SVD, QR keeps each coordinate's digits however their scales differ.
    factor = np.linalg.qr(np.vstack([body.factor[plane].T, np.zeros((2, 2))]), mode="r")
    angles = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS + 1)
    return body.center[plane] + np.column_stack([np.cos(angles), np.sin(angles)]) @ factor


def _polytope(A: Any, b: Any, size: int) -> tuple[Array, Array]:
    A = _checks.real_array("A", _checks.dense(A), 2)
    b = _checks.real_array("b", b, 1, finite=False)
    if A.shape != (b.size, size):
        raise ValueError(f"A and b must have shapes (m, {size}) and (m,), got {A.shape}, {b.shape}")
    if np.any(b == -np.inf):
        raise ValueError("b must not hold -inf")
    limiting = b < _checks.NO_LIMIT
    return A[limiting], b[limiting]


def _shadow(A: Array, b: Array, body: Ellipsoid, plane: list[int]) -> Array:
    """The corners of a polytope's projection, in order: each edge is pushed out until it stays."""
    from scipy.optimize import linprog

    # In the ellipsoid's frame the programs are well scaled, however thin or far the polytope is.
    widths = power_of_two(row_norms(body.factor))
    flat = np.linalg.matrix_rank(body.factor / widths[:, None]) < len(widths)
    frame = np.diag(widths) if flat else body.factor
    rows = A @ frame
    lengths = power_of_two(row_norms(rows))
    rows, room = rows / lengths[:, None], (b - A @ body.center) / lengths
    # The polygon is found in the frame of the ellipsoid's own projection, for the same reason.
    view, back = np.linalg.qr(frame[plane].T)

    def farthest(direction: Array) -> Array:
        found = linprog(-view @ direction, A_ub=rows, b_ub=room, bounds=(None, None))
        if not found.success:
            raise ValueError("A and b must give a polytope that is bounded and not empty")
        return found.x @ view

    corners = [farthest(np.array(way)) for way in [(1, 0), (0, 1), (-1, 0), (0, -1), (1, 0)]]
    visible = _INVISIBLE * float(np.ptp(corners, axis=0).max())
    index = 0
    while index < len(corners) - 1:
        edge = corners[index + 1] - corners[index]
        if (length := np.hypot(*edge)) > visible:
            outward = np.array([edge[1], -edge[0]]) / length
            corner = farthest(outward)
            if outward @ (corner - corners[index]) > visible:
                corners.insert(index + 1, corner)
                continue
        index += 1
    return body.center[plane] + np.array(corners) @ back
