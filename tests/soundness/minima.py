"""Minimizations that look for trouble. Each minimum is known exactly, by construction.

The data are small integers times powers of two, so that the stated function is exactly the one
meant. A claim is false if its bound is above the minimum, wherever that lies, or if the exact value
at the point returned is further above the minimum than the gap.
"""

from fractions import Fraction
from functools import partial

import numpy as np
from scipy.optimize import LinearConstraint

import cutplane
from tests.soundness.outcome import Outcome

exact = np.frompyfunc(Fraction, 1, 1)

# Nonnegative losses of a residual that are zero at zero, with a subgradient.
LOSSES = {
    "sum": lambda r: (abs(r).sum(), np.sign(r)),
    "max": lambda r: (abs(r).max(), np.sign(r) * (np.arange(r.size) == abs(r).argmax())),
    "square": lambda r: (r @ r, 2 * r),
    "elastic": lambda r: (abs(r).sum() + r @ r, np.sign(r) + 2 * r),
}


class Fit:
    """``height * loss(A @ x - y) + level``, whose least value is at `answer`.

    Each row comes twice, with targets that are too high and too low by the same amount. A loss
    that is even and convex is then least where the misses are only those.
    """

    def __init__(self, rng, largest=5):
        n = self.n = int(rng.integers(1, largest + 1))
        self.rows = rng.integers(-9, 10, (n + int(rng.integers(1, 2 * n + 2)), n)).astype(float)
        self.rows[:n] += 10 * np.eye(n)
        self.answer = rng.integers(-999, 1000, n) / 128.0
        self.misses = rng.integers(0, 40, len(self.rows)) / 16.0 * rng.integers(2)
        self.loss = LOSSES[rng.choice(list(LOSSES))]
        self.height, self.level, self.units = 1.0, 0.0, np.ones(n)

    def finish(self):
        middle = self.rows @ self.answer
        self.A = np.vstack([self.rows, self.rows]) / self.units
        self.y = np.concatenate([middle + self.misses, middle - self.misses])
        self.minimizer = self.answer * self.units
        self.minimum = self.exact_value(self.minimizer)
        return self

    def exact_value(self, x):
        loss = self.loss(exact(self.A) @ exact(x) - exact(self.y))[0]
        return Fraction(self.height) * loss + Fraction(self.level)

    def __call__(self, x):
        value, slope = self.loss(self.A @ x - self.y)
        return self.height * value + self.level, self.height * (slope @ self.A)

    def terms(self):
        """The size of what is rounded near the minimum."""
        residuals = abs(self.A) @ abs(self.minimizer) + abs(self.y)
        slopes = 2 + 2 * abs(self.A @ self.minimizer - self.y)
        return self.height * float(slopes @ residuals) + abs(self.level)


def judged(fit, fun=None, *, tol=1e-6, noise=0.0, jac=True, x0=None, **options):
    """`noise` is the true error of `fun`, which the solver is not told."""
    fun = fun or fit
    x0 = np.zeros(fit.n) if x0 is None else x0
    result = cutplane.minimize(fun if jac else lambda x: fun(x)[0], x0, jac=jac, tol=tol, **options)
    false = result.status == "infeasible"
    if result.success:
        excess = fit.exact_value(result.x) - fit.minimum
        false = not (result.lower_bound <= fit.minimum and excess <= result.gap)
    # Differences magnify the error of a value by about this much.
    floor = (noise + 1e-15 * fit.terms()) * (10 if jac else 1000 * fit.n**3)
    return Outcome(result.success, false, tol * max(1, abs(fit.minimum)) > floor)


def tolerance(rng):
    return 10 ** rng.uniform(-8, -3)


def scaled_columns(rng):
    fit = Fit(rng)
    fit.units = 2.0 ** rng.integers(-20, 21, fit.n)
    return judged(fit.finish(), tol=tolerance(rng))


def collinear(rng):
    fit = Fit(rng)
    nearness = 2.0 ** -rng.integers(5, 25)
    fit.rows[:, -1] = fit.rows[:, 0] + nearness * fit.rows[:, -1] * rng.integers(2)
    fit.answer[[0, -1]] += np.array([1, -1]) * rng.integers(2) / nearness
    return judged(fit.finish(), tol=tolerance(rng))


def far_minimum(rng):
    fit = Fit(rng)
    fit.answer *= 2.0 ** (rng.integers(0, 30) * rng.integers(0, 2, fit.n))
    fit.height = 2.0 ** -rng.integers(0, 30)
    return judged(fit.finish(), tol=tolerance(rng))


def tiny_and_huge(rng):
    fit = Fit(rng)
    fit.height = 2.0 ** rng.integers(-60, 61)
    fit.level = fit.height * rng.choice([0, 1, -1]) * 2.0 ** rng.integers(0, 30)
    return judged(fit.finish(), tol=tolerance(rng))


