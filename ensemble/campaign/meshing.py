"""From a case's settings to its mesh and its tool's surface."""

import hashlib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ensemble.campaign import scaling
from ensemble.campaign.campaign import Campaign, beside
from ensemble.campaign.geometry import CELL_NAMES, Geometry, ToolSurface
from ensemble.campaign.sections import SpecimenSection, as_foam_name
from ensemble.campaign.units import METRES, PASCALS, standard_name
from ensemble.prose import shortlist
from fem.mesh import generated, layers, named
from fem.mesh.formats.drawing import MeshError
from uq.errors import InputError

MAX_DIVISIONS = {2: 500, 3: 32}
"""A generated mesh may have as many elements as a square or a cube with this many a side."""
MAX_CELLS = {2: 600_000, 3: 200_000}
_MESHERS = {
    "structured": generated.grid,
    "unstructured": generated.scattered,
    "cylinder": generated.cylinder,
}


class ShapeFile(NamedTuple):
    """A file of a mesh, a part or a tool, and how it is to be read."""

    name: str
    """As the campaign writes it."""
    path: Path
    up: str | None
    unit: str | None
    length_unit: str | None
    stress_unit: str | None = None
    size: float | None = None
    foams: tuple[str, ...] = ()
    is_tool: bool = False

    @property
    def key(self) -> tuple[Any, ...]:
        """All that decides what is read, but for the folder that it is read from."""
        return self.name, *self[2:]

    @property
    def millimetres(self) -> dict[str, Any]:
        """In the campaign's unit of length, and in the file's."""
        units = {"unit": self.length_unit, "file_unit": self.unit}
        return {key: 1000 * METRES[each] if each else None for key, each in units.items()}

    def convert(self, unit: str) -> float:
        return PASCALS[standard_name(unit, PASCALS)] / PASCALS[self.stress_unit or unit]


class Block(NamedTuple):
    kind: str
    extent: tuple[float, ...]
    divisions: tuple[int, ...]
    layers: tuple[tuple[str, float], ...] = ()
    rows: tuple[int, ...] = ()
    """Of elements in each layer."""
    foams: tuple[str, ...] = ()


def recipe(settings: Campaign) -> ShapeFile | Block:
    """All that decides the mesh, before it is subdivided."""
    specimen, mesh, foams = (
        settings.specimen or SpecimenSection(),
        settings.mesh,
        (*settings.materials,),
    )
    _check_layers(settings, specimen)
    if file := file_recipe(settings):
        return file
    dimensions, height = specimen.solved_dimensions, specimen.whole_height
    width = specimen.width or height
    extent, kind = (width, height, specimen.depth or width)[:dimensions], str(mesh.kind)
    if specimen.diameter:
        extent, kind = (specimen.diameter, height, specimen.diameter), "cylinder"
    own = [
        foam.nonlocal_length
        for foam in settings.materials.values()
        if "nonlocal_length" in foam.model_fields_set and foam.nonlocal_length
    ]
    size = mesh.size or min([scaling.nonlocal_length(settings, height, dimensions), *own])
    most, size = MAX_DIVISIONS[dimensions], max(size, 1e-9 * max(extent))
    divisions = generated.divisions(size, extent)
    if math.prod(divisions) > most**dimensions:
        key = "mesh.size" if mesh.size or foams else "material.nonlocal_length"
        enough = finest_size(extent)
        raise InputError(
            f"{key}: needs a mesh of {' × '.join(map(str, divisions))}, past the limit of "
            f"{' × '.join([str(most)] * dimensions)} elements; set it to {enough:g} or more"
        )
    stack = specimen.layers or ()
    rows = layers.layer_rows(size, [thickness for _, thickness in stack])
    return Block(kind, extent, divisions, stack, rows, foams)


def file_recipe(settings: Campaign) -> ShapeFile | None:
    mesh, units = settings.mesh, settings.units
    if not mesh.file:
        return None
    length, stress = (units.length, units.stress) if units else (None, None)
    path, foams = beside(settings, mesh.file), tuple(settings.materials)
    return ShapeFile(mesh.file, path, mesh.up, mesh.unit, length, stress, mesh.size, foams)


def tool_recipe(settings: Campaign) -> ShapeFile | None:
    tool = settings.tool
    if not (tool and tool.file and settings.loading.kind == "tool"):
        return None
    unit = settings.units.length if settings.units else None
    return ShapeFile(tool.file, beside(settings, tool.file), tool.up, tool.unit, unit, is_tool=True)


def finest_size(extent: tuple[float, ...]) -> float:
    """The smallest `mesh.size`, to two digits, that the limit allows a block."""
    elements = MAX_DIVISIONS[len(extent)] ** len(extent)
    size = max(extent) / elements
    while math.prod(generated.divisions(rounded := float(f"{size:.2g}"), extent)) > elements:
        size *= 1.02
    return rounded


