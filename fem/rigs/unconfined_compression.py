"""Compression with free sides, or pulling between bonded platens."""

from typing import Any

import numpy as np
import skfem

from fem.discrete.space import UP
from fem.rigs.platens import Platens
from fem.rigs.rig import Rig
from fem.rigs.rough_platens import RoughPlatens
from fem.rigs.sides import Sides


class UnconfinedCompression(Platens):
    """Free sides. The specimen's faces stay on the platens, and slide unless they are bonded."""

    has_free_sides = True

    def __init__(self, mesh: skfem.Mesh, bonded: bool) -> None:
        super().__init__(mesh, walls=False, bonded=bonded)
        space = self.space
        bottom, top = space.side(UP, far=False), space.side(UP, far=True)
        # Nothing pushes sideways between frictionless platens, so their pins carry no load.
        offsets = space.nodes.T[bottom] - space.nodes.T[bottom].mean(axis=0)
        pin = np.linalg.norm(offsets, axis=1).argmin()
        for axis in self.sideways:
            self.fixed[space.dofs(np.append(bottom, top) if bonded else bottom[pin], axis)] = True
        if space.dimensions == 3 and not bonded:
            farthest = np.abs(offsets[:, 0] - offsets[pin, 0]).argmax()
            self.fixed[space.dofs(bottom[farthest], 2)] = True  # against turning about y
        self._sides = Sides(space, self.sideways)

    def lateral_strain(self, state: np.ndarray) -> float:
        return self._sides.lateral_strain(state)

    def sways(self, state: np.ndarray) -> bool:
        return self._sides.sways(state)


def build(mesh: skfem.Mesh, platens: str, **_: Any) -> Rig:
    if platens == "rough":
        return RoughPlatens(mesh, walls=False)
    return UnconfinedCompression(mesh, bonded=platens == "bonded")
