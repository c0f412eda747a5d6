"""The third medium's pointwise energy density and its derivatives."""

from dataclasses import dataclass

import numpy as np

from fem.compiled import kernel


@dataclass(frozen=True)
class Medium:
    """γ [G/2 (J^(−2/3) I₁ − 3) + β₁/2 (τ − p)² + β₂/2 (J − J̃)² + α_r/2 (|∇p|² + |∇J̃|²)].

    γ is relative to the solid's nominal μ, and G is 1.
    """

    gamma: float = 1e-4
    beta1: float = 10.0
    beta2: float = 1.0
    alpha_r: float = 0.01


class MediumLaw:
    """The terms without gradients. τ = (F₁₂ − F₂₁)/(F₁₁ + F₂₂) and I₁ = F:F + 1."""

    def __init__(self, medium: Medium) -> None:
        self._constants = (medium.gamma, medium.gamma * medium.beta1, medium.gamma * medium.beta2)

    def stress(self, block: int, strains: np.ndarray, stress: np.ndarray) -> np.ndarray:
        return _derivatives(strains, self._constants, stress, np.empty((0, 0)))

    def moduli(self, block: int, strains: np.ndarray, moduli: np.ndarray) -> None:
        _derivatives(strains, self._constants, np.empty_like(strains), moduli)


@kernel
def _derivatives(
    strains: np.ndarray,
    constants: tuple[float, float, float],
    stress: np.ndarray,
    moduli: np.ndarray,
) -> np.ndarray:
    shear, twist, bulk = constants
    density = np.empty(strains.shape[1])
    d_trace, d_skew = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0), (0.0, 1.0, -1.0, 0.0, 0.0, 0.0)
    for i in range(len(density)):
        f11, f12, f21, f22 = strains[0, i], strains[1, i], strains[2, i], strains[3, i]
        j, trace = f11 * f22 - f12 * f21, f11 + f22
        invariant = f11 * f11 + f12 * f12 + f21 * f21 + f22 * f22 + 1
        tau = (f12 - f21) / trace
        turn, swell = tau - strains[5, i], j - strains[4, i]
        scale = shear * j ** (-2 / 3) if j > 0 else np.inf
        density[i] = (scale * invariant - 3 * shear + twist * turn**2 + bulk * swell**2) / 2

        f, d_j = (f11, f12, f21, f22, 0.0, 0.0), (f22, -f21, -f12, f11, 0.0, 0.0)
        d_tau = (-tau / trace, 1 / trace, -1 / trace, -tau / trace, 0.0, 0.0)
        d_turn, d_swell = d_tau[:5] + (-1.0,), d_j[:4] + (-1.0, 0.0)  # noqa: RUF005 (Numba)
        by_j = -scale * invariant / (3 * j)
        for a in range(6):
            stress[a, i] = (
                scale * f[a] + by_j * d_j[a] + twist * turn * d_turn[a] + bulk * swell * d_swell[a]
            )
        if len(moduli) == 0:
            continue
        packed = 0
        for a in range(6):
            for b in range(a, 6):
                dd_j = (d_trace[a] - abs(d_skew[a])) * (a + b == 3)
                dd_tau = -(d_trace[a] * d_tau[b] + d_tau[a] * d_trace[b]) / trace
                moduli[packed, i] = (
                    scale * (a == b and a < 4)
                    - 2 * scale / (3 * j) * (f[a] * d_j[b] + d_j[a] * f[b])
                    - 5 * by_j / (3 * j) * d_j[a] * d_j[b]
                    + (by_j + bulk * swell) * dd_j
                    + twist * (d_turn[a] * d_turn[b] + turn * dd_tau)
                    + bulk * d_swell[a] * d_swell[b]
                )
                packed += 1
    return density
