"""Measures of a mesh of triangles or tetrahedra, given as a row per point and a row per cell."""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import skfem  # slow to import, and queries of a store need only the arrays


def simplex_mesh(
    points: np.ndarray,
    cells: np.ndarray,
    regions: Mapping[str, np.ndarray] | None = None,
    surfaces: Mapping[str, np.ndarray] | None = None,
) -> "skfem.Mesh":
    """scikit-fem's mesh of these cells, which may have either orientation.

    Each region lists its cells, and becomes a subdomain. Each surface has a row of points for each
    of its facets, and becomes a boundary.
    """
    import skfem

    kind = skfem.MeshTri if points.shape[1] == 2 else skfem.MeshTet
    mesh = kind(np.ascontiguousarray(points.T), np.ascontiguousarray(cells.T))
    if regions:
        mesh = mesh.with_subdomains({name: np.asarray(each) for name, each in regions.items()})
    if surfaces:
        facets = mesh.facets.T
        mesh = mesh.with_boundaries({n: row_numbers(each, facets) for n, each in surfaces.items()})
    return mesh


def row_numbers(wanted: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The row of `table` that has the same points as each wanted row, in any order, or -1."""
    labels = np.unique(np.sort(np.vstack([table, wanted])), axis=0, return_inverse=True)[1].ravel()
    rows = np.full(labels.max() + 1, -1)
    rows[labels[: len(table)]] = np.arange(len(table))
    return rows[labels[len(table) :]]


def volumes(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The area of each triangle, or the volume of each tetrahedron."""
    spans = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.abs(np.linalg.det(spans)) / math.factorial(points.shape[1])


def outward_cells(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Tetrahedra with their corners in the order that gives a positive volume."""
    inverted = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) < 0
    return np.where(inverted[:, None], cells[:, [1, 0, 2, 3]], cells)


def qualities(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Each tetrahedron's mean ratio: 1 if it is regular, and 0 if it is flat."""
    corners = points[cells]
    squares = ((corners[:, :, None] - corners[:, None]) ** 2).sum(axis=(1, 2, 3)) / 2
    return 12 * (3 * volumes(points, cells)) ** (2 / 3) / squares


def piece_numbers(cells: np.ndarray) -> np.ndarray:
    """The piece that each cell is in. Cells that share a facet are in the same one."""
    count, corners = cells.shape
    choices = list(itertools.combinations(range(corners), corners - 1))
    facets = cells[:, choices].reshape(-1, corners - 1)
    twins = row_numbers(facets, facets)
    return components(np.column_stack([np.arange(len(facets)), twins]) // corners, count)


def components(links: np.ndarray, count: int) -> np.ndarray:
    """The connected piece that each of `count` things is in, given a row for each linked pair."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_array((np.ones(len(links)), links.T), shape=(count, count))
    return connected_components(graph, directed=False)[1]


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
