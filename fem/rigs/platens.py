"""Two flat platens, which both kinds of compression share."""

import numpy as np
import skfem

from fem.discrete.space import UP, Space
from fem.rigs.overlap import FreeSurface
from fem.rigs.rig import Contact, Overlap, Rig


class Platens(Rig):
    """The top's vertical displacement is prescribed through each step's starting guess."""

    has_smooth_force = True

    def __init__(self, mesh: skfem.Mesh, walls: bool, bonded: bool = False) -> None:
        super().__init__(space := Space(mesh))
        self._top = space.dofs(space.side(UP, far=True), UP)
        self.fixed[self._top] = True
        if walls:
            self.confine()
        held_axes = range(space.dimensions) if walls else [UP]
        self._surface = FreeSurface(space, held_axes, "bonded" if bonded else "frictionless")

    def contact(self, moduli: np.ndarray) -> "Plate":
        return Plate(self._top)

    def safe_guess(self, state: np.ndarray, depth: float, move: float) -> np.ndarray:
        """Squeeze the deformed specimen evenly."""
        space, guess = self.space, state.copy()
        strain, vertical = move / (space.height - depth), space.displacement(guess)[:, UP]
        vertical -= strain * (space.nodes[UP] - space.corner[UP] + vertical)
        guess[space.nonlocal_dofs] *= 1 - strain
        return guess

    def overlap(self, state: np.ndarray, depth: float) -> Overlap | None:
        return self._surface.overlap(state, depth)


class Plate(Contact):
    """Its force is the sum of the nodal reactions."""

    moves_nodes = True

    def __init__(self, dofs: np.ndarray) -> None:
        self._dofs = dofs

    def force(self, state: np.ndarray, gradient: np.ndarray) -> float:
        return -float(gradient[self._dofs].sum())
