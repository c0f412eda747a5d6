"""Closed forms for a material that deforms uniformly."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from fem.material.constants import Material
from fem.material.well import well_of

_GRID = np.linspace(1.0, 1e-3, 4000)


class Maxwell(NamedTuple):
    """The load at which the two phases coexist, and the displacements between which they do."""

    load: float
    start: float
    end: float


@dataclass(frozen=True)
class UniformPath:
    """A uniform deformation with volume ratio J, at zero viscosity.

    `hydrostatic` is F = λI in 3D, with J̃ = J as in the paper's Appendix B. `confined` is
    F = diag(1, J), with J̃ at its equilibrium. Loads are in the units of μ, not divided by it.
    """

    material: Material
    kind: Literal["hydrostatic", "confined"] = "confined"

    def energy(self, j: ArrayLike) -> np.ndarray:
        """Ψ(J)."""
        return self._derivatives(j)[0]

    def gibbs(self, j: ArrayLike, pressure: float) -> np.ndarray:
        """Ψ + p (J − 1)."""
        return self.energy(j) + pressure * (np.asarray(j) - 1)

    def pressure(self, j: ArrayLike) -> np.ndarray:
        """−∂Ψ/∂J: the Cauchy pressure, or the load on the plate."""
        return -self._derivatives(j)[1]

    def second_piola(self, j: ArrayLike) -> np.ndarray:
        """The second Piola-Kirchhoff stress along the loaded direction, negative in compression."""
        return -self.pressure(j) * np.asarray(j) ** (1 / 3 if self.kind == "hydrostatic" else -1)

    def bulk_modulus(self, j: ArrayLike) -> np.ndarray:
        """K_eff = J² ∂²Ψ/∂J²."""
        return np.asarray(j) ** 2 * self._derivatives(j)[2]

    def dense_state(self, pressure: float) -> float:
        """The smallest J in equilibrium with this pressure."""
        return self._equilibria(pressure)[-1]

    def limit_load(self) -> tuple[float, float] | None:
        """The first peak of the load and its 1 − J, or None if the load only rises."""
        turns = self._turns()
        return (float(self.pressure(turns[0])), 1 - turns[0]) if turns else None

    def maxwell(self) -> Maxwell | None:
        """The common tangent of Ψ, or None if Ψ is convex or the phases coexist only in tension."""
        turns = self._turns()
        if len(turns) < 2:
            return None
        # A tabulated well may dip several times. The phases are the outermost branches.
        grid = np.sort([*_GRID, *turns, 1e-12])[::-1]
        pressures = self.pressure(grid)

        def phases(load: float) -> np.ndarray:
            crossings = np.flatnonzero(np.diff(pressures > load))[[0, -1]]
            return np.array(
                [
                    scipy.optimize.brentq(lambda j: self.pressure(j) - load, *grid[i : i + 2])
                    for i in crossings
                ]
            )

        def advantage(load: float) -> float:
            return float(np.diff(self.gibbs(phases(load), load))[0])

        peak, valley = self.pressure(turns[::2]).max(), self.pressure(turns[1::2]).min()
        bracket = max(valley, 0.0) + 1e-12 * peak, peak * (1 - 1e-12)
        if not advantage(bracket[0]) > 0 > advantage(bracket[1]):
            return None
        load = scipy.optimize.brentq(advantage, *bracket)
        return Maxwell(load, *(1 - phases(load)).tolist())

    def _turns(self) -> list[float]:
        crossings = np.flatnonzero(np.diff(self.bulk_modulus(_GRID) > 0))
        return [scipy.optimize.brentq(self.bulk_modulus, _GRID[i + 1], _GRID[i]) for i in crossings]

    def _equilibria(self, pressure: float) -> list[float]:
        grid = np.append(_GRID, 1e-12)
        crossings = np.flatnonzero(np.diff(self.pressure(grid) > pressure))
        return [
            scipy.optimize.brentq(lambda j: self.pressure(j) - pressure, grid[i + 1], grid[i])
            for i in crossings
        ]

    def _derivatives(self, volume_ratio: ArrayLike) -> np.ndarray:
        """Ψ and its first two derivatives by J."""
        m, j = self.material, np.asarray(volume_ratio, dtype=float)
        log = np.log(j)
        total = m.kappa * np.array([log**2 / 2, log / j, (1 - log) / j**2])
        total += m.mu * np.array([-log, -1 / j, 1 / j**2])
        if self.kind == "hydrostatic":
            shear = [1.5 * (j ** (2 / 3) - 1), j ** (-1 / 3), -(j ** (-4 / 3)) / 3]
            return total + m.mu * np.array(shear) + self._well(j)
        smoothed = self._smoothed(j)
        well, slope, curvature = self._well(smoothed)
        in_series = 2 * m.c * curvature / (2 * m.c + curvature)
        total += np.array([well + m.c * (j - smoothed) ** 2, slope, in_series])
        return total + m.mu * np.array([(j**2 - 1) / 2, j, np.ones_like(j)])

    def _smoothed(self, j: np.ndarray) -> np.ndarray:
        """J̃ at its equilibrium with J, by Newton's method inside a shrinking bracket."""
        stiffness, ratio, low, high = 2 * self.material.c, j, j - 2.0, j + 2.0
        for _ in range(60):
            _, slope, curvature = self._well(ratio)
            excess = slope + stiffness * (ratio - j)
            if (np.abs(excess) <= 1e-15 * (stiffness + np.abs(curvature))).all():
                break
            low, high = np.where(excess < 0, ratio, low), np.where(excess > 0, ratio, high)
            ahead = ratio - excess / np.maximum(stiffness + curvature, 1e-3 * stiffness)
            ratio = np.where((low <= ahead) & (ahead <= high), ahead, (low + high) / 2)
        return ratio

    def _well(self, j: np.ndarray) -> np.ndarray:
        """The well's energy and its first two derivatives by J̃."""
        well = well_of(self.material)
        at = (1 - j, *well.scales(self.material.alpha, self.material.beta))
        return np.array([well.energy(*at), -well.slope(*at), well.curvature(*at)])
