"""Triangle meshes of the unit square."""

import numpy as np
import skfem
from scipy.spatial import Delaunay

from fem.mesh.simplices import simplex_mesh


def divisions(size: float) -> int:
    """How many elements of about this size span a unit length."""
    return max(2, round(1 / size))


def structured_mesh(size: float) -> skfem.MeshTri:
    """Squares, each cut along the same diagonal."""
    ticks = np.linspace(0, 1, divisions(size) + 1)
    return skfem.MeshTri.init_tensor(ticks, ticks)


def unstructured_mesh(size: float) -> skfem.MeshTri:
    """Well-shaped triangles with no rows for a band to follow. One size always gives one mesh."""
    count = divisions(size)
    ticks = np.linspace(0, 1, count + 1)
    grid = np.array(np.meshgrid(ticks, ticks)).reshape(2, -1).T
    rim = grid[((grid == 0) | (grid == 1)).any(axis=1)]
    # A sunflower spiral is evenly spaced and has no straight rows.
    spacing = np.sqrt(np.sqrt(3) / 2) / count
    seeds = np.arange(int(2 / spacing**2)) + 0.5
    spiral = spacing * np.sqrt(seeds / np.pi) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * seeds)
    inner = np.column_stack([spiral.real, spiral.imag])
    inner = inner[np.abs(inner).max(axis=1) < 0.5 - 0.45 / count] + 0.5
    points = relax(np.vstack([rim, inner]), fixed=len(rim))
    return simplex_mesh(points, Delaunay(points).simplices)


def relax(points: np.ndarray, fixed: int, sweeps: int = 4) -> np.ndarray:
    """Move all but the first `fixed` points towards the middle of their Delaunay neighbours."""
    points = points.copy()
    for _ in range(sweeps):
        starts, neighbours = Delaunay(points).vertex_neighbor_vertices
        middles = np.add.reduceat(points[neighbours], starts[:-1]) / np.diff(starts)[:, None]
        points[fixed:] = (points[fixed:] + middles[fixed:]) / 2
    return points
