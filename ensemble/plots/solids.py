"""A 3D specimen as a cut-away, projected on ordinary axes."""

from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from scipy.spatial import ConvexHull

from ensemble.campaign.geometry import Geometry
from fem.mesh.simplices import outward_cells

_TURN, _TILT = np.radians(32), np.radians(22)
_EYE = np.array([np.sin(_TURN) * np.cos(_TILT), np.sin(_TILT), np.cos(_TURN) * np.cos(_TILT)])
_RIGHT = np.array([np.cos(_TURN), 0, -np.sin(_TURN)])
_SCREEN = np.transpose([_RIGHT, np.cross(_EYE, _RIGHT)])
_LIGHT = np.array([0.1, 0.75, 0.65])
_DARKEST = 0.68
_SPHERE_POINTS = 600
_FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
"""Each runs anticlockwise seen from outside a tetrahedron of positive volume."""


def project(points: np.ndarray) -> np.ndarray:
    return points @ _SCREEN


@lru_cache(maxsize=4)
def cut_surface(
    geometry: Geometry, at: tuple[float, ...] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The outward faces left when the quarter nearest the eye is taken out, and their cells.

    The quarter starts `at` a point, or at the middle.
    """
    points, cells = geometry.points, outward_cells(geometry.points, geometry.cells)
    # With an odd number of divisions the middle layer goes whole, and not in splinters.
    middle = np.array(at or (points.min(axis=0) + points.max(axis=0)) / 2) + 1e-6 * geometry.height
    is_near = (points[cells].max(axis=1) > middle)[:, [0, 2]].all(axis=1)
    kept = np.flatnonzero(~is_near | is_near.all())
    faces = cells[kept][:, _FACES].reshape(-1, 3)
    _, first, uses = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    return faces[first[uses == 1]], kept[first[uses == 1] // 4]


def draw(
    ax: Axes,
    triangles: np.ndarray,
    values: np.ndarray,
    colours: ScalarMappable,
    sphere: tuple[np.ndarray, float] | None = None,
) -> None:
    """Paints `triangles`, of shape (faces, 3, 3), from the back to the front."""
    paint = colours.to_rgba(values)
    if sphere is not None:
        ball = sphere[0] + sphere[1] * _unit_sphere()
        triangles = np.concatenate([triangles, ball])
        paint = np.concatenate([paint, np.tile([0.8, 0.82, 0.85, 1], (len(ball), 1))])
    normals = _normals(triangles)
    paint[:, :3] *= _DARKEST + (1 - _DARKEST) * np.clip(normals @ _LIGHT / 0.75, 0, 1)[:, None]
    seen = np.flatnonzero(normals @ _EYE > 0)
    seen = seen[np.argsort(triangles[seen].mean(axis=1) @ _EYE)]
    faces = PolyCollection(
        list(project(triangles[seen])),
        facecolors=paint[seen],
        edgecolors=paint[seen],
        linewidths=0.25,
        rasterized=True,
    )
    ax.add_collection(faces)


def draw_silhouette(ax: Axes, triangles: np.ndarray) -> None:
    """The union of flat triangles as tinted glass, through which the part shows."""
    is_clockwise = np.linalg.det(triangles[:, 1:] - triangles[:, :1]) < 0
    alike = np.where(is_clockwise[:, None, None], triangles[:, ::-1], triangles)
    glass = PathPatch(Path.make_compound_path_from_polys(alike), color="#33415c", alpha=0.25)
    glass.set(linewidth=0, rasterized=True)
    ax.add_artist(glass)  # `add_patch` would find the limits one segment at a time
    ax.update_datalim(alike.reshape(-1, 2))


def _normals(triangles: np.ndarray) -> np.ndarray:
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)


@lru_cache(maxsize=1)
def _unit_sphere() -> np.ndarray:
    height = np.linspace(-1, 1, _SPHERE_POINTS)
    angle, radius = np.pi * (3 - np.sqrt(5)) * np.arange(_SPHERE_POINTS), np.sqrt(1 - height**2)
    points = np.transpose([radius * np.cos(angle), height, radius * np.sin(angle)])
    triangles = points[ConvexHull(points).simplices]
    inward = (_normals(triangles) * triangles[:, 0]).sum(axis=1) < 0
    triangles[inward] = triangles[inward, ::-1]
    return triangles
