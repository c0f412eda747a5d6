"""Mmg's level-set mesher, for scans: it sees the distance to the surface, and not its flaws."""

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter

from fem.mesh.cad.repair import is_inside, polydata
from fem.mesh.cad.triangles import Shell
from fem.mesh.generated import grid
from fem.mesh.simplices import outward_cells

_INSIDE = 3  # Mmg's label for the cells where the level set is negative


def tetrahedra(shell: Shell, size: float, fineness: float) -> tuple[np.ndarray, np.ndarray]:
    """Points and cells inside a closed surface. It raises RuntimeError if Mmg fails."""
    from mmgpy._mmgpy import MmgMesh3D

    points, cells, distance = _background(shell, size / 2.3 / fineness**0.25)
    options: dict[str, Any] = {"hgrad": 2.5, "angle": 0, "verbose": -1}
    options |= {"hmax": 1.5 * size, "hmin": 0.6 * size / fineness, "hausd": size / 7 / fineness}
    mesh = MmgMesh3D(points, cells)
    mesh.remesh_levelset(distance[:, None], **options)
    cells, labels = mesh.get_elements_with_refs()
    if not (labels == _INSIDE).any():
        raise RuntimeError("it is thinner than the grid")
    # Freed of the cells outside, which pinned its surface, it sheds its last poor cells.
    used, cells = np.unique(cells[labels == _INSIDE], return_inverse=True)
    mesh = MmgMesh3D(mesh.get_vertices()[used], cells.reshape(-1, 4).astype(np.int32))
    mesh.remesh(**options)
    return mesh.get_vertices(), mesh.get_elements()


def _background(shell: Shell, spacing: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A grid of tetrahedra that covers the solid, and the signed distance at its points."""
    import pyvista

    margin = 1.37 * spacing  # no round number, so that no flat face lies on a plane of the grid
    counts = np.ceil((np.ptp(shell.vertices, axis=0) + 2 * margin) / spacing).astype(int)
    mesh, surface = grid((spacing * counts).tolist(), counts.tolist()), polydata(shell)
    points = mesh.p.T + shell.vertices.min(axis=0) - margin
    distance = pyvista.PolyData(points).compute_implicit_distance(surface)["implicit_distance"]
    distance = np.abs(np.array(distance)) * np.where(is_inside(points, surface), -1, 1)
    # Smoothed, since a pinhole or a spike within one cell would leave a knot of tiny cells.
    nodes, field = tuple(np.rint(mesh.p / spacing).astype(int)), np.empty(counts + 1)
    field[nodes] = distance
    distance = gaussian_filter(field, 0.5, mode="nearest")[nodes]
    cells = mesh.t.T[distance[mesh.t].min(axis=0) < spacing / 2]
    used, cells = np.unique(outward_cells(points, cells), return_inverse=True)
    return points[used], cells.reshape(-1, 4).astype(np.int32), distance[used]
