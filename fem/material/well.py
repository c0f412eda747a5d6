"""The well, which lets the material collapse: α/2 (y²/2 − βy)², with y = 1 − J̃.

Its source is Joshi, Tan, Hamel, Gaitanaros and Bouklas, arXiv:2604.25075. The table `well` gives
another slope g(y) in its place, which the fields scale to a g(y/b), with a = α/ᾱ and b = β/β̄.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import scipy  # loads its parts on first use, which most queries never come to
from numpy.typing import ArrayLike

from fem.material.parameter import STRAIN, STRESS, Dimension, Pairs, parameter
from fem.material.pointwise import along
from fem.material.table import joined, pieces_of, through_rest
from fem.material.term import Fields, Term

_NARROWEST = 1e-6  # keeps y / width finite at β = 0


@dataclass(frozen=True)
class Quartic:
    # The slope is cubic in y and β together, so α makes up for a stretch of the strains.
    alpha: float = parameter(150.0, Dimension(stress=1, strain=-3), is_field=True, ge=0)
    beta: float = parameter(0.5, STRAIN, is_field=True, ge=0)


@dataclass(frozen=True)
class WellTable(Quartic):
    well: Pairs | None = parameter(None, (STRAIN, STRESS))


def of_nonlocal(ratio: Any, parameters: Any, table: np.ndarray) -> tuple[Any, Any, Any]:
    depth, squeeze = parameters[0], parameters[1]
    energy, slope, curvature = along(table, (1.0 - ratio) * squeeze)
    return depth * energy, -depth * squeeze * slope, depth * squeeze * squeeze * curvature


def _parameters(material: WellTable, fields: Fields) -> tuple[Any, Any]:
    height, width = well_of(material).scales(fields["alpha"], fields["beta"])
    return height * width, 1 / width


TERM = Term(_parameters, of_nonlocal=of_nonlocal, table=lambda material: well_of(material).pieces)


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

    def slope(self, y: ArrayLike, height: Any = 1.0, width: Any = 1.0) -> np.ndarray:
        return -self._at(y, height, width)[1]

    def curvature(self, y: ArrayLike, height: Any = 1.0, width: Any = 1.0) -> np.ndarray:
        return self._at(y, height, width)[2]

    def barrier(self, width: Any) -> Any:
        """The y past which the material counts as dense."""
        return self.middle * width

    @cached_property
    def pieces(self) -> np.ndarray:
        return pieces_of(self.shape)

    def _at(self, y: ArrayLike, height: Any, width: Any) -> tuple[Any, Any, Any]:
        return of_nonlocal(1 - np.asarray(y), (height * width, 1 / width), self.pieces)


def well_of(material: WellTable) -> Well:
    """The paper's quartic, or the material's table."""
    if material.well is None:
        return _quartic()
    return _tabulated(material.well, material.alpha, material.beta)


@cache
def _quartic() -> Well:
    """α/2 (y²/2 − βy)² has the slope αβ³ (s³/2 − 3s²/2 + s), with s = y/β."""
    return Well(scipy.interpolate.PPoly([[0.5], [-1.5], [1.0], [0.0]], [0.0, 1.0]), middle=1.0)


@lru_cache(maxsize=64)
def _tabulated(table: Pairs, alpha: float, beta: float) -> Well:
    y, slope = through_rest(table)
    if y[-1] > 0:  # expansion has no dense phase
        y, slope = y[y >= 0], slope[y >= 0]
    falls = np.maximum.accumulate(slope) - slope
    if falls.any():
        valley = int(falls.argmax())
        peak = int(slope[:valley].argmax())
    else:
        peak = int((np.diff(slope) / np.diff(y)).argmin())
        valley = peak + 1
    return Well(joined(table), float(y[peak] + y[valley]) / 2, (alpha, beta))
