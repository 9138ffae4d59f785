"""The ellipsoid, kept as a centre and a factor."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from cutplane._checks import EPS, positive, real_array
from cutplane.numerics.accurate import exact_product, power_of_two, row_norms
from cutplane.numerics.left_inverse import hull_rounding, left_inverse
from cutplane.results import cell
from oracles.cut import Array

# A point's way from the ball and back, or from one frame to another, rounds it this often.
_EDGE_ROUNDINGS = 4.0


def _owned(value: ArrayLike) -> Array:
    return np.array(value, dtype=np.float64, order="C")


@attrs.frozen(eq=False)
class Ellipsoid:
    """The set ``{center + factor @ u : ‖u‖ ≤ 1}``. A flat one has fewer columns than rows.

    Methods that take points accept one of shape (n,), or many of shape (..., n).
    """

    center: Array = attrs.field(converter=_owned)
    factor: Array = attrs.field(converter=_owned)

    def __attrs_post_init__(self) -> None:
        # Shapes only: a localizer builds an ellipsoid at every step.
        if self.factor.ndim != 2 or self.factor.shape[:1] != self.center.shape:
            raise ValueError(
                "center must have shape (n,) and factor (n, k), got "
                f"{self.center.shape} and {self.factor.shape}"
            )

    @classmethod
    def ball(cls, center: ArrayLike, radius: float) -> Ellipsoid:
        """The Euclidean ball of `radius` around `center`."""
        if not radius >= 0:
            raise ValueError(f"radius must be >= 0, got {radius!r}")
        size = np.size(center)
        factor = np.zeros((size, size))
        factor.flat[:: size + 1] = radius
        return cls(center, factor)

    @property
    def log_det(self) -> float:
        """The log of the product of the semi-axes: ``ln |det factor|`` unless it is flat."""
        return _log_det(self._finite_factor())

    @property
    def log_volume(self) -> float:
        """The log of the volume. A flat ellipsoid is measured in its own affine hull."""
        k = min(self.factor.shape)
        return self.log_det + k / 2 * math.log(math.pi) - math.lgamma(k / 2 + 1)

    @property
    def semi_axes(self) -> Array:
        """The lengths of the semi-axes, longest first."""
        return np.asarray(np.linalg.svd(self._finite_factor(), compute_uv=False), dtype=float)

    @property
    def axes(self) -> Array:
        """The unit directions of `semi_axes`, one in each column."""
        return np.linalg.svd(self._finite_factor(), full_matrices=False)[0]

    @property
    def quadratic_form(self) -> Array:
        """The Q with ``(x − center) @ Q @ (x − center) ≤ 1`` on the ellipsoid.

        For a flat ellipsoid this describes the points of its affine hull only.
        """
        flat = self.factor.shape[1] < self.factor.shape[0]
        factor = self._finite_factor()
        inverse = self._pseudo_inverse() if flat else left_inverse(self.center, factor)
        return inverse.T @ inverse

    def from_ball(self, u: ArrayLike) -> Array:
        """``center + factor @ u``, which maps the unit ball onto the ellipsoid."""
        return self.center + _points("u", u, self.factor.shape[1]) @ self.factor.T

    def to_ball(self, points: ArrayLike) -> Array:
        """The inverse of `from_ball`. Points off a flat ellipsoid's hull are projected onto it."""
        x = _points("points", points, self.center.size)
        rows = x.reshape(-1, self.center.size)
        u = self._coordinates(rows)[0]
        if self.factor.shape[1] < self.factor.shape[0]:
            # Projecting mixes the rounding of large coordinates into small ones, so it is kept
            # for the points that need it.
            miss = rows - self.center - u @ self.factor.T
            off = (np.abs(miss) > hull_rounding(self.center, self.factor)).any(axis=1)
            if off.any():
                u[off] = (rows[off] - self.center) @ self._pseudo_inverse().T
        return u.reshape(*x.shape[:-1], u.shape[1])

    def contains(self, points: ArrayLike, tol: float = 0.0) -> NDArray[np.bool_] | Any:
        """Whether each point lies in the ellipsoid dilated by ``1 + tol``.

        One point gets a bool. The rounding of a point's coordinates counts in its favour.
        """
        tol = positive("tol", tol, zero=True)
        x = _points("points", points, self.center.size)
        rows = x.reshape(-1, self.center.size)
        with np.errstate(all="ignore"):
            u, inverse = self._coordinates(rows)
            noise = EPS * (np.abs(self.center) + (1 + tol) * row_norms(self.factor))
            blur = _EDGE_ROUNDINGS * (np.abs(inverse) @ noise)
            inside = row_norms(np.maximum(np.abs(u) - blur, 0.0)) <= 1 + tol
            miss = np.abs(rows - self.center - u @ self.factor.T)
            inside &= (miss <= hull_rounding(self.center, (1 + tol) * self.factor)).all(axis=1)
        return bool(inside[0]) if x.ndim == 1 else inside.reshape(x.shape[:-1])

    def _coordinates(self, rows: Array) -> tuple[Array, Array]:
        inverse = left_inverse(self.center, self._finite_factor())
        u = exact_product(rows, inverse.T, origin=self.center)
        # One step of refinement removes the error of the inverse itself.
        rest = exact_product(u, -self.factor.T, plus=rows - self.center)
        return u + rest @ inverse.T, inverse

    def _pseudo_inverse(self) -> Array:
        """The left inverse that projects at right angles."""
        columns = power_of_two(row_norms(self.factor.T))
        return np.linalg.pinv(self.factor / columns) / columns[:, None]

    def _finite_factor(self) -> Array:
        if not (np.isfinite(self.factor).all() and np.isfinite(self.center).all()):
            raise ValueError("center and factor must be finite, but hold NaN or inf")
        return self.factor


