"""Any part under a rigid tool, bonded to its support or standing on a floor."""

from typing import Any

import numpy as np
import skfem

from fem.discrete.space import UP, Space
from fem.discrete.surface import facet_nodes
from fem.rigs.distance_grid import DistanceGrid
from fem.rigs.interface import Body, Obstacle
from fem.rigs.overlap import FreeSurface
from fem.rigs.pose import pose
from fem.rigs.rig import Overlap, Rig
from fem.rigs.rigid import ROUGHNESS, RigidContact, floor_under
from fem.rigs.skin import Skin
from fem.rigs.tools import Support, Tool

_SLID = 0.25  # of the height


class ToolRig(Rig):
    """The part's sides are free, and depth counts from first touch."""

    has_free_sides = has_smooth_force = True
    roughness = ROUGHNESS

    def __init__(self, mesh: skfem.Mesh, tool: Tool, support: Support) -> None:
        self.pose = pose(mesh, tool, support)
        super().__init__(space := Space(mesh))
        self.fixed[:] = False
        space.displacement(self.fixed)[facet_nodes(space, mesh.facets.T[self.pose.held])] = True
        self.skin = Skin(space, ~np.isin(mesh.boundary_facets(), self.pose.held))
        self.pressure_area = self.pose.pressure_area
        body: Body = self.pose.tool
        if tool.surface:
            # The part may bulge by its own height, and the tool sink through all of it.
            low = space.corner - self.pose.origin - space.height
            body = DistanceGrid(tool.surface, low, low + space.extent + 2 * space.height)
        self._tool = Obstacle(body, self.pose.origin, tool.friction)
        self._floor = floor_under(space, support.friction) if support.kind == "floor" else None
        self._surface = FreeSurface(space, held_axes=[], platens=None)

    def contact(self, moduli: np.ndarray) -> RigidContact:
        return RigidContact(self.skin, self._tool, self._floor, moduli, self.pressure_area)

    def overlap(self, state: np.ndarray, depth: float) -> Overlap | None:
        if overlap := self._surface.overlap(state, depth):
            return overlap
        drift = np.delete(self.space.displacement(state).mean(axis=0), UP)
        if self._floor and np.linalg.norm(drift) > _SLID * self.space.height:
            return Overlap("the part slides along the floor (see support.friction)", False)
        return None


def build(mesh: skfem.Mesh, tool: Tool, support: Support, **_: Any) -> ToolRig:
    return ToolRig(mesh, tool, support)