def bounds_of_every_size(rng):
    fit = Fit(rng)
    fit.units = 2.0 ** rng.integers(-8, 25, fit.n)
    fit.finish()
    below, above = fit.units * 10 ** rng.uniform(-3, 9, (2, fit.n))
    below, above = (np.where(rng.random(fit.n) < 0.2, np.inf, side) for side in (below, above))
    below[rng.random(fit.n) < 0.2] = 0
    bounds = np.column_stack([fit.minimizer - below, fit.minimizer + above])
    return judged(fit, tol=10 ** rng.uniform(-7, -1), bounds=bounds)


def radii_of_every_size(rng):
    fit = Fit(rng)
    fit.units = 2.0 ** rng.integers(-15, 16, fit.n)
    radius = np.linalg.norm(fit.finish().minimizer) * 10 ** rng.uniform(0.01, 12) + 1e-9
    return judged(fit, tol=tolerance(rng), radius=radius)


def equalities(rng):
    fit = Fit(rng)
    fit.units = 2.0 ** rng.integers(-10, 11, fit.n)
    rows = rng.integers(-3, 4, (2, fit.n)).astype(float)
    rows[1] = rows[0] + rows[1] * 2.0 ** -rng.integers(0, 30)
    sides = rows @ fit.answer
    constraints = LinearConstraint(rows / fit.units, sides, sides)
    x0 = fit.units * rng.normal(size=fit.n) * 10 ** rng.uniform(0, 4)
    return judged(fit.finish(), tol=tolerance(rng), constraints=constraints, x0=x0)


def zero_and_constant_columns(rng):
    fit = Fit(rng)
    fit.rows[:, rng.random(fit.n) < 0.3] = 0
    fit.rows[:, rng.random(fit.n) < 0.4] = 1
    return judged(fit.finish(), tol=tolerance(rng))


def _inexact(rng, fit, fun, noise):
    """One run in eight has values alone, since those take far longer."""
    jac = bool(rng.integers(8)) or fit.n > 2
    tol = noise / max(1, abs(float(fit.minimum))) * 10 ** rng.uniform(-1, 4 if jac else 6)
    return judged(fit, fun, tol=min(tol, 0.1) or 1e-12, noise=noise, jac=jac)


def hidden_single_precision(rng):
    fit = Fit(rng).finish()
    A, last = fit.A.astype(np.float32), rng.choice([np.float32, np.float64])

    def fun(x):
        value, slope = fit.loss((A @ x.astype(np.float32)).astype(np.float64) - fit.y)
        return float(last(value)), slope @ fit.A

    return _inexact(rng, fit, fun, 1e-7 * fit.terms())


def rounded_outputs(rng):
    fit, decimals = Fit(rng), int(rng.integers(4, 12))
    fit.level = 1 / 3
    fit.finish()
    return _inexact(
        rng, fit, lambda x: (round(float(fit(x)[0]), decimals), fit(x)[1]), 10.0**-decimals
    )


def cancelling_terms(rng):
    fit = Fit(rng)
    fit.loss, fit.answer = LOSSES["square"], fit.answer * 2.0 ** rng.integers(0, 10)
    fit.height = 1 / rng.choice([1, 3, 7])
    A, y = fit.finish().A, fit.y
    Q, p, c = A.T @ A, y @ A, y @ y

    def fun(x):
        return fit.height * (x @ Q @ x - 2 * p @ x + c), 2 * fit.height * (Q @ x - p)

    return _inexact(rng, fit, fun, 1e-15 * (c + 1))


def inner_solver(rng):
    """The loss is a maximum over multipliers, which a lazy solver leaves short of the best."""
    fit, slack = Fit(rng), 10 ** rng.uniform(-10, -4)
    fit.loss = LOSSES["square"]
    fit.finish()

    def fun(x):
        residuals = fit.A @ x - fit.y
        multipliers = residuals + slack**0.5 * np.sin(1e7 * residuals) / residuals.size**0.5
        return 2 * multipliers @ residuals - multipliers @ multipliers, 2 * multipliers @ fit.A

    return _inexact(rng, fit, fun, slack)


def _seeded(kind, seed):
    return kind(np.random.default_rng(seed))


KINDS = {
    kind.__name__.replace("_", " "): partial(_seeded, kind)
    for kind in (
        scaled_columns,
        collinear,
        far_minimum,
        tiny_and_huge,
        bounds_of_every_size,
        radii_of_every_size,
        equalities,
        zero_and_constant_columns,
        hidden_single_precision,
        rounded_outputs,
        cancelling_terms,
        inner_solver,
    )
}