_set_center, _set_factor = (vars(Ellipsoid)[name].__set__ for name in ("center", "factor"))


def trusted_ellipsoid(center: Array, factor: Array) -> Ellipsoid:
    """An Ellipsoid that takes over two C-ordered float64 arrays. It skips the copies and checks."""
    ellipsoid = object.__new__(Ellipsoid)
    _set_center(ellipsoid, center)
    _set_factor(ellipsoid, factor)
    return ellipsoid


def described(ellipsoid: Ellipsoid | None) -> str:
    """How a result shows its ellipsoid."""
    if ellipsoid is None:
        return "None"
    axes = ellipsoid.semi_axes if np.isfinite(ellipsoid.factor).all() else math.inf
    return f"center {cell(ellipsoid.center)}, semi_axes {cell(axes)}"


def _points(name: str, value: ArrayLike, size: int) -> Array:
    array = real_array(name, value)
    if array.shape[-1:] != (size,):
        raise ValueError(f"{name} must have shape ({size},) or (m, {size}), got {array.shape}")
    return array


def _log_det(factor: Array) -> float:
    """Half the log determinant of the smaller Gram matrix, accurate for thin axes too."""
    tall = factor if factor.shape[0] >= factor.shape[1] else factor.T
    if tall.size == 0:
        return 0.0
    if tall.shape[0] > tall.shape[1]:
        # Householder QR keeps small rows' digits if the large rows come first.
        order = np.argsort(-row_norms(tall))
        triangle = np.asarray(np.linalg.qr(tall[order], mode="r"))
        with np.errstate(divide="ignore"):
            return float(np.log(np.abs(triangle.diagonal())).sum())
    scale = power_of_two(row_norms(tall))
    scaled = tall / scale[:, None]
    # Turning to the axes in extra precision leaves a matrix that is a scaled rotation.
    left, _, right = np.linalg.svd(scaled)
    core = exact_product(left.T, exact_product(scaled, right.T))
    with np.errstate(divide="ignore"):
        return float(np.linalg.slogdet(core)[1] + np.log(scale).sum())
