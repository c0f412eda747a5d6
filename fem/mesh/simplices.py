"""Measures of a mesh of triangles or tetrahedra, given as a row per point and a row per cell."""

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import skfem  # slow to import, and queries of a store need only the arrays


def simplex_mesh(points: np.ndarray, cells: np.ndarray) -> "skfem.Mesh":
    """scikit-fem's mesh of these cells, which may have either orientation."""
    import skfem

    kind = skfem.MeshTri if points.shape[1] == 2 else skfem.MeshTet
    return kind(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))


def volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The area of each triangle, or the volume of each tetrahedron."""
    spans = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.abs(np.linalg.det(spans)) / math.factorial(points.shape[1])


def vertex_volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each point's equal share of the cells that meet at it."""
    corners = cells.shape[1]
    return np.bincount(cells.ravel(), np.repeat(volumes(points, cells) / corners, corners))


def faces(cells: np.ndarray, corners: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct edges (2 corners) or triangles (3) of the cells, and how many share each."""
    choices = list(itertools.combinations(range(cells.shape[1]), corners))
    every = np.sort(cells, axis=1)[:, choices].reshape(-1, corners)
    every = every[np.lexsort(every.T[::-1])]
    starts = np.flatnonzero(np.r_[True, (every[1:] != every[:-1]).any(axis=1)])
    return every[starts], np.diff(np.r_[starts, len(every)])


def element_size(mesh: "skfem.Mesh") -> float:
    """The side of a square of two mean triangles, or of a cube of six mean tetrahedra."""
    dimensions = mesh.dim()
    mean = volumes(mesh.p.T, mesh.t.T).mean()
    return float((math.factorial(dimensions) * mean) ** (1 / dimensions))
