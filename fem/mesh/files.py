"""A user's mesh file as a specimen: triangles or tetrahedra with y up, and its material."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fem.mesh.cad.meshing import mesh_cad
from fem.mesh.cad.request import STEP, TRIANGLES, Meshed, Request
from fem.mesh.formats.abaqus import read_abaqus
from fem.mesh.formats.drawing import SHAPES, Block, Drawing, MeshError, rows_of
from fem.mesh.formats.gmsh import is_gmsh, read_gmsh
from fem.mesh.formats.others import read_with_meshio, unreadable
from fem.mesh.material_data import Conversion, material_fields
from fem.mesh.named import Named, surface_facets
from fem.mesh.placing import axis_question, length_scale, specimen_axes, unit_question
from fem.mesh.simplices import volumes
from fem.mesh.soundness import require_sound
from fem.mesh.splitting import split


@dataclass(frozen=True, eq=False)
class FileMesh:
    """A file's mesh. It unpacks as its points, cells, fields and notes."""

    points: np.ndarray
    cells: np.ndarray
    fields: dict[str, np.ndarray]
    notes: tuple[str, ...]
    """What was converted, assumed, used or ignored."""
    regions: Named
    """The cells of each named volume. Volumes may overlap, and need not cover the mesh."""
    surfaces: Named
    """A row of points for each facet of each named surface."""
    questions: tuple[str, ...]
    """What looks wrong, for the user to check."""

    def __iter__(self) -> Iterator[Any]:
        return iter((self.points, self.cells, self.fields, self.notes))


def is_cad(path: Path) -> bool:
    """Whether the file holds a shape, which is yet to be meshed."""
    return path.suffix.lower() in STEP + TRIANGLES


def read_mesh(
    path: Path,
    up: str | None = None,
    convert: Conversion | None = None,
    *,
    size: float | None = None,
    unit: float | None = None,
    file_unit: float | None = None,
    most_cells: int = 200_000,
) -> FileMesh:
    """The mesh in a file, or for a CAD file one of this `size` and at most `most_cells`.

    `up` is the file's loading axis. `convert` serves data whose name carries a unit. `unit` is the
    campaign's unit of length and `file_unit` the file's, both in mm.
    """
    is_step = path.suffix.lower() in STEP
    drawing = _parse(Request(str(path), length_scale(is_step, unit, file_unit), size, most_cells))
    if is_step and file_unit:
        drawing.notes.append("ignored mesh.unit, since a STEP file names its own")
    blocks = _body(drawing)
    in_space = np.pad(drawing.points, ((0, 0), (0, 3 - drawing.points.shape[1])))
    cells, cell_data, regions = _simplices(blocks, in_space, drawing.notes)
    used, renumbered = np.unique(cells, return_inverse=True)
    in_space, cells = in_space[used], renumbered.reshape(cells.shape)
    if not np.isfinite(in_space).all():
        raise MeshError("some coordinates are not numbers; export it again")
    axes = specimen_axes(in_space, SHAPES[blocks[0].shape].dimensions, up, drawing.notes)
    points = in_space[:, np.abs(axes).argmax(axis=1)] * axes.sum(axis=1)
    require_sound(points, cells, lambda point: _in_file_axes(point, axes))
    if (filled := volumes(points, cells).sum() / np.ptp(points, axis=0).prod()) < 0.9995:
        drawing.notes.append(f"it fills {filled:.1%} of its bounding box")
    point_data = {name: np.asarray(values)[used] for name, values in drawing.point_data.items()}
    fields, remarks = material_fields(points, cells, point_data, cell_data, convert)
    extent = np.ptp(points, axis=0)
    if not file_unit or is_step:
        drawing.questions += unit_question(extent, unit, "mesh", is_step)
    if up is None and len(extent) == 3:
        drawing.questions += axis_question(extent)
    notes, surfaces = (*drawing.notes, *remarks), _surfaces(drawing, used, cells)
    return FileMesh(points, cells, fields, notes, regions, surfaces, tuple(drawing.questions))


def _surfaces(drawing: Drawing, used: np.ndarray, cells: np.ndarray) -> Named:
    """`used` has the drawing's number of each point of the cells."""
    patches = {name: list(tables) for name, tables in drawing.patches.items()}
    for block in drawing.blocks:
        if (shape := SHAPES[block.shape]).dimensions < cells.shape[1] - 1:
            for name, is_member in block.groups.items():
                patches.setdefault(name, []).append(block.nodes[is_member, : shape.corners])
    # A set of points with the name of a volume is only that volume's points.
    solid = {
        name
        for block in drawing.blocks
        for name, is_member in block.groups.items()
        if is_member.any() and name not in patches
    }
    return surface_facets(
        cells,
        {name: [rows_of(each, used) for each in tables] for name, tables in patches.items()},
        {n: rows_of(each, used) for n, each in drawing.point_sets.items() if n not in solid},
    )


