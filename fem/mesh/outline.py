"""What a mesh's surface offers to platens and rollers. y is up."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from fem.mesh.simplices import components, faces, volumes

_SLACK = 5e-4  # of an element: half of what the rigs take to lie in a plane


class Recess(IntEnum):
    """How a surface leaves its bounding rectangle or box."""

    NONE = 0
    DIMPLE = 1
    """It is cut or curves inward somewhere, but has no hole."""
    HOLE = 2
    """It has a closed cavity, or a tunnel that runs through it."""


class Outline(NamedTuple):
    bottom: float
    """The area that lies flat on the lower platen. In 2D it is a length."""
    top: float
    is_box: bool
    """Whether the outer outline is a rectangle or a box along the axes. It may have holes."""
    recess: Recess

    @property
    def has_holes(self) -> bool:
        return self.recess is Recess.HOLE

    @property
    def is_full(self) -> bool:
        """Whether all of the surface lies on the bounding rectangle or box."""
        return self.recess is Recess.NONE


def outline_of(points: np.ndarray, cells: np.ndarray) -> Outline:
    dimensions = points.shape[1]
    element = (math.factorial(dimensions) * volumes(points, cells).mean()) ** (1 / dimensions)
    bounds = np.array([points.min(axis=0), points.max(axis=0)])
    on_plane = np.abs(points[:, None] - bounds) < _SLACK * element  # by point, end and axis

    facets, uses = faces(cells, dimensions)
    surface = facets[uses == 1]
    planes = on_plane[surface].all(axis=1)
    from_above = np.delete(points, 1, axis=1)
    bottom, top = (float(volumes(from_above, surface[planes[:, end, 1]]).sum()) for end in (0, 1))

    edges = faces(surface, 2)[0]
    frame = edges[on_plane[edges].all(axis=1).sum(axis=(1, 2)) == dimensions - 1]
    length = np.linalg.norm(points[frame[:, 0]] - points[frame[:, 1]], axis=1).sum()
    missing = 2 ** (dimensions - 1) * np.ptp(points, axis=0).sum() - length
    recess = Recess.NONE
    if not planes.any(axis=(1, 2)).all():
        recess = Recess.HOLE if _has_holes(surface, edges) else Recess.DIMPLE
    return Outline(bottom, top, bool(missing < 0.05 * element), recess)


def _has_holes(surface: np.ndarray, edges: np.ndarray) -> bool:
    """Without holes the surface is in one piece, and in 3D has a sphere's Euler number."""
    used, ends = np.unique(edges, return_inverse=True)
    has_tunnels = surface.shape[1] == 3 and len(used) - len(edges) + len(surface) < 2
    return bool(has_tunnels or components(ends.reshape(-1, 2), len(used)).any())
