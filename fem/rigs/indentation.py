"""Indentation by a disc or a ball, which touches directly or through a third medium."""

from typing import Any

import numpy as np
import skfem

from fem.discrete.space import UP, Space
from fem.discrete.surface import boundary_facets
from fem.material.constants import Medium
from fem.rigs.interface import Obstacle
from fem.rigs.medium import MediumIndentation
from fem.rigs.rig import Rig
from fem.rigs.rigid import RigidContact
from fem.rigs.skin import Skin
from fem.rigs.tools import Tool


class RigidIndentation(Rig):
    """A frictionless disc or ball on the middle of the top. The sides are on rollers."""

    def __init__(self, mesh: skfem.Mesh, radius: float) -> None:
        super().__init__(space := Space(mesh))
        self.confine()
        is_top = np.isin(np.arange(space.nodes.shape[1]), space.side(UP, far=True))
        self.skin = Skin(space, is_top[boundary_facets(space)].all(axis=1))
        origin = space.corner + space.extent / 2
        origin[UP] += space.height / 2
        self._ball = Obstacle(Tool("sphere", radius), origin, friction=0.0)

    def contact(self, moduli: np.ndarray) -> RigidContact:
        return RigidContact(self.skin, self._ball, None, moduli)


def build(mesh: skfem.Mesh, radius: float, medium: Medium | None, **_: Any) -> Rig:
    if medium is None:
        return RigidIndentation(mesh, radius)
    return MediumIndentation(mesh, radius, medium)
