"""`minimize` as a custom method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.minimization.api import minimize
from cutplane.minimization.results import MinimizeResult
from cutplane.status import Status

# As in SciPy's own methods, 0 is a success and 1 a spent budget.
_CODES = [Status.SOLVED, Status.MAX_EVALS, *(s for s in Status if s not in ("solved", "max_evals"))]


class StatusCode(int):
    """SciPy's integer status, which also equals the `Status` that it stands for."""

    @property
    def name(self) -> str:
        return _CODES[self].name

    @property
    def value(self) -> str:
        return _CODES[self].value

    def __eq__(self, other: object) -> bool:
        return _CODES[self] == other if isinstance(other, str) else int(self) == other

    def __ne__(self, other: object) -> bool:
        return self.value != other if isinstance(other, str) else int(self) != other

    __hash__ = int.__hash__


def _converted(result: MinimizeResult, cost: int) -> Any:
    """`cost` is the evaluations that one of SciPy's iterations stands for."""
    from scipy.optimize import OptimizeResult

    fields = attrs.asdict(result, recurse=False, filter=lambda field, _: field.name[0] != "_")
    slope = getattr(result, "_jac", None)
    fields["jac"] = np.full(np.shape(result.x), np.nan) if slope is None else np.array(slope)
    fields["status"] = StatusCode(_CODES.index(result.status))
    fields["nit"] = -(-result.nit // cost)
    return OptimizeResult(success=result.success, **fields)


def _adapted(callback: Callable[..., object], cost: int) -> Callable[[MinimizeResult], object]:
    """SciPy picks a callback's argument by its name: `intermediate_result`, or else the point."""
    _checks.function("callback", callback)
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):  # a built-in without a signature
        wants_result = False
    if wants_result:
        return lambda result: callback(intermediate_result=_converted(result, cost))
    return lambda result: callback(np.array(result.x))


def _budget(maxiter: float | None, maxfev: float | None, cost: int) -> int | None:
    """The evaluations that both limits allow. As in SciPy, a limit of 0 still evaluates x0."""
    limits = [
        1 if limit == 0 else each * _checks.count(name, limit)
        for name, limit, each in (("maxiter", maxiter, cost), ("maxfev", maxfev, 1))
        if limit is not None
    ]
    return min(limits, default=None)


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: object = None,
    hessp: object = None,
    callback: Callable[..., object] | None = None,
    maxiter: float | None = None,
    maxfev: float | None = None,
    disp: bool | int = False,
    **options: Any,
) -> Any:
    """Pass this as ``method=`` to `scipy.optimize.minimize`.

    `options` takes the keywords of `minimize`, and SciPy's `maxfev`, `maxiter` and `disp`. An
    iteration is one cut, which costs 2n + 1 evaluations without `jac`, and `callback` is called
    after each. Hessians are ignored, and other options draw a warning.

    Returns an `OptimizeResult` with the fields of a `MinimizeResult`. Its `jac` is a subgradient
    at `x`, or NaN if none is known. Its `status` is an integer, 0 for a success, that also
    equals the `Status`.
    """
    if unknown := sorted(options.keys() - inspect.signature(minimize).parameters.keys()):
        from scipy.optimize import OptimizeWarning

        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)
        options = {name: value for name, value in options.items() if name not in unknown}
    # For jac=True SciPy splits fun in two, which would fail on a Cut or a bare inf.
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        fun, jac = getattr(fun, "fun", fun), hasattr(fun, "fun") or jac
    differences = not callable(jac) and (isinstance(jac, str) or not jac)
    cost = 2 * np.size(x0) + 1 if differences else 1
    options.setdefault("max_evals", _budget(maxiter, maxfev, cost))
    report = None if callback is None else _adapted(callback, cost)

    def after_step(result: MinimizeResult) -> None:
        if report and result.nit % cost == 0:
            report(result)

    result = minimize(fun, x0, args, jac=jac, callback=report and after_step, **options)
    if report and result.nit % cost:  # the last iteration was cut short
        with suppress(StopIteration):
            report(result)
    if disp:
        print(result)
    return _converted(result, cost)
