"""Meshes of a rectangle, a box or a cylinder, from its width, its height and in 3D its depth."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fem.mesh.simplices import simplex_mesh

if TYPE_CHECKING:
    import skfem  # slow to import, and queries of a store need only the arrays

_JITTER = 0.15  # of an element: no tetrahedron of the grid can turn inside out


def structured_mesh(size: float, extent: Sequence[float] = (1.0, 1.0)) -> "skfem.Mesh":
    return grid(extent, divisions(size, extent))


def unstructured_mesh(size: float, extent: Sequence[float] = (1.0, 1.0)) -> "skfem.Mesh":
    return scattered(extent, divisions(size, extent))


def divisions(size: float, extent: Sequence[float]) -> tuple[int, ...]:
    """How many elements of about this size span each side, whatever the unit of length."""
    return tuple(max(2, round(round(length / size, 12))) for length in extent)


def grid(extent: Sequence[float], counts: Sequence[int]) -> "skfem.Mesh":
    """Squares cut in two, or cubes cut in six, all along the same diagonal."""
    import skfem

    kind = skfem.MeshTri if len(extent) == 2 else skfem.MeshTet
    return kind.init_tensor(*_ticks(extent, counts))


def scattered(extent: Sequence[float], counts: Sequence[int]) -> "skfem.Mesh":
    """Well-shaped cells with no straight rows for a band to follow. It is the same every time."""
    from scipy.spatial import Delaunay

    if len(extent) == 3:
        return shaken_grid(extent, counts)
    # Meshed where the elements are square and the height is 1, so that units change nothing.
    rows = counts[1]
    box = np.array(counts) / rows
    lattice = np.array(np.meshgrid(*_ticks(box.tolist(), counts))).reshape(2, -1).T
    rim = lattice[((lattice == 0) | (lattice == box)).any(axis=1)]
    # A sunflower spiral is evenly spaced and has no straight rows.
    spacing = np.sqrt(np.sqrt(3) / 2) / rows
    seeds = np.arange(int(box @ box / spacing**2)) + 0.5
    spiral = spacing * np.sqrt(seeds / np.pi) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * seeds)
    inner = np.column_stack([spiral.real, spiral.imag])
    inner = inner[(np.abs(inner) < box / 2 - 0.45 / rows).all(axis=1)] + box / 2
    points = relax(np.vstack([rim, inner]), fixed=len(rim))
    return simplex_mesh(points / box * extent, Delaunay(points).simplices)


def shaken_grid(
    extent: Sequence[float], counts: Sequence[int], flat_rows: Sequence[int] = ()
) -> "skfem.Mesh":
    """A grid of tetrahedra with its points moved at random, but at their height in `flat_rows`.

    Delaunay's tetrahedra would include slivers, so the grid keeps its cells.
    """
    mesh = grid(extent, counts)
    points = mesh.p.T
    shifts = np.random.default_rng(0).uniform(-_JITTER, _JITTER, points.shape) * extent / counts
    is_free = (points > 0) & (points < extent)
    is_free[:, 1] &= ~np.isin(np.rint(points[:, 1] * counts[1] / extent[1]), flat_rows)
    return simplex_mesh(points + is_free * shifts, mesh.t.T)


def cylinder(extent: Sequence[float], counts: Sequence[int]) -> "skfem.Mesh":
    """Upright, as rings of triangles drawn out into layers. Its polygon has the circle's area."""
    from scipy.spatial import Delaunay

    rings, layers = max(2, (counts[0] + 1) // 2), counts[1]
    circles = [k * np.exp(2j * np.pi * np.arange(6 * k) / (6 * k)) for k in range(1, rings + 1)]
    disc, wedge = np.concatenate([[0], *circles]) / rings, np.pi / (3 * rings)
    a, b, c = np.sort(Delaunay(np.column_stack([disc.real, disc.imag])).simplices).T
    disc = extent[0] / 2 * (1 + 1j + disc * np.sqrt(wedge / np.sin(wedge)))
    heights, up = np.linspace(0, extent[1], layers + 1), len(disc)
    points = np.vstack([np.column_stack([disc.real, np.full(up, y), disc.imag]) for y in heights])
    # Cut by the order of their points, neighbouring prisms agree on their diagonals.
    cuts = [[a, b, c, c + up], [a, b, b + up, c + up], [a, a + up, b + up, c + up]]
    layer = np.vstack([np.column_stack(cut) for cut in cuts])
    return simplex_mesh(points, np.vstack([layer + k * up for k in range(layers)]))


def _ticks(extent: Sequence[float], counts: Sequence[int]) -> list[np.ndarray]:
    return [np.linspace(0, length, count + 1) for length, count in zip(extent, counts, strict=True)]


def relax(points: np.ndarray, fixed: int, sweeps: int = 4) -> np.ndarray:
    """Move all but the first `fixed` points towards the middle of their Delaunay neighbours."""
    from scipy.spatial import Delaunay

    points = points.copy()
    for _ in range(sweeps):
        starts, neighbours = Delaunay(points).vertex_neighbor_vertices
        middles = np.add.reduceat(points[neighbours], starts[:-1]) / np.diff(starts)[:, None]
        points[fixed:] = (points[fixed:] + middles[fixed:]) / 2
    return points
