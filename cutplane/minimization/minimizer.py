"""`Minimizer`, the ask-and-tell solver that `minimize` and `maximize` drive."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.engine.checkpoint import Checkpoint, PathLike
from cutplane.engine.driver import Driver
from cutplane.engine.journal import Journal
from cutplane.localizers.methods import Inscribed, resolve_method
from cutplane.localizers.protocol import Method
from cutplane.minimization.problem.domain import Domain
from cutplane.minimization.task import Minimization, Statement
from cutplane.numerics.deadline import Deadline
from oracles._workers import optional_executor
from oracles.cut import Array, Cut
from oracles.evaluation import Evaluation
from oracles.objective import Objective, by_parts, read_answer

# SciPy's names for finite differences, which all mean "values only" here.
_DIFFERENCES = ("2-point", "3-point", "cs")


def default_budget(method: Method, size: int) -> int:
    """Several times the cuts that the method needs to reach full precision."""
    return 1000 + 300 * (size + 1) * (1 if isinstance(method, Inscribed) else size + 1)


def open_checkpoint(
    path: PathLike | None, solver: str, domain: Domain, **known: Any
) -> Checkpoint | None:
    if path is None:
        return None
    region = {"bounds": domain.given_bounds, "radius": domain.given_radius}
    return Checkpoint(path, solver=solver, x0=domain.x0, **region, **known)  # type: ignore[arg-type]


class Minimizer:
    """`minimize` turned inside out, for functions that the caller evaluates.

    ``while not m.done: x = m.ask(); m.tell(x, value, subgradient)``, then read ``m.result``.

    Args:
        jac: False or None if you will tell values alone.
        maximize: True for a concave function. The result is then that of `maximize`.

    The other arguments are those of `minimize`.
    """

    _args: tuple[Any, ...] | None = None
    _batch: int | None = None

    def __init__(
        self,
        x0: ArrayLike,
        *,
        jac: bool | None = True,
        maximize: bool = False,
        bounds: Any = None,
        constraints: Any = (),
        radius: float | None = None,
        tol: float = 1e-6,
        noise: float | None = None,
        method: str | Method = "auto",
        max_evals: float | None = None,
        max_time: float | None = None,
        callback: Callable[[Any], object] | None = None,
        progress: bool = False,
        checkpoint: PathLike | None = None,
    ) -> None:
        if not (jac is None or isinstance(jac, bool | np.bool_)):
            raise TypeError(f"jac must be True, False or None, got {jac!r}")
        tol, maker = _checks.positive("tol", tol), resolve_method(method)
        noise = None if noise is None else _checks.positive("noise", noise, zero=True)
        is_auto, deadline = isinstance(method, str) and method == "auto", Deadline.after(max_time)
        domain = Domain(x0, bounds, constraints, radius, large=is_auto and bool(jac))
        self._shape, self._jac = domain.shape, bool(jac)
        stated = Statement(
            domain=domain,
            sense=-1 if maximize else 1,
            tol=tol,
            noise=noise,
            jac=self._jac,
            # Differences need a localizer's interior points from the start.
            method=None if is_auto and jac and not domain.differenced else maker,
            deadline=deadline,
            batched=self._batch != 1,
            watched=callback is not None or progress,
        )
        budget = default_budget(maker, domain.size) * (1 if jac else 2 * domain.size + 1)
        solver, by_hand = "maximize" if maximize else "minimize", self._batch is None
        log = open_checkpoint(checkpoint, solver, domain, noise=noise, args=self._args)
        self._engine = Driver(
            Minimization(stated, Journal(keep=by_hand, log=log)),
            max_evals=budget if max_evals is None else max_evals,
            max_time=max_time,
            callback=callback,
            progress=progress,
            log=log,
            replayable=by_hand,
        )

    def ask(self, count: int | None = None) -> Array:
        """The next point; or up to `count` distinct ones, which may be told in any order, or never.

        They stay the same until the next `tell`.
        """
        points = self._engine.ask(count)
        return points.reshape(self._shape if count is None else (-1, *self._shape))

    def tell(self, x: ArrayLike, value: float | Cut | Evaluation, subgradient: Any = None) -> None:
        """Report the function at `x`, which need not have been asked for.

        A `value` that is an `Evaluation`, a `Cut`, inf or NaN needs no subgradient. Reports after
        the end are ignored.
        """
        point = np.atleast_1d(_checks.real_array("x", x))
        if point.shape != self._shape:
            raise ValueError(f"x must have shape {self._shape}, got {point.shape}")
        if isinstance(value, Evaluation) and not self._jac:
            raise ValueError("value is an Evaluation, which needs jac=True")
        self._engine.tell(point.ravel(), read_answer(value, subgradient, self._shape, self._jac))

    @property
    def done(self) -> bool:
        """Whether the run has ended."""
        return self._engine.done

    @property
    def result(self) -> Any:
        """A `MinimizeResult` or a `MaximizeResult`. Before the end its status is `stopped`."""
        return self._engine.result


class Driven(Minimizer):
    """A `Minimizer` that calls the function itself."""

    def __init__(
        self,
        fun: Any,
        x0: ArrayLike,
        args: Any,
        jac: Any,
        batch: int,
        executor: Executor | None,
        **rest: Any,
    ) -> None:
        _checks.function("fun", fun)
        if jac is None or (isinstance(jac, str) and jac in _DIFFERENCES):
            jac = False
        if not (isinstance(jac, bool | np.bool_) or callable(jac)):
            raise TypeError(f"jac must be True, a callable or None, got {jac!r}")
        jac = jac if callable(jac) else bool(jac)
        self._batch, self._executor = _checks.count("batch", batch), optional_executor(executor)
        self._args = _checks.extra_arguments(args)
        super().__init__(x0, jac=jac is not False, **rest)
        self._oracle = Objective(by_parts(fun), jac, self._args, self._shape)

    def run(self) -> Any:
        return self._engine.run(self._oracle, self._batch or 1, self._executor)
