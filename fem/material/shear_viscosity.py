"""A viscosity against the turning of the principal axes, which keeps a free side from creasing.

    ζ Wₙ H / (2 Δt) Σ_{a<b} K_ab²,   K = Cₙ C − C Cₙ,   C = FᵀF

The index n marks the start of the step, H is the specimen's height and Δt is the tool's move. The
term is zero on every path whose principal axes stay put, so no uniform test changes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.material.parameter import NUMBER, parameter
from fem.material.skeleton import Skeleton
from fem.material.term import Step, Term


@dataclass(frozen=True)
class ShearViscosity(Skeleton):
    shear_viscosity: float | None = parameter(None, NUMBER, ge=0, le=100)

    @property
    def zeta(self) -> float:
        """`shear_viscosity`, which by default is 1 with a skeleton and otherwise 0."""
        if self.shear_viscosity is None:
            return float(self.skeleton is not None)
        return self.shear_viscosity


class LastStrain:
    """Cₙ and Wₙ. The step's values are Wₙ H / Δt, and then the lower triangle of Cₙ."""

    def __init__(self, material: ShearViscosity, dimensions: int, points: tuple[int, ...]) -> None:
        self._zeta, self._energy = material.zeta, np.zeros(points)
        self._pairs = [(a, b) for a in range(dimensions) for b in range(a + 1)]
        self._square = np.eye(dimensions).reshape(dimensions, dimensions, *[1] * len(points))

    def begin_step(self, step: Step) -> list[np.ndarray]:
        self._weight = self._energy / step.move
        return [self._weight, *(self._square[pair] for pair in self._pairs)]

    def end_step(self, deformation: np.ndarray, energy: np.ndarray) -> np.ndarray:
        before, now = self._square, np.einsum("ka...,kb...->ab...", deformation, deformation)
        turning: Any = sum(
            (before[a] * now[b] - now[a] * before[b]).sum(axis=0) ** 2
            for a, b in self._pairs
            if a != b
        )
        self._square, self._energy = now, np.maximum(energy, 0)
        return self._zeta * self._weight * turning


def _compiled() -> tuple[Callable, Callable]:
    from fem.material import turning  # Numba is slow to import, and only a solve needs it

    return turning.add_stress, turning.add_moduli


TERM = Term(
    lambda material, _: (material.zeta,),
    of_deformation=_compiled,
    state=LastStrain,
    applies=lambda material: material.zeta > 0,
)
