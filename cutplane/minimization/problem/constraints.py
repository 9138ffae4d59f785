"""Reads `constraints`: oracles, cones, and SciPy's objects and dicts."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from cutplane import _checks
from cutplane.minimization.problem.inequality import Inequality, VectorFunction
from oracles import Ball, Box, Intersection, Polyhedron, SublevelSet
from oracles.cones import Product, Zero, as_oracle
from oracles.cut import Array, SeparationOracle, csr

_LONG_STEP = 2.0**50


# These take the flat vector whatever the shape of x0.
_READY_SETS = (Ball, Box, Intersection, Polyhedron, SublevelSet)


@attrs.define
class Constraints:
    """Blocks ``lower <= A @ x <= upper``, convex inequalities given as functions, and oracles."""

    linear: list[tuple[Any, Array, Array]] = attrs.Factory(list)
    inequalities: list[Inequality] = attrs.Factory(list)
    oracles: list[SeparationOracle] = attrs.Factory(list)
    functions: list[VectorFunction] = attrs.Factory(list)

    def add_linear(self, A: Any, lower: Array, upper: Array) -> None:
        self.linear.append((A, lower, upper))


def _shaped(fun: Callable[..., Any], shape: tuple[int, ...], x: Array, *args: Any) -> Any:
    return fun(x.reshape(shape), *args)


def _matrix(given: Any, n: int) -> Any:
    """A checked copy, which stays sparse if it was given so."""
    if hasattr(given, "tocsr"):
        A = csr(given.reshape(-1, given.shape[-1]), copy=True)
        A.data = _checks.real_array("constraints' matrix", A.data)
    else:
        A = np.atleast_2d(_checks.real_array("constraints' matrix", given))
    if A.shape[1:] != (n,):
        raise ValueError(f"constraints' matrix has shape {A.shape}; x0 has {n} variables")
    return A


def read_constraints(
    given: Any, start: Array, shape: tuple[int, ...], bounds: tuple[Array, Array]
) -> Constraints:
    """Sort `given` by kind. Functions are called near `start`, within `bounds`, for their sizes."""
    n = start.size
    single = callable(given) or isinstance(given, Mapping | str) or not isinstance(given, Iterable)
    items = [] if given is None else [given] if single else list(given)
    found = Constraints()

    def flat(fun: Any) -> Any:
        keep = len(shape) == 1 or not callable(fun) or isinstance(fun, _READY_SETS)
        return fun if keep else partial(_shaped, fun, shape)

    for item in items:
        if isinstance(item, Mapping):
            kind = _checks.choice(
                "constraints' 'type'", str(item.get("type")).lower(), ("eq", "ineq")
            )
            args = item.get("args", ())
            spread = isinstance(args, list) or (isinstance(args, np.ndarray) and args.ndim)
            if spread and isinstance(args, np.ndarray) and not _takes(item.get("fun"), len(args)):
                spread = False
            args = tuple(args) if spread else _checks.extra_arguments(args)
            ends = 0.0, 0.0 if kind == "eq" else np.inf
            _add_function(
                found, flat(item.get("fun")), flat(item.get("jac")), args, ends, start, bounds
            )
        elif all(hasattr(item, name) for name in ("A", "lb", "ub")):
            A = _matrix(item.A, n)
            found.add_linear(A, *_ends((item.lb, item.ub), A.shape[0]))
        elif all(hasattr(item, name) for name in ("fun", "lb", "ub")):
            _add_function(
                found, flat(item.fun), flat(item.jac), (), (item.lb, item.ub), start, bounds
            )
        elif hasattr(item, "separate") and hasattr(item, "size"):
            _add_cone(found, item, n)
        elif callable(item):
            found.oracles.append(flat(item))
        else:
            raise TypeError(
                "constraints must be separation oracles, cones, LinearConstraint, "
                f"NonlinearConstraint or SciPy's dicts, got {type(item).__name__}"
            )
    return found


def _takes(fun: Any, count: int) -> bool:
    """Whether `fun` takes a point and `count` more arguments: SLSQP spreads an array."""
    try:
        inspect.signature(fun).bind(*range(count + 1))
    except (TypeError, ValueError):
        return False
    return count > 1


def _add_cone(found: Constraints, cone: Any, n: int) -> None:
    """Zero cones have no interior for cuts to find, so they become equalities."""
    if cone.size != n:
        raise ValueError(f"constraints has a cone of size {cone.size}; x0 has size {n}")
    parts = Product(cone).cones
    zero = np.repeat([isinstance(part, Zero) for part in parts], [part.size for part in parts])
    if count := int(zero.sum()):
        axes = csr((np.ones(count), np.flatnonzero(zero), np.arange(count + 1)), shape=(count, n))
        found.add_linear(axes, np.zeros(count), np.zeros(count))
    found.oracles.append(as_oracle(cone))


def _ends(ends: tuple[Any, Any], count: int) -> tuple[Array, Array]:
    lower, upper = (_checks.real_array("constraints' ends", e, finite=False).ravel() for e in ends)
    if not {lower.size, upper.size} <= {1, count}:
        raise ValueError(f"constraints' lb and ub must have 1 or {count} entries")
    if np.any(lower == np.inf) or np.any(upper == -np.inf):
        raise ValueError("constraints' lb must be below inf, and ub above -inf")
    return np.broadcast_to(lower, count), np.broadcast_to(upper, count)


def _add_function(
    found: Constraints,
    fun: Any,
    jac: Callable[..., Any] | None,
    args: tuple[Any, ...],
    ends: tuple[Any, Any],
    start: Array,
    bounds: tuple[Array, Array],
) -> None:
    _checks.function("constraints' fun", fun)
    function = VectorFunction(fun, jac if callable(jac) else None, args, start)
    found.functions.append(function)
    lower, upper = _ends(ends, function.count)
    equal = lower == upper
    if equal.any():
        A, constant = _affine_form(function, equal, start, bounds)
        found.add_linear(A, lower[equal] - constant, lower[equal] - constant)
    if not equal.all():
        lower, upper = np.where(equal, -np.inf, lower), np.where(equal, np.inf, upper)
        found.inequalities.append(Inequality(function, lower, upper))


@np.errstate(all="ignore")
def _affine_form(
    function: VectorFunction, rows: np.ndarray, start: Array, bounds: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The matrix and constant of an equality's function. Only an affine one has a convex set."""
    base = function.values(start)[rows]
    # Very long steps make even the faintest coefficient accurate, and an affine function has no
    # other error.
    unit = 2.0 ** np.ceil(np.log2(max(1.0, np.abs(start).max())))
    above, below = bounds[1] - start, start - bounds[0]
    ends = np.clip(start + np.where(above >= below, unit, -unit) * _LONG_STEP, *bounds)
    steps = ends - start
    if function.differentiable:
        A = function.jacobian(start)[rows]
    else:
        A = np.zeros((base.size, start.size))
        for j in np.flatnonzero(steps):
            point = start.copy()
            point[j] = ends[j]
            A[:, j] = (function.values(point)[rows] - base) / steps[j]
    directions = np.random.default_rng(0).uniform(0.1, 1, start.size) * [[1], [-1]]
    mixed = directions * (-1) ** np.arange(start.size)
    for move in np.concatenate(
        [4 * unit * directions, 1e3 * unit * mixed, abs(steps) * directions]
    ):
        point = np.clip(start + move, *bounds)
        error = np.abs(function.values(point)[rows] - base - A @ (point - start))
        size = np.abs(base) + np.abs(A) @ (np.abs(start) + np.abs(point))
        if not np.all(error <= 1e3 * start.size * function.eps * size):
            raise ValueError(
                "constraints has an equality that is not affine, so its set is not convex"
            )
    return A, base - A @ start
