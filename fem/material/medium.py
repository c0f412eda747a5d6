"""The third medium's pointwise energy density and its derivatives, in two dimensions."""

from typing import Any

from fem.compiled import inlined
from fem.lanes import exp, filled, log, scratch
from fem.material.constants import Medium
from fem.material.law import Law, cofactors

# The derivatives of F₁₁ + F₂₂ by each strain, and ∂²J/∂F[k]∂F[3 − k].
_BY_TRACE, _TWIST = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0), (1.0, -1.0, -1.0, 1.0)


def medium_law(medium: Medium) -> Law:
    """The terms without gradients. τ = (F₁₂ − F₂₁)/(F₁₁ + F₂₂) and I₁ = F:F + 1."""
    weights = (medium.gamma, medium.gamma * medium.beta1, medium.gamma * medium.beta2)
    return Law(_density, _moduli, tuple(map(float, weights)))


@inlined
def _parts(shear: float, axes: tuple, strains: Any, d_j: Any, d_turn: Any) -> tuple:
    """J, G J^(−2/3), I₁ and τ − p. Fills in the derivatives of J − J̃ and of τ − p."""
    j, trace = cofactors(axes, strains, d_j), strains[0] + strains[3]
    tau, invariant = (strains[1] - strains[2]) / trace, filled(1.0)
    for entry in range(4):
        invariant += strains[entry] * strains[entry]
    d_j[4], d_j[5], d_turn[4], d_turn[5] = filled(-1.0), filled(0.0), filled(0.0), filled(-1.0)
    d_turn[0] = d_turn[3] = -1.0 * tau / trace
    d_turn[1], d_turn[2] = 1.0 / trace, -1.0 / trace
    return j, shear * exp(-2 / 3 * log(j)), invariant, tau - strains[5]


@inlined
def _density(constants: tuple, point: int, axes: tuple, strains: Any, stress: Any) -> Any:
    (shear, twist, bulk), d_j, d_turn = constants, scratch(9), scratch(6)
    j, scale, invariant, turn = _parts(shear, axes, strains, d_j, d_turn)
    swell = j - strains[4]
    for a in range(6):
        stress[a] = twist * turn * d_turn[a] + bulk * swell * d_j[a]
    for a in range(4):
        stress[a] += scale * (strains[a] - invariant / (3.0 * j) * d_j[a])
    return 0.5 * (scale * invariant - 3 * shear + twist * turn * turn + bulk * swell * swell)


@inlined
def _moduli(constants: tuple, point: int, axes: tuple, strains: Any, moduli: Any) -> None:
    (shear, twist, bulk), d_j, d_turn = constants, scratch(9), scratch(6)
    j, scale, invariant, turn = _parts(shear, axes, strains, d_j, d_turn)
    by_j, bend = scale * invariant / (-3.0 * j), twist * turn / (strains[0] + strains[3])
    for a in range(6):
        for b in range(6):
            moduli[6 * a + b] = twist * d_turn[a] * d_turn[b] + bulk * d_j[a] * d_j[b]
    for a in range(4):
        for b in range(4):
            mixed = 2.0 * scale * (strains[a] * d_j[b] + d_j[a] * strains[b])
            moduli[6 * a + b] -= (mixed + 5.0 * by_j * d_j[a] * d_j[b]) / (3.0 * j)
            moduli[6 * a + b] -= bend * (_BY_TRACE[a] * d_turn[b] + d_turn[a] * _BY_TRACE[b])
        moduli[7 * a] += scale
        moduli[5 * a + 3] += _TWIST[a] * (by_j + bulk * (j - strains[4]))
