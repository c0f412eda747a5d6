"""Reading a user's triangle mesh, as meshing tools really write it."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

import meshio
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from fem.material.constants import FIELD_PARAMETERS
from fem.mesh.simplices import volumes


class MeshError(ValueError):
    """A mesh that cannot be a specimen. The message says why."""


def read_mesh(path: Path) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The points, triangles and material point data of a file that meshes a rectangle."""
    file = _parse(path)
    kinds = {block.type for block in file.cells if block.dim >= 2}
    if kinds != {"triangle"}:
        found = ", ".join(sorted(kinds - {"triangle"})) or "no surface"
        raise MeshError(f"it has {found} cells; mesh it with first-order (3-node) triangles only")
    triangles = np.vstack([block.data for block in file.cells if block.type == "triangle"])
    if triangles.min() < 0 or triangles.max() >= len(file.points):
        raise MeshError("its triangles name points that it does not have; export it again")
    # Gmsh repeats a triangle for each physical group that holds it.
    once = np.sort(np.unique(np.sort(triangles, axis=1), axis=0, return_index=True)[1])
    used, renumbered = np.unique(triangles[once], return_inverse=True)
    points, triangles = np.asarray(file.points[used], float), renumbered.reshape(-1, 3)
    if not np.isfinite(points).all():
        raise MeshError("some coordinates are not numbers; export it again")
    if points.shape[1] == 3 and np.ptp(points[:, 2]) > 1e-6 * np.ptp(points, axis=0).max():
        raise MeshError("it is not flat in z; draw the specimen in the x-y plane")
    _check_rectangle(points[:, :2], triangles)
    return points[:, :2], triangles, _material_fields(file, used)


def _parse(path: Path) -> meshio.Mesh:
    chatter = io.StringIO()
    try:
        with contextlib.redirect_stdout(chatter), contextlib.redirect_stderr(chatter):
            return _read_gmsh(path) if path.suffix.lower() == ".msh" else meshio.read(path)
    except (Exception, SystemExit) as error:  # meshio exits on a file that it cannot parse
        detail = f" ({error})" if isinstance(error, Exception) and str(error) else ""
        raise MeshError(f"it cannot be read{detail}; save it as .vtu, .vtk or Gmsh .msh") from error


def _read_gmsh(path: Path) -> meshio.Mesh:
    """Without its groups, which meshio cannot read when only some elements are in one."""
    groups = re.compile(rb"^\$(Entities|PhysicalNames)\s.*?\$End\1\r?\n", re.M | re.S)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(groups.sub(b"", path.read_bytes()))
        return meshio.read(copy)


def _check_rectangle(points: np.ndarray, triangles: np.ndarray) -> None:
    sizes, low, high = volumes(points, triangles), points.min(axis=0), points.max(axis=0)
    if sizes.min() <= 1e-9 * sizes.mean():
        raise MeshError(f"triangle {sizes.argmin()} has no area; remove it or mesh again")
    sides = np.sort(triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    edges, uses = np.unique(sides, axis=0, return_counts=True)
    graph = sparse.coo_array((uses, edges.T), shape=(len(points), len(points)))
    if connected_components(graph, directed=False)[0] > 1:
        raise MeshError("it is in several pieces; merge its duplicate points")
    ends, slack = points[edges[uses == 1]], 5e-4 * np.sqrt(2 * sizes.mean())
    on_side = (np.abs(ends - low) < slack).all(axis=1) | (np.abs(ends - high) < slack).all(axis=1)
    if not on_side.any(axis=1).all():
        x, y = ends[~on_side.any(axis=1)][0].mean(axis=0)
        raise MeshError(
            f"it has a free edge at ({x:.4g}, {y:.4g}); it must fill a rectangle with sides "
            "along x and y, without holes or cracks"
        )
    if not np.isclose(sizes.sum(), np.prod(high - low), rtol=1e-3):
        raise MeshError("its triangles overlap; mesh it again")


def _material_fields(file: meshio.Mesh, used: np.ndarray) -> dict[str, np.ndarray]:
    fields = {}
    by_name = {name.strip().lower(): values for name, values in file.point_data.items()}
    for name in FIELD_PARAMETERS:
        if name in by_name:
            values = np.asarray(by_name[name], float).reshape(len(file.points), -1)[used]
            if values.shape[1] != 1 or not (np.isfinite(values) & (values > 0)).all():
                raise MeshError(f"its point data {name} must be one positive number at each point")
            fields[name] = values[:, 0]
        elif name in map(str.lower, file.cell_data):
            raise MeshError(f"its {name} is cell data; convert it to point data")
    return fields
