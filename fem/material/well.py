"""The well: the part of the energy that lets the material collapse, as a function of y = 1 − J̃."""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import scipy  # loads its parts on first use, which most queries never come to
from numpy.typing import ArrayLike

from fem.material.constants import Material

_NARROWEST = 1e-6  # keeps y / width finite at β = 0


@dataclass(frozen=True, eq=False)
class Well:
    """Its slope is height × g(y / width). g is piecewise cubic, and the scales may be fields."""

    shape: "scipy.interpolate.PPoly"
    """g"""
    middle: float
    """Where g is halfway through its fall."""
    nominal: tuple[float, float] | None = None
    """The α and β at which a table holds as given. The quartic has none."""

    def scales(self, alpha: Any, beta: Any) -> tuple[Any, Any]:
        """The height and the width, from α and β or from their fields."""
        if self.nominal is None:
            width = np.maximum(beta, _NARROWEST)
            return alpha * width**3, width
        height, width = (
            value / nominal if nominal else np.ones_like(value)
            for value, nominal in zip((alpha, beta), self.nominal, strict=True)
        )
        return height, width

    def energy(self, y: ArrayLike, height: Any = 1.0, width: Any = 1.0) -> np.ndarray:
        return height * width * self._integral(np.divide(y, width))

    def slope(self, y: ArrayLike, height: Any = 1.0, width: Any = 1.0) -> np.ndarray:
        return height * self.shape(np.divide(y, width))

    def curvature(self, y: ArrayLike, height: Any = 1.0, width: Any = 1.0) -> np.ndarray:
        return height / width * self.shape(np.divide(y, width), 1)

    def barrier(self, width: Any) -> Any:
        """The y past which the material counts as dense."""
        return self.middle * width

    @cached_property
    def pieces(self) -> np.ndarray:
        """For compiled code: each piece's start, then its energy's coefficients, highest first.

        The first and the last piece run on without end.
        """
        return np.ascontiguousarray(np.column_stack([self._integral.x[:-1], self._integral.c.T]))

    @cached_property
    def _integral(self) -> "scipy.interpolate.PPoly":
        integral = self.shape.antiderivative()
        integral.c[-1] -= integral(0.0)
        return integral


@cache
def _quartic() -> Well:
    """α/2 (y²/2 − βy)² has the slope αβ³ (s³/2 − 3s²/2 + s), with s = y/β."""
    return Well(scipy.interpolate.PPoly([[0.5], [-1.5], [1.0], [0.0]], [0.0, 1.0]), middle=1.0)


def well_of(material: Material) -> Well:
    """The paper's quartic, or the material's table."""
    if material.well is None:
        return _quartic()
    return _tabulated(material.well, material.alpha, material.beta)


@lru_cache(maxsize=64)
def _tabulated(table: tuple[tuple[float, float], ...], alpha: float, beta: float) -> Well:
    """Joined by monotone cubics, which add no peak or dip that the table lacks."""
    y, slope = np.transpose(table if any(y == 0 for y, _ in table) else sorted([(0, 0), *table]))
    secants, tangents = (
        np.diff(slope) / np.diff(y),
        scipy.interpolate.PchipInterpolator(y, slope)(y, 1),
    )
    for end in (0, -1):  # a level end would have no stiffness at rest, or none when dense
        tangents[end] = (
            tangents[end] if abs(tangents[end]) > abs(secants[end]) / 4 else secants[end]
        )
    shape = scipy.interpolate.CubicHermiteSpline(
        [y[0] - 1, *y, y[-1] + 1],
        [slope[0] - tangents[0], *slope, slope[-1] + tangents[-1]],
        [tangents[0], *tangents, tangents[-1]],
    )
    # Rounding must not bend the straight ends, which are followed far past their knots.
    shape.c[:2, [0, -1]] = 0
    falls = np.maximum.accumulate(slope) - slope
    valley = int(falls.argmax()) if falls.any() else int(secants.argmin()) + 1
    peak = int(slope[:valley].argmax()) if falls.any() else valley - 1
    return Well(shape, float(y[peak] + y[valley]) / 2, (alpha, beta))