def _parse(request: Request) -> Drawing:
    path = Path(request.path)
    try:
        if is_cad(path):
            if (drawing := _flat_triangles(path)) is None:
                return _drawing_of(mesh_cad(request))
        elif is_gmsh(path):
            drawing = read_gmsh(path)
        else:
            drawing = (read_abaqus if path.suffix.lower() == ".inp" else read_with_meshio)(path)
        drawing.points = request.scale * drawing.points
        if request.size and is_cad(path):
            drawing.notes.append("it is flat, so its triangles are the mesh, whatever mesh.size is")
        return drawing
    except MeshError:
        raise
    except OSError as error:
        raise MeshError(f"it cannot be opened ({error.strerror}); check its permissions") from None
    except (ValueError, IndexError, OverflowError, TypeError) as error:
        raise unreadable(f"it is damaged: {error}") from error


def _flat_triangles(path: Path) -> Drawing | None:
    """An STL or OBJ file that lies in a coordinate plane is a 2D mesh as it stands."""
    with suppress(MeshError, ValueError):
        if path.suffix.lower() in TRIANGLES and (drawing := read_with_meshio(path)).blocks:
            spans = np.ptp(drawing.points, axis=0)
            return drawing if spans.min() <= 1e-6 * spans.max() else None
    return None


def _drawing_of(meshed: Meshed) -> Drawing:
    rows = np.arange(len(meshed.cells))
    groups = {name: np.isin(rows, cells) for name, cells in meshed.regions.items()}
    return Drawing(
        meshed.points,
        [Block("tetra", meshed.cells.astype(np.int64), groups=groups)],
        notes=meshed.notes,
        patches={name: [triangles] for name, triangles in meshed.surfaces.items()},
        questions=meshed.questions,
    )


def _body(drawing: Drawing) -> list[Block]:
    """The elements of the highest dimension. The rest only mark its surface."""
    blocks = [block for block in drawing.blocks if len(block.nodes)]
    if not blocks:
        raise MeshError(
            "it has no surface or volume elements; mesh it, and in Gmsh put the specimen itself in "
            "a physical group"
        )
    dimensions = max(SHAPES[block.shape].dimensions for block in blocks)
    blocks = [block for block in blocks if SHAPES[block.shape].dimensions == dimensions]
    if any(each.nodes.min() < 0 or each.nodes.max() >= len(drawing.points) for each in blocks):
        raise MeshError("its elements name points that it does not have; export it again")
    return blocks


def _simplices(
    blocks: list[Block], points: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, dict[str, np.ndarray], Named]:
    """The distinct triangles or tetrahedra, the cell data of each, and the named volumes."""
    pieces = [split(b.shape, b.nodes[:, : SHAPES[b.shape].corners], points) for b in blocks]
    cells = np.vstack([each for each, _ in pieces])
    # Gmsh repeats an element for each physical group that holds it.
    _, first, twin = np.unique(
        np.sort(cells, axis=1), axis=0, return_index=True, return_inverse=True
    )
    order, data = np.argsort(first), {}
    for name in blocks[0].data:
        parts = zip(blocks, pieces, strict=True)
        values = np.concatenate([np.asarray(b.data[name])[parents] for b, (_, parents) in parts])
        merged = values[first]
        if values.dtype.kind == "f":
            np.fmax.at(merged, twin.ravel(), values)  # only one of the repeats may have a value
        data[name] = merged[order]
    regions, cell_numbers = {}, np.argsort(order)[twin.ravel()]
    for name in dict.fromkeys(name for block in blocks for name in block.groups):
        is_member = [
            block.groups.get(name, np.zeros(len(block.nodes), bool))[parents]
            for block, (_, parents) in zip(blocks, pieces, strict=True)
        ]
        if len(members := np.unique(cell_numbers[np.concatenate(is_member)])):
            regions[name] = members
    if any(block.nodes.shape[1] > SHAPES[block.shape].corners for block in blocks):
        notes.append("kept only the corners of its higher-order elements, so edges are straight")
    counts: Counter[str] = Counter()
    for block in blocks:
        counts[SHAPES[block.shape].plural] += len(block.nodes)
    simplex = "triangles" if cells.shape[1] == 3 else "tetrahedra"
    if others := [f"{count:,} {plural}" for plural, count in counts.items() if plural != simplex]:
        notes.append(f"split {' and '.join(others)}, giving {len(first):,} {simplex}")
    return cells[first[order]], data, regions


def _in_file_axes(point: np.ndarray, axes: np.ndarray) -> str:
    named = zip("xyz", point @ axes + 0.0, np.abs(axes).sum(axis=0), strict=True)
    return ", ".join(f"{axis} = {value:.4g}" for axis, value, is_used in named if is_used)
