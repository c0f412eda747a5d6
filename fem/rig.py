"""Test rigs: the supports, and how the plate or indenter acts on the specimen."""

import numpy as np
import skfem

from fem.material import Material
from fem.space import Space


class Contact:
    """Energy that a rig adds to the solid's. This base class is the absence of any."""

    def move_to(self, depth: float) -> None:
        """Begin an attempt at a step."""

    def add_gradient(self, state: np.ndarray, gradient: np.ndarray) -> float:
        return 0.0

    def add_tangent(self, state: np.ndarray, values: np.ndarray) -> None:
        """Add the second derivatives to the pattern's values."""

    def settle(self, state: np.ndarray) -> bool:
        """Accept an equilibrium, or adjust the energy and return False to have it solved again."""
        return True


class Rig:
    """Rollers on the sides and bottom. It holds nothing of a specimen, so solves can share it."""

    precision: type = np.float32
    start = 0.0
    """The depth at which the rig is stress-free."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.fixed = np.zeros(space.size, bool)
        self._base = 2 * space.side(1, far=False) + 1
        self.fixed[self._base] = True
        self.fixed[2 * space.side(0, far=False)] = self.fixed[2 * space.side(0, far=True)] = True

    def contact(self, material: Material) -> Contact:
        return Contact()

    def force(self, gradient: np.ndarray) -> float:
        """The base's reaction, which equals the force of the plate or indenter."""
        return float(gradient[self._base].sum())

    def safe_guess(self, state: np.ndarray, depth: float, move: float) -> np.ndarray:
        """A state after the move that meets the supports and inverts no element."""
        return state.copy()


class ConfinedCompression(Rig):
    """A frictionless plate on the whole top."""

    def __init__(self, mesh: skfem.MeshTri) -> None:
        super().__init__(Space(mesh))
        self.fixed[2 * self.space.side(1, far=True) + 1] = True

    def safe_guess(self, state: np.ndarray, depth: float, move: float) -> np.ndarray:
        """Squeeze the deformed specimen evenly, which cannot invert an element."""
        space, guess = self.space, state.copy()
        strain = move / (space.height - depth)
        vertical = slice(1, space.nonlocal_dofs.start, 2)
        guess[vertical] -= strain * (space.nodes[1] - space.corner[1] + state[vertical])
        guess[space.nonlocal_dofs] *= 1 - strain
        return guess
