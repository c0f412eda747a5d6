"""Confined compression: a frictionless plate on the whole top."""

import numpy as np
import skfem

from fem.discrete.space import Space
from fem.material.constants import Material
from fem.rigs.rig import Contact, Rig


class ConfinedCompression(Rig):
    """The top's vertical displacement is prescribed through each step's starting guess."""

    def __init__(self, mesh: skfem.MeshTri) -> None:
        super().__init__(Space(mesh))
        self._top = 2 * self.space.side(1, far=True) + 1
        self.fixed[self._top] = True

    def contact(self, material: Material) -> "Plate":
        return Plate(self._top)

    def safe_guess(self, state: np.ndarray, depth: float, move: float) -> np.ndarray:
        """Squeeze the deformed specimen evenly."""
        space, guess = self.space, state.copy()
        strain = move / (space.height - depth)
        vertical = slice(1, space.nonlocal_dofs.start, 2)
        guess[vertical] -= strain * (space.nodes[1] - space.corner[1] + state[vertical])
        guess[space.nonlocal_dofs] *= 1 - strain
        return guess


class Plate(Contact):
    """Its force is the sum of the nodal reactions."""

    def __init__(self, dofs: np.ndarray) -> None:
        self._dofs = dofs

    def force(self, state: np.ndarray, gradient: np.ndarray) -> float:
        return -float(gradient[self._dofs].sum())
