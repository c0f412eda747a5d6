"""The flat facets of a mesh's boundary, and which way they face."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import skfem


def outward_facets(mesh: "skfem.Mesh") -> np.ndarray:
    """The vertices of each of `mesh.boundary_facets()`, in the order that points outwards."""
    outer = mesh.boundary_facets()
    vertices = mesh.facets.T[outer]
    inwards = mesh.p.T[mesh.t.T[mesh.f2t[0, outer]]].mean(axis=1) - mesh.p.T[vertices[:, 0]]
    flipped = (normals(mesh.p.T[vertices]) * inwards).sum(axis=1) > 0
    vertices[flipped] = vertices[flipped, ::-1]
    return vertices


def normals(corners: np.ndarray) -> np.ndarray:
    """For (facet, vertex, axis), normals as long as each flat facet is large."""
    spans = corners[:, 1:] - corners[:, :1]
    if corners.shape[2] == 2:
        return spans[:, 0, ::-1] * [1, -1]
    return np.cross(spans[:, 0], spans[:, 1]) / 2


def facet_sizes(corners: np.ndarray) -> np.ndarray:
    """The length of each edge, or the side of the square that two of each triangle would make."""
    areas = np.linalg.norm(normals(corners), axis=1)
    return areas if corners.shape[2] == 2 else np.sqrt(2 * areas)
