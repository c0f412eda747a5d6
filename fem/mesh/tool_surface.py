"""A rigid tool's surface from an STL, OBJ or STEP file. It may be open."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fem.mesh.cad.meshing import mesh_cad
from fem.mesh.cad.request import STEP, TRIANGLES, Request
from fem.mesh.cad.triangles import Shell, joined, outward, read_groups, wound
from fem.mesh.formats.drawing import MeshError
from fem.mesh.placing import TURNS, length_scale, unit_question


class Surface(NamedTuple):
    vertices: np.ndarray
    """With y up."""
    triangles: np.ndarray
    """Anticlockwise, seen from outside the tool."""
    notes: tuple[str, ...]


def read_surface(
    path: Path, up: str | None = None, *, unit: float | None = None, file_unit: float | None = None
) -> Surface:
    """The tool in a file. `unit` is the campaign's and `file_unit` the file's, both in mm."""
    is_step = path.suffix.lower() in STEP
    if not is_step and path.suffix.lower() not in TRIANGLES:
        raise MeshError("it is not named as an STL, OBJ or STEP file; export it as one of those")
    scale = length_scale(is_step, unit, file_unit)
    try:
        if is_step:
            meshed = mesh_cad(Request(str(path), scale, is_tool=True))
            shell = Shell(meshed.points, meshed.cells)
        else:
            shell = joined(list(read_groups(path, scale).values()))
    except OSError as error:
        raise MeshError(f"it cannot be opened ({error.strerror}); check its path") from None
    distinct = np.sort(np.unique(np.sort(shell.triangles), axis=0, return_index=True)[1])
    shell, turned = wound(shell.with_triangles(shell.triangles[distinct]))
    shell = shell.with_triangles(shell.triangles[shell.areas > 1e-12 * shell.areas.max()]).compact()
    shell = _facing_out(Shell(shell.vertices @ np.transpose(TURNS[up or "y"]), shell.triangles))
    extent = np.ptp(shell.vertices, axis=0)
    notes = [
        f"it measures {' × '.join(f'{each:.4g}' for each in extent)} with y up, and has "
        f"{len(shell.triangles):,} triangles",
        *([f"turned {turned:,} triangles that faced the wrong way"] if turned else []),
        *unit_question(extent, unit, "tool", is_step),
    ]
    return Surface(*shell, tuple(notes))


def _facing_out(shell: Shell) -> Shell:
    """An open sheet encloses nothing, but the side that meets the part must face down."""
    downward = -shell.normals[:, 1]
    if abs(downward.sum()) < 0.9 * np.abs(downward).sum():
        return outward(shell)
    return shell if downward.sum() > 0 else shell.with_triangles(shell.triangles[:, ::-1])
