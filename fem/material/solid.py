"""The solid's pointwise energy density and its derivatives."""

from collections.abc import Mapping

import numpy as np

from fem.compiled import kernel
from fem.discrete.assembly import Region
from fem.material.constants import FIELD_PARAMETERS


class SolidLaw:
    """μ/2 (F:F − 2 − 2 ln J) + κ/2 (ln J)² + α/2 (y²/2 − βy)² + c (J − J̃)², with y = 1 − J̃."""

    def __init__(self, region: Region, fields: Mapping[str, np.ndarray], coupling: float) -> None:
        by_parameter = [region.at_points(fields[name]) for name in FIELD_PARAMETERS]
        self._parameters = [np.array(block) for block in zip(*by_parameter, strict=True)]
        self._coupling = coupling

    def stress(self, block: int, strains: np.ndarray, stress: np.ndarray) -> np.ndarray:
        log_j = _log_volume(strains)
        return _stress(strains, log_j, self._parameters[block], self._coupling, stress)

    def moduli(self, block: int, strains: np.ndarray, moduli: np.ndarray) -> None:
        _moduli(strains, _log_volume(strains), self._parameters[block], self._coupling, moduli)


def _log_volume(strains: np.ndarray) -> np.ndarray:
    # NumPy's logarithm is vectorized and Numba's is not.
    return np.log(_volume(strains))


@kernel
def _volume(strains: np.ndarray) -> np.ndarray:
    return strains[0] * strains[3] - strains[1] * strains[2]


@kernel
def _stress(
    strains: np.ndarray, log_j: np.ndarray, parameters: np.ndarray, c: float, stress: np.ndarray
) -> np.ndarray:
    # Short loops with few outputs each are the ones that LLVM vectorizes.
    density, slope = np.empty(len(log_j)), np.empty(len(log_j))
    mu, kappa, alpha, beta = parameters[0], parameters[1], parameters[2], parameters[3]
    for i in range(len(log_j)):
        f11, f12, f21, f22 = strains[0, i], strains[1, i], strains[2, i], strains[3, i]
        j = f11 * f22 - f12 * f21
        mismatch = j - strains[4, i]
        stretch = f11 * f11 + f12 * f12 + f21 * f21 + f22 * f22 - 2
        density[i] = (
            mu[i] * (stretch / 2 - log_j[i]) + kappa[i] / 2 * log_j[i] ** 2 + c * mismatch**2
        )
        slope[i] = (kappa[i] * log_j[i] - mu[i]) / j + 2 * c * mismatch
        stress[4, i] = -2 * c * mismatch
    for i in range(len(log_j)):
        y = 1 - strains[4, i]
        well = y * (y / 2 - beta[i])
        density[i] += alpha[i] / 2 * well**2
        stress[4, i] -= alpha[i] * well * (y - beta[i])
    for entry in range(4):
        sign = 1.0 if entry == 0 or entry == 3 else -1.0
        for i in range(len(log_j)):
            stress[entry, i] = mu[i] * strains[entry, i] + sign * slope[i] * strains[3 - entry, i]
    return density


@kernel
def _moduli(
    strains: np.ndarray, log_j: np.ndarray, parameters: np.ndarray, c: float, moduli: np.ndarray
) -> None:
    mu, kappa, alpha, beta = parameters[0], parameters[1], parameters[2], parameters[3]
    j, y = _volume(strains), 1 - strains[4]
    slope = (kappa * log_j - mu) / j + 2 * c * (j - strains[4])
    curvature = (kappa * (1 - log_j) + mu) / j**2 + 2 * c
    signs, packed = (1.0, -1.0, -1.0, 1.0), 0  # ∂J/∂F[k] = signs[k] F[3 − k]
    for row in range(4):
        for column in range(row, 4):
            sign, shear = signs[row] * signs[column], 1.0 * (row == column)
            twist = signs[row] * (row + column == 3)
            for i in range(len(j)):
                volumetric = sign * curvature[i] * strains[3 - row, i] * strains[3 - column, i]
                moduli[packed, i] = volumetric + shear * mu[i] + twist * slope[i]
            packed += 1
        for i in range(len(j)):
            moduli[packed, i] = -2 * c * signs[row] * strains[3 - row, i]
        packed += 1
    for i in range(len(j)):
        moduli[packed, i] = 2 * c + alpha[i] * (1.5 * y[i] ** 2 - 3 * beta[i] * y[i] + beta[i] ** 2)
