"""Where a tool presses: the pressure at the vertices, its peak, and the area of contact."""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from fem.discrete.space import UP
from fem.mesh.facets import normals
from fem.rigs.interface import Interface
from fem.rigs.rig import Imprint
from fem.rigs.skin import Skin

_WAVINESS = 0.1  # of a facet's size times the strain
_EDGE_ON = 0.02  # of its area: the least that counts of a surface that meets the tool edge on


def imprint_of(tool: Interface, state: np.ndarray, pressure_area: float | None) -> Imprint:
    """Of the equilibrium that the interface last settled. With no area, it has no peak."""
    skin, near, n = tool.skin, tool.near, tool.skin.space.dimensions
    gap, normal = tool.body.distance(near.points(state) - tool.origin)
    shares = skin.all.weights / skin.areas[:, None]
    outward = normals(skin.all.nodes(state)[..., :n].transpose(1, 2, 0))
    # Deformed areas as the tool sees them, so a side that it meets only at an edge has none.
    facing = np.maximum(outward[:, UP, None], 0) * shares
    against = -np.einsum("fa,afq->fq", outward[near.numbers], normal)
    facing[near.numbers] = seen = np.maximum(against, 0) * shares[near.numbers]
    forces = near.weights * tool.pressure
    areas = np.maximum(*(skin.at_vertices(near, x) for x in (seen, _EDGE_ON * near.weights)))
    # Between the points that bear the load, a facet waves by a share of its own deformation.
    is_pressed = tool.pressure.any(axis=1, keepdims=True)
    span = min(skin.space.height, (near.weights * is_pressed).sum() ** (1 / (n - 1)))
    is_close = gap * span < _WAVINESS * skin.sizes[near.numbers, None] * tool.travel
    area = float(seen[(tool.pressure > 0) | (is_close & is_pressed)].sum())
    peak = 0.0
    if pressure_area and is_pressed.any():
        everywhere = np.zeros(facing.shape)
        everywhere[near.numbers] = forces
        peak = _peak(skin, everywhere, facing, pressure_area)
    return Imprint(skin.at_vertices(near, forces) / (areas + 1e-300), area, peak)


def _peak(skin: Skin, forces: np.ndarray, areas: np.ndarray, pressure_area: float) -> float:
    """The greatest mean pressure over a circle of this area on the undeformed surface.

    A facet's points share its load unevenly, so no circle is narrower than the facets.
    """
    pressed = forces.any(axis=1)
    radius = pressure_area / 2 if skin.space.dimensions == 2 else np.sqrt(pressure_area / np.pi)
    radius = max(radius, np.median(skin.sizes[pressed]) / 2)
    centers, peak = skin.space.nodes.T[np.unique(skin.nodes[pressed])], 0.0
    areas = np.maximum(areas, _EDGE_ON * skin.all.weights)
    for some in np.array_split(centers, 1 + len(centers) // 500):  # to bound the memory
        pairs = KDTree(some).sparse_distance_matrix(_points(skin), radius, output_type="ndarray")
        force, area = (np.bincount(pairs["i"], x.ravel()[pairs["j"]]) for x in (forces, areas))
        peak = max(peak, float((force / area).max()))
    return peak


@lru_cache(maxsize=2)
def _points(skin: Skin) -> KDTree:
    points = skin.all.points(skin.space.undeformed())
    return KDTree(points.reshape(len(points), -1).T)
