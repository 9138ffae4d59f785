"""`minimize` as a custom method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

import attrs
from numpy.typing import ArrayLike

from cutplane.solvers.convex.api import minimize
from cutplane.solvers.convex.results import MinimizeResult


def _converted(result: MinimizeResult) -> Any:
    from scipy.optimize import OptimizeResult

    return OptimizeResult(success=result.success, **attrs.asdict(result, recurse=False))


def _adapted(callback: Callable[..., object]) -> Callable[[MinimizeResult], object]:
    """SciPy picks a callback's argument by its name: `intermediate_result`, or else the point."""
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in without a signature
        wants_result = False
    if wants_result:
        return lambda result: callback(intermediate_result=_converted(result))
    return lambda result: callback(result.x)


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | bool | None = None,
    hess: object = None,
    hessp: object = None,
    callback: Callable[..., object] | None = None,
    maxiter: int | None = None,
    maxfev: int | None = None,
    disp: bool = False,
    **options: Any,
) -> Any:
    """Pass this as ``method=`` to `scipy.optimize.minimize`.

    `options` takes the keywords of `minimize`. SciPy's `maxfev` and `maxiter` both mean
    `max_evals`, `disp` prints the result, Hessians are ignored, and others draw a warning.
    Returns an `OptimizeResult` with the fields of a `MinimizeResult`.
    """
    if budgets := [budget for budget in (maxiter, maxfev) if budget is not None]:
        options.setdefault("max_evals", min(budgets))
    if unknown := sorted(options.keys() - inspect.signature(minimize).parameters.keys()):
        from scipy.optimize import OptimizeWarning

        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, 3)
        options = {name: value for name, value in options.items() if name not in unknown}
    # For jac=True SciPy splits fun in two, which would fail on a Cut or a bare inf.
    if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
        fun, jac = getattr(fun, "fun", fun), hasattr(fun, "fun") or jac
    result = minimize(fun, x0, args, jac=jac, callback=callback and _adapted(callback), **options)
    if disp:
        print(result)
    return _converted(result)