def _check_layers(settings: Campaign, specimen: SpecimenSection) -> None:
    foams = list(settings.materials)
    if specimen.layers and settings.mesh.file:
        raise InputError(
            "specimen.layers: cannot divide mesh.file; remove it, and name the file's volumes "
            "after the foams"
        )
    for name, _ in specimen.layers or ():
        if name not in foams:
            others = f", or choose from {', '.join(foams)}" if foams else ""
            raise InputError(
                f"specimen.layers: there is no foam {name}; add [materials.{name}]{others}"
            )
    if len(foams) > 1 and not (specimen.layers or settings.mesh.file):
        example = ", ".join(f'["{name}", 10]' for name in foams)
        raise InputError(
            f"materials: nothing says where each foam is; set specimen.layers, as in [{example}], "
            "or give a mesh.file whose volumes have their names"
        )


def build(source: ShapeFile | Block) -> Any:
    """The `Geometry` of a recipe, or the `ToolSurface` of a tool's."""
    if isinstance(source, Block):
        return _generated(source)
    key = "tool.file" if source.is_tool else "mesh.file"
    if not source.path.is_file():
        raise InputError(f"{key}: {source.path} does not exist; paths start at the campaign file")
    try:
        return _tool_surface(source) if source.is_tool else _from_file(source)
    except MeshError as error:
        raise InputError(f"{key}: {source.path.name}: {error}") from None


def shapes(
    settings: Campaign, known: Mapping[Any, Any], make: Callable[[Any], Any] = build
) -> tuple[Geometry, ToolSurface | None]:
    """A case's mesh and its tool's surface. Those of files that are `known` are not read again."""

    def shape(source: ShapeFile | Block) -> Any:
        return (isinstance(source, ShapeFile) and known.get(source.key)) or make(source)

    geometry, times, tool = (
        shape(recipe(settings)),
        settings.mesh.subdivisions,
        tool_recipe(settings),
    )
    count, most = (
        len(geometry.cells) * 2 ** (geometry.dimensions * times),
        MAX_CELLS[geometry.dimensions],
    )
    if times and count > most:
        raise InputError(
            f"mesh.subdivisions: gives {count:,} {CELL_NAMES[geometry.dimensions]}, past the limit "
            f"of {most:,}; lower it, or start from a coarser mesh"
        )
    return geometry.subdivided(times), shape(tool) if tool else None


def file_hash(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); check its permissions"
        ) from None


def _generated(source: Block) -> Geometry:
    if source.layers:
        mesh = layers.layered(*source[:5])
        regions = {name: mesh.subdomains[name] for name in source.foams if name in mesh.subdomains}
    else:
        mesh = _MESHERS[source.kind](source.extent, source.divisions)
        regions = dict.fromkeys(source.foams, np.arange(mesh.nelements))
    return Geometry(mesh.p.T, mesh.t.T, regions=regions)


def _from_file(source: ShapeFile) -> Geometry:
    from fem.mesh.files import read_mesh

    convert = source.convert if source.stress_unit else None
    mesh = read_mesh(
        source.path,
        source.up,
        convert,
        size=source.size,
        most_cells=MAX_CELLS[3],
        **source.millimetres,
    )
    dimensions, notes = mesh.points.shape[1], [*mesh.notes, *mesh.questions]
    if len(mesh.cells) > (most := MAX_CELLS[dimensions]):
        raise InputError(
            f"mesh.file: its {len(mesh.cells):,} {CELL_NAMES[dimensions]} are past the limit of "
            f"{most:,}; coarsen it"
        )
    volumes = {as_foam_name(name): cells for name, cells in mesh.regions.items()}
    regions, count = {}, len(mesh.cells)
    if len(source.foams) == 1 and all(len(cells) == count for cells in volumes.values()):
        regions = {source.foams[0]: np.arange(count)}
    elif source.foams:
        regions = named.assign(volumes, source.foams, count)
    if unused := [name for name in volumes if not named.spelling(name, regions)]:
        advice = f", so all of it is [material]: add [materials.{unused[0]}] for its own foam"
        if len(unused) > 1:
            advice = (
                ", so all of it is [material]: a [materials.NAME] for each gives it its own foam"
            )
        notes.append(
            f"its named volumes are not used ({shortlist(unused)}){'' if regions else advice}"
        )
    arrays = mesh.points, mesh.cells, mesh.fields
    return Geometry(*arrays, tuple(notes), regions, mesh.surfaces, file_hash(source.path))


def _tool_surface(source: ShapeFile) -> ToolSurface:
    from fem.mesh.tool_surface import read_surface

    surface = read_surface(source.path, source.up, **source.millimetres)
    notes = tuple(surface.notes)
    return ToolSurface(surface.vertices, surface.triangles, notes, file_hash(source.path))
