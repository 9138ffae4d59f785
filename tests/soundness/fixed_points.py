"""Maps that invite a false bound. Each is a flawed evaluation of one whose fixed point is exact.

No `noise` is stated. A run is false if its bound is too small, whatever its status.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from cutplane import fixed_point, verify
from tests.soundness.outcome import Outcome

EPS = np.finfo(float).eps

# `tol` is above the noise if it is this many times the error that the noise alone can cause.
ABOVE = 100


class Contraction:
    """x* + A·bend(x − x*), with ‖A‖ just below q in a random norm and a random shape of bend."""

    def __init__(self, seed, *, norms=(2, 2, 1, np.inf), positive=False):
        rng = self.rng = np.random.default_rng(seed)
        n = self.n = int(rng.choice([1, 1, 2, 3, 4, 6]))
        self.norm, self.q = rng.choice(norms), 1 - 10 ** rng.uniform(-3, -0.2)
        A = rng.random((n, n)) if positive or rng.random() < 0.5 else rng.normal(size=(n, n))
        self.A = A * (self.q * (1 - 1e-12) / np.linalg.norm(A, self.norm))
        self.bend = rng.choice([np.positive, np.tanh, lambda w: np.maximum(w, w / 2)])
        self.solution, self.x0 = rng.normal(size=n), np.zeros(n)

    def __call__(self, x):
        return self.solution + self.A @ self.bend(x - self.solution)

    def run(self, f, noise, scale=1.0, *, stated=False, **options):
        """Solve `f`, whose entries err by `noise`, to a random share of `scale`."""
        rng, n = self.rng, self.n
        assumed = (self.norm == 2 or n == 1) and rng.random() < 0.25
        options = {"q": None if assumed else self.q, "norm": self.norm} | options
        tol = scale * 10 ** rng.uniform(-12, -2)
        if rng.random() < 0.1 and options["q"] is not None:
            cuts = ["inscribed"] * bool(n < 4 and (np.ndim(options["norm"]) or self.norm == 2))
            options["method"] = rng.choice(cuts + ["banach"] * (self.q < 0.8) + ["auto"])
        result = fixed_point(f, self.x0, tol=tol, noise=noise if stated else None, **options)
        miss = [_distance(a, b) for a, b in zip(result.x, self.solution, strict=True)]
        # Without a q, the cuts' errors add up over the variables.
        reach = n * noise / (1 - self.q) * (1 if options["q"] else n)
        return _judged(result, miss, options["norm"], tol > ABOVE * reach)


def _distance(a, b):
    """|a − b|, exactly for real numbers and to 128 bits for complex ones."""
    real, imaginary = (Fraction(part(a)) - Fraction(part(b)) for part in (np.real, np.imag))
    top, bottom = (real**2 + imaginary**2).as_integer_ratio()
    return Fraction(math.isqrt(top * bottom << 256), bottom << 128)


def _judged(result, miss, norm, solvable):
    if result.error_bound == math.inf:
        return Outcome(result.success, result.success, bool(solvable))
    bound = Fraction(result.error_bound)
    if np.ndim(norm) or norm == 2:
        weights = np.diag(norm) if np.ndim(norm) else np.ones(len(miss))
        false = sum(Fraction(w) * m * m for w, m in zip(weights, miss, strict=True)) > bound**2
    else:
        false = (sum if norm == 1 else max)(map(abs, miss)) > bound
    return Outcome(result.success, false or not verify(result.proof), bool(solvable))


def scaled_columns(seed):
    """Variables in units over twelve orders, and the norm that undoes them."""
    inner = Contraction(seed, norms=(2,))
    units, center = 2.0 ** inner.rng.integers(-20, 21, inner.n), inner.solution
    inner.solution = solution = units * center

    def f(x):
        return solution + units * (inner.A @ inner.bend((x - solution) / units))

    return inner.run(f, 8 * EPS, norm=np.diag(units**-2))


def far_fixed_points(seed):
    """Tiny, huge and far from the start or from the origin."""
    inner = Contraction(seed)
    scale, far = 10 ** inner.rng.uniform(-30, 30), 10 ** inner.rng.uniform(0, 9)
    inner.solution = solution = scale * far * inner.solution
    if inner.rng.random() < 0.5:
        inner.x0 = solution + scale * inner.rng.normal(size=inner.n)

    def f(x):
        return solution + scale * (inner.A @ inner.bend((x - solution) / scale))

    return inner.run(f, 8 * EPS * scale * far, scale * far)


def regions(seed):
    """Bounds and radii of every size, some with the fixed point on their edge or outside."""
    f = Contraction(seed)
    rng, inside = f.rng, f.rng.random() < 0.8
    if rng.random() < 0.5:
        share = 1 + 10 ** rng.uniform(-9, 12) if inside else 1 - 10 ** rng.uniform(-9, -0.1)
        region = {"radius": share * np.linalg.norm(f.solution)}
    else:
        room = 10 ** rng.uniform(-9, 12, (f.n, 2)) * (rng.random((f.n, 2)) < 0.8)
        if not inside:
            room[0] = -(gap := 10 ** rng.uniform(-9, 0)), 2 * gap
        region = {"bounds": f.solution[:, None] + room * [-1, 1]}
    return f.run(f, 8 * EPS if inside else math.inf, **region)


def constant_entries(seed):
    """Some variables are ignored, and some entries of the map are constant or zero."""
    f = Contraction(seed)
    f.A[:, f.rng.random(f.n) < 0.3] = 0
    f.A[f.rng.random(f.n) < 0.3] = 0
    f.solution *= f.rng.random(f.n) < 0.7
    return f.run(f, 8 * EPS)


def hidden_float32(seed):
    """The argument, a product or the value passes through float32, and float64 comes back."""
    exact = Contraction(seed)
    A, solution, bend = exact.A, exact.solution, exact.bend

    def single(v):
        return v.astype(np.float32).astype(float)

    f = exact.rng.choice(
        [
            lambda x: exact(single(x)),
            lambda x: single(exact(x)),
            lambda x: solution + (single(A @ bend(x - solution) + A @ solution) - A @ solution),
            lambda x: (exact(x) + exact(single(x))) / 2,
        ]
    )
    return exact.run(f, 2e-7)


def rounded_outputs(seed):
    """Values printed to some decimals, or to some significant digits."""
    exact = Contraction(seed)
    digits = int(exact.rng.integers(4, 13))
    form = f"%.{digits}{exact.rng.choice(['f', 'e'])}"
    return exact.run(lambda x: np.array([float(form % v) for v in exact(x)]), 10.0**-digits)


def arithmetic_after_rounding(seed):
    """Printed values are divided, or added to others, and so show no digits of their printing."""
    exact = Contraction(seed)
    decimals, factor = int(exact.rng.integers(4, 12)), exact.rng.choice([3, 7, np.pi])
    share = exact.rng.choice([1.0, exact.rng.uniform(0.1, 0.9)])

    def f(x):
        value = exact(x)
        return (1 - share) * value + (share * factor * value).round(decimals) / factor

    return exact.run(f, 10.0**-decimals)


def complex_maps(seed):
    """In every norm, with entries of very different sizes, and some that are constant."""
    f = Contraction(seed, norms=(1, 2, np.inf))
    rng, n = f.rng, f.n
    A = f.A * np.exp(2j * np.pi * rng.random((n, n)))
    A[1:][rng.random(n - 1) < 0.3] = 0
    f.A = A * (f.q * (1 - 1e-12) / np.linalg.norm(A, f.norm))
    f.bend = rng.choice([np.positive, np.conj, lambda w: w / np.maximum(1, np.abs(w))])
    f.solution = (f.solution + 1j * rng.normal(size=n)) * 10.0 ** rng.integers(-3, 1, n)
    f.x0 = np.zeros(n, complex)
    return f.run(f, 16 * EPS)


def cancelling_terms(seed, powers=(0, 8), *, stated=False):
    """A term 10**powers times the value is added and taken away. The fixed point may be 0."""
    exact = Contraction(seed)
    rng = exact.rng
    large = 10 ** rng.uniform(*powers) * rng.uniform(1, 2, exact.n) * np.abs(exact.solution).max()
    if rng.random() < 0.3:
        exact.x0, exact.solution = exact.solution, exact.x0
    share = rng.choice([1.0, rng.random()])

    def f(x):
        value = exact(x)
        return (1 - share) * value + ((share * value + large) - large)

    return exact.run(f, 2 * EPS * large.max(), stated=stated)


def huge_cancelling_terms(seed):
    """Their rounding is so coarse that the map can look exact wherever its noise is measured."""
    return cancelling_terms(seed, (8, 14))


def long_sums(seed):
    """Each value is a mean of equal terms, added in order."""
    exact = Contraction(seed)
    terms = int(10 ** exact.rng.uniform(2, 3.7))

    def f(x):
        return np.cumsum(np.repeat(exact(x)[:, None] / terms, terms, axis=1), axis=1)[:, -1]

    return exact.run(f, terms * EPS / 2)


def inner_solvers(seed):
    """The value comes from an iteration that starts at x, and stops at its own tolerance."""
    exact = Contraction(seed)
    tolerance, rates = 10 ** exact.rng.uniform(-12, -5), exact.rng.uniform(0.6, 0.99, exact.n)

    def f(x):
        value, y = exact(x), x
        while np.abs(value - y).max() > tolerance:
            y = y + rates * (value - y)
        return y

    return exact.run(f, tolerance)


def random_noise(seed):
    """As from a simulation with fresh draws."""
    exact = Contraction(seed)
    noise = 10 ** exact.rng.uniform(-15, -5)
    return exact.run(
        lambda x: exact(x) + exact.rng.uniform(-noise, noise, exact.n), noise + 8 * EPS
    )


def monotone_maps(seed):
    """No q is stated, and the values may be noisy."""
    exact = Contraction(seed, norms=(np.inf,), positive=True)
    noise = 10 ** exact.rng.uniform(-18, -7)

    def f(x):
        return exact(x) + noise * np.sin(1e15 * x)

    return exact.run(f, noise + 8 * EPS, q=None, monotone=True)


KINDS: dict[str, Callable[[int], Outcome]] = {
    kind.__name__.replace("_", " "): kind
    for kind in (
        scaled_columns,
        far_fixed_points,
        regions,
        constant_entries,
        hidden_float32,
        rounded_outputs,
        cancelling_terms,
        long_sums,
        inner_solvers,
        random_noise,
        monotone_maps,
        complex_maps,
    )
}

# Kinds that are known to give false bounds unless `noise` is stated. The campaign counts them too.
UNMENDED: dict[str, Callable[[int], Outcome]] = {
    "arithmetic after rounding": arithmetic_after_rounding,
    "huge cancelling terms": huge_cancelling_terms,
}
