"""Minimizations that look for trouble. Each minimum is known exactly, by construction.

The data are small integers times powers of two, so that the stated function is exactly the one
meant. A claim is false if its bound is above the minimum, wherever that lies, or if the exact value
at the point returned is further above the minimum than the gap.
"""

from decimal import Context
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.optimize import LinearConstraint

import cutplane
from tests.soundness.conic import lyapunov_inequalities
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


class Penalized(Fit):
    """With ``ridge * |x − answer|² + tilt @ (x − answer)`` added."""

    ridge, tilt = 0.0, 0.0

    def exact_value(self, x):
        away = exact(x) - exact(self.answer)
        penalty = Fraction(self.ridge) * away @ away + (exact(self.tilt) * away).sum()
        return super().exact_value(x) + penalty

    def penalized(self, x, value, slope):
        away = x - self.answer
        penalty = self.ridge * away @ away + (self.tilt * away).sum()
        return value + penalty, slope + 2 * self.ridge * away + self.tilt

    def __call__(self, x):
        return self.penalized(x, *super().__call__(x))


def arithmetic_after_rounding(rng):
    """A printed value is divided, or added to another, and so shows no digits of its printing."""
    fit, decimals, level = Penalized(rng), int(rng.integers(3, 10)), rng.random()
    fit.height, fit.ridge = [(1 / 3, 0), (1, 1), (1 / 7, 1 / 3), (np.pi, 0)][rng.integers(4)]
    fit.level = fit.height * level
    fit.finish()

    def fun(x):
        value, slope = fit.loss(fit.A @ x - fit.y)
        printed = round(float(value) + level, decimals)
        return fit.penalized(x, fit.height * printed, fit.height * (slope @ fit.A))

    return _inexact(rng, fit, fun, fit.height * 10.0**-decimals)


class Counts:
    """Poisson's loss ``counts @ (exp(t) − t)``, where t = A @ (x − minimizer)."""

    def __init__(self, rng, n, units):
        self.n, self.A = n, rng.integers(-16, 17, (4 * n, n)) / 8 / units
        self.minimizer = units * rng.integers(-99, 100, n) / 2.0 ** (7 + n.bit_length() // 2)
        self.counts = rng.integers(1, 9, 4 * n)
        self.minimum = Fraction(int(self.counts.sum()))

    def exact_value(self, x):
        """To 60 digits."""
        digits, times = Context(prec=60), exact(self.A) @ (exact(x) - exact(self.minimizer))
        means = [digits.exp(digits.divide(t.numerator, t.denominator)) for t in times]
        return self.counts.astype(object) @ (exact(means) - times)

    @np.errstate(all="ignore")
    def __call__(self, x):
        t = self.A @ (x - self.minimizer)
        return self.counts @ (np.exp(t) - t), (self.counts * (np.exp(t) - 1)) @ self.A

    def terms(self):
        return float(self.minimum)


def wild_probes(rng):
    """One column is steep, so that a first step meets a huge slope. Another's slope is tiny."""
    n = int(rng.integers(51, 70) if rng.random() < 0.1 else rng.integers(2, 9))
    units, faint = np.ones(n), rng.integers(10, 44)
    units[0], units[-1] = 2.0 ** -rng.integers(4, 9), 2.0**faint
    outcome = judged(Counts(rng, n, units), max_evals=1000)
    return outcome._replace(solvable=faint <= 20)


def tolerant_oracles(rng):
    """The oracle accepts a point that misses its rows by `slack`. All of them pass the minimizer.

    In a third of the problems two rows are opposite, and may conflict by far less than `slack`.
    The cuts then leave no point, but a bound must not pass the value at one that is accepted.
    """
    fit, slack = Penalized(rng), 10 ** rng.uniform(-10, -6)
    inward = rng.choice([-1, 1], fit.n)
    rows = rng.integers(-5, 6, (rng.integers(1, 2 * fit.n + 2), fit.n))
    rows = rows * np.where(rows @ inward > 0, -1, 1)[:, None] - inward
    fit.tilt = -(rng.integers(0, 4, len(rows)) @ rows).astype(float)
    sides, thin = rows @ fit.finish().answer, rng.random() < 1 / 3
    conflict = thin * rng.integers(2) * slack * 10 ** rng.uniform(-5, -1)
    if thin:
        rows, sides = np.vstack([rows, -rows[0]]), np.append(sides, -sides[0] - conflict)

    def oracle(x):
        worst = (rows @ x - sides).argmax()
        accepted = rows[worst] @ x - sides[worst] <= slack
        return None if accepted else cutplane.Cut(rows[worst], sides[worst])

    tol = 10 ** rng.uniform(-6, -3)
    result = cutplane.minimize(fit, np.zeros(fit.n), jac=True, constraints=oracle, tol=tol)
    false = result.status == "infeasible" and not conflict
    if result.success:
        # Moving one row by `conflict` moves the minimum by its multiplier times that.
        most = fit.minimum + Fraction(1e3 * conflict)
        false = result.lower_bound > most or fit.exact_value(result.x) - most > result.gap
        false |= oracle(result.x) is not None
    return Outcome(result.success, false, not thin)


def infeasible_cones(rng):
    """`find_point` looks for a Lyapunov function of an unstable system, by eigenvectors' cuts."""
    stacks = lyapunov_inequalities(rng)

    def oracle(x):
        for constant, *stack in stacks:
            values, vectors = np.linalg.eigh(np.tensordot(x, stack, 1) - constant)
            if values[0] < 0:
                v = vectors[:, 0]
                return cutplane.Cut(-(stack @ v) @ v, -v @ constant @ v)
        return None

    result = cutplane.find_point(oracle, np.zeros(len(stacks[0]) - 1))
    return Outcome(result.status in ("solved", "infeasible"), result.success, True)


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
        arithmetic_after_rounding,
        wild_probes,
        tolerant_oracles,
        infeasible_cones,
    )
}
