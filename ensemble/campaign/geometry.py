"""A case's mesh as plain arrays, which travel to workers and into the store."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import skfem

from ensemble.campaign.campaign import Campaign, mesh_path
from fem.mesh import generated, simplices
from fem.mesh.files import MeshError, read_mesh
from uq.errors import InputError

MAX_DIVISIONS = 500
MAX_TRIANGLES = 600_000


@dataclass(frozen=True, eq=False)
class Geometry:
    """Equal by content, so that it can key a worker's caches."""

    points: np.ndarray
    triangles: np.ndarray
    fields: dict[str, np.ndarray] = field(default_factory=dict)
    """The mesh file's point data, which replaces uniform parameters."""

    @cached_property
    def digest(self) -> str:
        arrays = [self.points, self.triangles, *self.fields.values()]
        content = b"".join(np.asarray(array, "<f8").tobytes() for array in arrays)
        return hashlib.sha256(content + "".join(self.fields).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self.digest == other.digest

    @property
    def width(self) -> float:
        return float(np.ptp(self.points[:, 0]))

    @property
    def height(self) -> float:
        return float(np.ptp(self.points[:, 1]))

    @property
    def element_size(self) -> float:
        return simplices.element_size(self.mesh())

    @property
    def unknowns(self) -> int:
        edges = len(self.points) + len(self.triangles) - 1
        return 3 * len(self.points) + 2 * edges

    def mesh(self) -> skfem.MeshTri:
        return simplices.simplex_mesh(self.points, self.triangles)


def recipe(settings: Campaign) -> Path | tuple[str, int]:
    """What decides the mesh: its file, or its kind and divisions."""
    if (path := mesh_path(settings)) is not None:
        return path
    size = settings.mesh.size or settings.material.nonlocal_length
    if size < 1 / (MAX_DIVISIONS + 0.5):
        key = "mesh.size" if settings.mesh.size else "material.nonlocal_length"
        raise InputError(
            f"{key}: {size:g} needs a mesh past the limit of {MAX_DIVISIONS} × {MAX_DIVISIONS}; "
            f"set mesh.size to {1 / MAX_DIVISIONS:g} or more"
        )
    return settings.mesh.kind, generated.divisions(size)


def build(source: Path | tuple[str, int]) -> Geometry:
    if isinstance(source, tuple):
        kind, divisions = source
        make = generated.structured_mesh if kind == "structured" else generated.unstructured_mesh
        mesh = make(1 / divisions)
        return Geometry(mesh.p.T, mesh.t.T)
    if not source.is_file():
        raise InputError(f"mesh.file: {source} does not exist; paths start at the campaign file")
    try:
        geometry = Geometry(*read_mesh(source))
    except MeshError as error:
        raise InputError(f"mesh.file: {source.name}: {error}") from None
    if len(geometry.triangles) > MAX_TRIANGLES:
        raise InputError(f"mesh.file: is past the limit of {MAX_TRIANGLES:,} triangles; coarsen it")
    return geometry
