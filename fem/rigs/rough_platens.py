"""Platens that grip the specimen while they press on it, and lift off when they would pull."""

import numpy as np
import skfem

from fem.discrete.space import UP, Space
from fem.rigs.interface import Obstacle
from fem.rigs.overlap import FreeSurface
from fem.rigs.rig import Overlap, Rig
from fem.rigs.rigid import RigidContact, floor_under
from fem.rigs.sides import Sides
from fem.rigs.skin import Skin
from fem.rigs.tools import Tool

_GRIP = 3.0  # a coefficient of friction that no foam overcomes


class RoughPlatens(Rig):
    """They have no edge, so a side that bulges comes to rest on them."""

    has_smooth_force = True

    def __init__(self, mesh: skfem.Mesh, walls: bool) -> None:
        super().__init__(space := Space(mesh))
        self.fixed[:], self.has_free_sides = False, not walls
        if walls:
            self.confine()
        self.skin = Skin(space, np.ones(len(mesh.boundary_facets()), bool))
        top = space.corner + space.height * np.eye(space.dimensions)[UP]
        self._platens = Obstacle(Tool("plate"), top, _GRIP), floor_under(space, _GRIP)
        self._surface = FreeSurface(space, self.sideways if walls else [], platens=None)
        self._sides = Sides(space, self.sideways)

    def contact(self, moduli: np.ndarray) -> RigidContact:
        return RigidContact(self.skin, *self._platens, moduli)

    def overlap(self, state: np.ndarray, depth: float) -> Overlap | None:
        return self._surface.overlap(state, depth)

    def lateral_strain(self, state: np.ndarray) -> float:
        return self._sides.lateral_strain(state)

    def sways(self, state: np.ndarray) -> bool:
        return self._sides.sways(state)
