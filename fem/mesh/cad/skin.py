"""Fitting a mesh's outer facets to the surface that its mesher followed only roughly."""

from typing import Any

import numpy as np

from fem.mesh.cad.repair import polydata
from fem.mesh.cad.triangles import Shell
from fem.mesh.simplices import faces, qualities

_FAIR = 0.3  # the quality that a cell keeps when its corners are moved


def skin_of(cells: np.ndarray) -> np.ndarray:
    facets, uses = faces(cells, 3)
    return facets[uses == 1]


def fitted(
    points: np.ndarray, cells: np.ndarray, solids: list[np.ndarray], shell: Shell, reach: float = 0
) -> np.ndarray:
    """The points, with the skin of each solid's cells moved onto the surface.

    A flat face becomes flat. Facets inscribed in a curved one would lose volume, so there the
    points go on until the facets straddle it. Points within `reach` of a sharp edge go onto it.
    """
    surface, skin = polydata(shell), np.vstack([skin_of(each) for each in solids])

    moved, (outer, uses) = points.copy(), np.unique(skin, return_counts=True)
    moved[outer] += _gaps(points[outer], surface)
    if reach and (edges := surface.extract_feature_edges(30)).n_cells:
        to_edge = _gaps(moved[outer], edges)
        moved[outer] += to_edge * (np.linalg.norm(to_edge, axis=1, keepdims=True) < reach)
    moved = _unspoilt(points, moved, cells)
    # A facet's mean gap is three quarters of that at its middle.
    sags, further = 0.75 * _gaps(moved[skin].mean(axis=1), surface), np.zeros_like(points)
    np.add.at(further, skin, sags[:, None])
    further[outer] /= uses[:, None]
    bounds = shell.vertices.min(axis=0), shell.vertices.max(axis=0)
    slack = 1e-6 * np.ptp(shell.vertices)
    further[(np.abs(moved - bounds[0]) < slack) | (np.abs(moved - bounds[1]) < slack)] = 0
    further[outer] = np.clip(moved + further, *bounds)[outer] - moved[outer]
    return _unspoilt(moved, moved + further, cells)


def _gaps(points: np.ndarray, target: Any) -> np.ndarray:
    """From each point to the nearest point of PyVista's triangles or lines."""
    return target.find_closest_cell(points, return_closest_point=True)[1] - points


def _unspoilt(points: np.ndarray, moved: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The moved points, but for those whose move would spoil a cell."""

    def handedness(at: np.ndarray) -> np.ndarray:
        return np.sign(np.linalg.det(at[cells[:, 1:]] - at[cells[:, :1]]))

    least, hands = 0.999 * np.minimum(qualities(points, cells), _FAIR), handedness(points)
    while (is_spoilt := qualities(moved, cells) * handedness(moved) * hands < least).any():
        moved[cells[is_spoilt]] = points[cells[is_spoilt]]
    return moved
